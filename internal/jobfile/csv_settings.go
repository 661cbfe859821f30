package jobfile

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// ReadSettings returns the designs in a table, however it was saved. Blank says that it holds nothing
// else: no measurement, title, comment or further column. Without a design, one column may number the rows.
// It needs no column for an observation that is not measured.
func ReadSettings(content []byte, p *oed.Problem) (designs [][]float64, blank bool) {
	s := newSheet("", p)
	s.selects = true
	experiments, failure := s.readAll(content)
	if failure != nil || s.typed { // a workbook may hold more than its table
		return nil, false
	}
	for _, e := range experiments {
		if slices.ContainsFunc(e.Data, func(y float64) bool { return !math.IsNaN(y) }) {
			return nil, false
		}
		designs = append(designs, e.Design)
	}
	rows, failure := readRecords(separatorLine.ReplaceAllString(s.text, ""), s.separator, s.at(1), false)
	filled := 0
	for _, row := range rows {
		filled += len(slices.DeleteFunc(row.cells, func(cell string) bool { return cell == "" }))
	}
	if len(p.Design) == 0 {
		return designs, failure == nil && filled == len(s.names)+1+len(designs)
	}
	return designs, failure == nil && filled == len(s.names)+len(designs)*len(p.Design)
}
