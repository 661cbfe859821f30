package jobfile

import (
	"cmp"
	"math"
	"slices"
)

// In long format, a column of sds speaks of the value in its own row. The sds may also be stacked like
// any other variable.

// sharedSDColumns returns the columns of sds that several observations name.
func (s *sheet) sharedSDColumns() (columns []int) {
	for j := s.required; j < len(s.names); j++ {
		users := 0
		for _, o := range s.problem.Observations {
			if o.Noise.SDColumn == s.names[j] {
				users++
			}
		}
		if users > 1 && !s.stacked(j) {
			columns = append(columns, s.columns[j])
		}
	}
	return columns
}

// sdOf returns the place of the sd of the name at place i, or -1.
func (s *sheet) sdOf(i int) int {
	if o := i - len(s.problem.Design); o >= 0 && i < s.required && s.problem.Observations[o].Noise.SDColumn != "" {
		return slices.Index(s.names, s.problem.Observations[o].Noise.SDColumn)
	}
	return -1
}

// takeSD gives an experiment the sd that a row holds for the name at place i, before it takes the value.
func (s *sheet) takeSD(into valueRow, row record, i int) *Error {
	j := s.sdOf(i)
	if j < 0 || s.stacked(j) || isMissing(row.cells[s.columns[i]]) {
		return nil
	}
	sd, failure := s.readCells(row, []int{j})
	if failure != nil {
		return failure
	}
	if cmp.Compare(sd[0], into.values[j]) == 0 {
		return nil
	}
	for other, y := range into.values {
		if !math.IsNaN(y) && s.sdOf(other) == j {
			return s.at(row.line).failure(s.names[j], "differs from that of "+s.names[other]+" in the same experiment",
				"give each observation an sd_column of its own")
		}
	}
	into.values[j] = sd[0]
	return nil
}

// checkStackedSDs refuses replicates of which only some have a row for an sd, since order cannot say which.
func (s *sheet) checkStackedSDs(replicates []int, gathered []valueRow, rowsOf func(place int) int) *Error {
	for j := s.required; j < len(s.names); j++ {
		if n := rowsOf(j); n > 0 && n < len(replicates) {
			return s.at(gathered[replicates[0]].line).failure(s.names[j], "only some replicates have one, and nothing says which",
				"add a column named experiment, with a label for each")
		}
	}
	return nil
}
