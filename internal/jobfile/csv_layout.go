package jobfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sonde-oed/sonde/internal/table"
)

const maxColumns = 16384

// A record is the trimmed cells of a row, and the line on which it starts.
type record struct {
	cells []string
	line  int
}

// columnName returns the name that a cell of the header stands for, in composed form. spellings is what
// spellingsOf gives for the job's names.
func columnName(cell string, spellings map[string][]string) string {
	if cell = trim(cell); !slices.Contains(spellings[folded(cell)], cell) {
		cell = trim(table.Unguard(cell))
	}
	if !slices.Contains(spellings[folded(cell)], cell) {
		cell = strings.TrimPrefix(cell, "# ") // as NumPy writes a header
	}
	return norm.NFC.String(cell)
}

var spaceAfterQuote = regexp.MustCompile(`" +([,;\t|\n]|$)`)

// tighten removes the spaces beside quotes that encoding/csv would trip on.
func tighten(text string, separator rune) string {
	if !strings.Contains(text, `"`) {
		return text
	}
	if separator == '\t' {
		text = spaceBeforeQuote.ReplaceAllString(text, `$1"`)
	}
	return spaceAfterQuote.ReplaceAllString(text, `"$1`)
}

var spaceBeforeQuote = regexp.MustCompile(`(^|[\t\n]) +"`)

func newReader(text string, separator rune, lazy bool) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	// Trimming would take the tab of an empty cell for a space.
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = separator, -1, lazy, separator != '\t'
	return r
}

// readRecords returns the rows that are not empty, of a text that starts at at. If it
// meets a quote within a cell, as in 5" pipe, it starts again with lazy set.
func readRecords(text string, separator rune, at origin, lazy bool) ([]record, *Error) {
	const quoteCure = "close each quote, and double one inside a cell"
	var records []record
	before := at.line - 1
	for r := newReader(tighten(text, separator), separator, lazy); ; {
		cells, err := r.Read()
		switch bad, _ := errors.AsType[*csv.ParseError](err); {
		case errors.Is(err, io.EOF):
			return records, nil
		case errors.Is(err, csv.ErrBareQuote) && !lazy:
			at.line = before + 1
			return readRecords(text, separator, at, true)
		case bad != nil:
			at.line = before + bad.StartLine
			return nil, at.failure("", bad.Err.Error(), quoteCure)
		case err != nil:
			return nil, at.failure("", err.Error(), "")
		}
		line, _ := r.FieldPos(0)
		at.line = before + line
		for i, cell := range cells {
			if lazy && strings.Contains(cell, "\n") {
				return nil, at.failure("", "a quote runs past the end of the line", quoteCure)
			}
			cells[i] = trim(cell)
		}
		switch {
		case strings.Join(cells, "") == "":
		case len(cells) > maxColumns:
			return nil, at.failure("", fmt.Sprintf("more than %d columns", maxColumns), "keep only the design and the observations")
		case len(records) > maxValues:
			return nil, at.failure("", fmt.Sprintf("more than %d rows", maxValues), "use fewer")
		default:
			records = append(records, record{cells, at.line})
		}
	}
}
