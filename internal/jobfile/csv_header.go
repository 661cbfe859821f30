package jobfile

import (
	"math"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// maxTitleLines bounds the lines that are searched for the header, empty ones apart.
const maxTitleLines = 100

var separatorLine = regexp.MustCompile(`(?i)^"?sep=([^"\s\x{FFFD}]|\t)"?[,;\t ]*\n`)

// A headerLine is the line of a text that is most like the header.
type headerLine struct {
	separator rune
	offset    int
	fit       headerFit
	// unsearched is the offset of the first line that was not tried.
	unsearched int
}

// A headerFit says how like the header a line is.
type headerFit struct {
	// found counts the job's names in it, and complete says that it has them all.
	found    int
	complete bool
	// long says that it has the columns of the long format.
	long bool
}

// rank puts a complete header first. The columns of the long format count for more than the one name
// in a row below them, but for less than two, since a title may have "name,value" too.
func (f headerFit) rank() float64 {
	switch {
	case f.complete:
		return math.Inf(1)
	case f.long:
		return float64(f.found) + 1.5
	}
	return float64(f.found)
}

// A nameSet counts the job's names by their lower case.
type nameSet struct {
	counts map[string]int
	size   int
}

func newNameSet(names []string) nameSet {
	set := nameSet{map[string]int{}, len(names)}
	for _, name := range names {
		set.counts[strings.ToLower(norm.NFC.String(name))]++
	}
	return set
}

func (set nameSet) fit(cells []string) (f headerFit) {
	seen := map[string]bool{}
	for _, cell := range cells {
		if key := strings.ToLower(cell); set.counts[key] > 0 && !seen[key] {
			f.found, seen[key] = f.found+set.counts[key], true
		}
	}
	f.complete = f.found == set.size
	f.long = !f.complete && set.longLayout(cells) != nil
	return f
}

// findHeader returns the first line that fits the names best. If none fits at all, that is the first
// line with something on it.
func findHeader(text string, names []string) headerLine {
	separators, at := []rune{',', ';', '\t', '|'}, 0
	if match := separatorLine.FindStringSubmatch(text); match != nil {
		separators, at = []rune(match[1]), len(match[0])
	}
	set, spellings, tried := newNameSet(names), spellingsOf(names), 0
	best := headerLine{separator: separators[0], offset: at, fit: headerFit{found: -1}}
	var long *longLayout // of the best line
	for line := range strings.Lines(text[at:]) {
		if best.fit.complete || tried == maxTitleLines {
			break
		}
		if trim(strings.Trim(line, ",;\t| \n")) != "" {
			tried++
			for _, s := range separators {
				// A header's cells may hold line breaks, so the reader gets more than the line.
				cells, _ := newReader(tighten(text[at:min(len(text), at+len(line)+4096)], s), s, true).Read()
				cells = cells[:min(len(cells), maxColumns)]
				for i, cell := range cells {
					cells[i] = columnName(cell, spellings)
				}
				if fit := set.fit(cells); fit.rank() > best.fit.rank() && !long.holdsValue(cells) {
					best, long = headerLine{separator: s, offset: at, fit: fit}, set.longLayout(cells)
				}
			}
		}
		at += len(line)
	}
	best.unsearched = at
	return best
}

// findLateHeader returns the number of the first line past the search that fits better than h, or 0.
// It splits lines roughly, which is enough to name the cause of an error.
func findLateHeader(text string, names []string, h headerLine) int {
	set, number := newNameSet(names), strings.Count(text[:h.unsearched], "\n")
	for line := range strings.Lines(text[h.unsearched:]) {
		number++
		cells := strings.FieldsFunc(line, func(r rune) bool { return r == h.separator || strings.ContainsRune(",;\t|\"", r) })
		for i, cell := range cells {
			cells[i] = norm.NFC.String(trim(cell))
		}
		if fit := set.fit(cells); fit.rank() > h.fit.rank() && (fit.complete || fit.long || fit.found > 1) {
			return number
		}
	}
	return 0
}
