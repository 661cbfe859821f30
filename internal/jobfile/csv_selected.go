package jobfile

import (
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// A job that selects observations takes a table with a column for any of them.

// dropAbsent forgets the observations that have no column, given by their places in names. It refuses a header
// that has none at all, or a column that may be meant for one of them, since its values would be lost.
func (s *sheet) dropAbsent(absent []int, at origin) *Error {
	if len(absent) == 0 {
		return nil
	}
	var lacking []string
	for _, k := range absent {
		lacking = append(lacking, s.names[k])
	}
	taken := map[int]bool{}
	for _, i := range s.columns {
		taken[i] = true
	}
	for i, cell := range s.header {
		if taken[i] {
			continue
		}
		if meant, ok := mayMean(cell, lacking); ok {
			return at.failure(meant, "no column has this name", "rename the column "+quote(cell)+": to this if that is it, or else to something unlike it")
		}
	}
	if len(absent) == len(s.problem.Observations) {
		return at.failure("", "no column names an observation", "the header must name some of "+nearest.List(lacking))
	}
	for _, k := range slices.Backward(absent) {
		s.names = slices.Delete(s.names, k, k+1)
	}
	s.absent, s.required = absent, s.required-len(absent)
	return nil
}

// mayMean returns the name that a cell resembles, or that is one of its words, as before a unit.
func mayMean(cell string, names []string) (string, bool) {
	for word := range strings.FieldsFuncSeq(cell, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		if name, ok := respell(word, names); ok {
			return name, true
		}
	}
	return nearest.Name(cell, names)
}

// observations returns those of a row, with a missing value for each that has no column.
func (s *sheet) observations(row valueRow) []float64 {
	design := len(s.problem.Design)
	data, values, absent := make([]float64, len(s.problem.Observations)), row.values[design:s.required], s.absent
	for o := range data {
		if len(absent) > 0 && absent[0] == design+o {
			data[o], absent = math.NaN(), absent[1:]
		} else {
			data[o], values = values[0], values[1:]
		}
	}
	return data
}
