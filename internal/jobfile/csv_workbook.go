package jobfile

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/internal/workbook"
	"github.com/sonde-oed/sonde/pkg/nearest"
)

// openWorkbook takes the text of the one visible sheet that has the table. If none has, it takes the
// likeliest, whose header then fails with the cause.
func (s *sheet) openWorkbook(content []byte) *Error {
	sheets, err := workbook.Read(content)
	if err != nil {
		return s.at(0).failure("", err.Error(), "")
	}
	var (
		best     workbook.Sheet
		bestRank = -1.0
		tables   []string
	)
	for _, sheet := range sheets {
		fit := findHeader(sheet.CSV, s.names).fit
		// A list of keys and values is no rival, unless it names something of the job.
		isTable := fit.complete || fit.long && (fit.found > 0 || mentionsAny(sheet.CSV, s.problem.DesignNames())) ||
			s.selects && fit.found > len(s.problem.Design)
		if isTable {
			tables = append(tables, quote(sheet.Name))
		}
		if isTable || len(tables) == 0 && fit.rank() > bestRank {
			best, bestRank = sheet, fit.rank()
		}
	}
	if len(tables) > 1 {
		return s.at(0).failure("", "the sheets "+nearest.List(tables)+" each have the job's columns", "join them, or hide all but one")
	}
	if best.Name != "" {
		s.file, s.text, s.typed = fmt.Sprintf("%s[%s]", s.file, best.Name), best.CSV, true
	}
	return nil
}

// mentionsAny reports whether one of the names is a cell of a CSV.
func mentionsAny(text string, names []string) bool {
	cells := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == '\n' })
	return newNameSet(names).fit(cells).found > 0
}
