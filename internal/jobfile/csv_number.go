package jobfile

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/width"

	"github.com/sonde-oed/sonde/internal/workbook"
)

var (
	// eitherWay is a number whose one mark may be decimal or may set off thousands.
	eitherWay = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.,])\d{3}$`)
	// The three ways to set off thousands, with the decimals that may follow.
	commaGroups = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)
	pointGroups = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`)
	spaceGroups = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([ '’\x{a0}\x{2009}\x{202f}]\d{3})+([.,]\d*)?$`)
	accountant  = regexp.MustCompile(`^(\([\d.]+\)|[\d.]+-)$`)
)

// A notation is what the unmistakable numbers of a sheet show of how it writes them.
type notation struct {
	// decimal and grouping hold the marks that have been seen in each use.
	decimal, grouping map[string]bool
	separator         rune
	// typed is set for a workbook. Its numbers come with a decimal point, whatever its texts show.
	typed bool
}

// bare returns a cell without the apostrophe that makes it text in a spreadsheet,
// and with a plain minus and digits.
func bare(cell string) string {
	return minuses.Replace(width.Fold.String(strings.TrimPrefix(cell, "'")))
}

// standard rewrites a number that is not eitherWay with a decimal point and no groups,
// and returns the marks that it had.
func standard(cell string) (text, decimalMark, groupMark string) {
	switch {
	case commaGroups.MatchString(cell):
		return strings.ReplaceAll(cell, ",", ""), ".", ","
	case pointGroups.MatchString(cell):
		return strings.NewReplacer(".", "", ",", ".").Replace(cell), ",", "."
	case spaceGroups.MatchString(cell):
		cell = strings.NewReplacer("'", "", "’", "").Replace(strings.Join(strings.Fields(cell), ""))
	}
	if i := strings.IndexAny(cell, ".,"); i >= 0 {
		return cell[:i] + "." + cell[i+1:], cell[i : i+1], ""
	}
	return cell, "", ""
}

// isNumber reports whether a cell is a number in some notation.
func isNumber(cell string) bool {
	text, _, _ := standard(bare(cell))
	return decimal.MatchString(text)
}

// isReading reports whether a cell is a number or a censored reading.
func isReading(cell string) bool { return isNumber(cell) || IsCensored(cell) }

func (n notation) learn(cell string) {
	if r, censored := parseCensored(cell); censored {
		cell = r.bound
	}
	if cell = bare(cell); eitherWay.MatchString(cell) {
		return
	}
	text, decimalMark, groupMark := standard(cell)
	if decimal.MatchString(text) {
		n.decimal[decimalMark], n.grouping[groupMark] = true, true
	}
}

// read returns the number in a cell, or else what is wrong with it and the cure.
func (n notation) read(cell string) (x float64, problem, cure string) {
	text := bare(cell)
	if match := eitherWay.FindStringSubmatch(text); match != nil {
		mark, other := match[1], map[string]string{".": ",", ",": "."}[match[1]]
		small, large := strings.Replace(text, mark, ".", 1), strings.Replace(text, mark, "", 1)
		// Semicolons come from places where a point may set off thousands.
		usual := mark == "." && n.separator != ';'
		switch {
		case (n.decimal[mark] || usual) && !n.decimal[other]:
			text = small
		case n.grouping[mark] && !n.decimal[mark]:
			text = large
		case n.typed:
			return 0, fmt.Sprintf("%s could mean %s or %s", quote(cell), small, large), "store every number of the sheet as a number, not as text"
		default:
			return 0, fmt.Sprintf("%s could mean %s or %s", quote(cell), small, large), fmt.Sprintf("write %s0 or %s", text, large)
		}
	} else {
		text, _, _ = standard(text)
	}
	x, err := ParseNumber(text)
	switch {
	case err == nil:
		return x, "", ""
	case n.typed && workbook.IsDisguised(cell):
		return 0, quote(cell) + " is formatted as a date, a time or another number", "format the cell as a number, and check its value"
	case accountant.MatchString(text):
		return 0, quote(cell) + " may be a negative number", "write a minus sign in front"
	case strings.HasSuffix(text, "%"):
		return 0, quote(cell) + " is a percentage", "write the number in the units of the model"
	}
	return 0, quote(cell) + " is not a finite number", err.Error()
}

// isMissing reports whether a cell is empty, or is how R, NumPy, a spreadsheet or a
// database writes that it is.
func isMissing(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "nan", "null":
		return true
	}
	return false
}
