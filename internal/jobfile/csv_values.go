package jobfile

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// A valueRow is an experiment's values of a sheet's names, and the line on which it starts.
type valueRow struct {
	values []float64
	line   int
}

func (s *sheet) readExperiments(rows []record) ([]oed.Experiment, *Error) {
	read := s.readWide
	if s.long != nil {
		read = s.readLong
	}
	found, failure := read(rows)
	if failure != nil {
		return nil, failure
	}
	experiments, design := make([]oed.Experiment, len(found)), len(s.problem.Design)
	sds := s.problem.DataNames()[len(s.problem.Observations):]
	for k, row := range found {
		data := s.observations(row)
		for _, name := range sds {
			sd := math.NaN()
			if j := slices.Index(s.names[s.required:], name); j >= 0 {
				sd = row.values[s.required+j]
			}
			data = append(data, sd)
		}
		experiments[k] = oed.Experiment{Design: row.values[:design:design], Data: data}
		if err := s.problem.ValidateExperiment(experiments[k]); err != nil {
			return nil, s.at(row.line).failure("", err.Error(), "")
		}
		s.lines = append(s.lines, row.line)
	}
	return experiments, nil
}

// readWide reads a table that has a row for each experiment.
func (s *sheet) readWide(rows []record) ([]valueRow, *Error) {
	all := make([]int, len(s.names))
	for i := range all {
		all[i] = i
	}
	found := make([]valueRow, len(rows))
	for k, row := range rows {
		values, failure := s.readCells(row, all)
		if failure != nil {
			return nil, failure
		}
		found[k] = valueRow{values, row.line}
	}
	return found, nil
}

// readCells returns a row's values of the names at the given places.
func (s *sheet) readCells(row record, places []int) ([]float64, *Error) {
	at, values := s.at(row.line), make([]float64, len(places))
	for n, i := range places {
		name, cell, observed := s.names[i], row.cells[s.columns[i]], i >= len(s.problem.Design)
		x, problem, cure := s.read(cell)
		if problem != "" && observed {
			if r, censored := parseCensored(cell); censored {
				if values[n], problem, cure = r.limit(name, s.problem, s.notation); problem != "" {
					return nil, at.failure(name, problem, cure)
				}
				continue
			}
		}
		switch {
		case observed && isMissing(cell):
			x = math.NaN()
		case cell == "":
			return nil, at.failure(name, "the cell is empty", "give every design value; only an observation may be missing")
		case problem != "" && observed:
			return nil, at.failure(name, problem, cure+", or leave the cell empty if it was not measured")
		case problem != "":
			return nil, at.failure(name, problem, cure)
		}
		values[n] = x
	}
	return values, nil
}
