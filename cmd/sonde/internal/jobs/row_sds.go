package jobs

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// The sds that a row brings are no measurements, and play no part in telling whether it repeats another.

// withoutSDs returns an experiment's design and observations.
func withoutSDs(p *oed.Problem, e oed.Experiment) oed.Experiment {
	return oed.Experiment{Design: e.Design, Data: e.Data[:len(p.Observations)]}
}

func allWithoutSDs(p *oed.Problem, experiments []oed.Experiment) []oed.Experiment {
	bare := make([]oed.Experiment, len(experiments))
	for i, e := range experiments {
		bare[i] = withoutSDs(p, e)
	}
	return bare
}

// stagesWithoutSDs returns the job's data and then each stage's measurements.
func stagesWithoutSDs(study *oed.Study, measured [][]measurement) [][]measurement {
	p, stages := &study.Problem, make([][]measurement, 1+len(measured))
	for _, e := range study.Data {
		stages[0] = append(stages[0], measurement{Experiment: withoutSDs(p, e)})
	}
	for k, rows := range measured {
		for _, m := range rows {
			stages[k+1] = append(stages[k+1], measurement{withoutSDs(p, m.Experiment), allWithoutSDs(p, m.was), m.source})
		}
	}
	return stages
}

// findNewSD returns a measured row that one of the repeats gives an sd which it never had, or nil. To
// leave the repeat out would lose that sd.
func findNewSD(p *oed.Problem, repeats []oed.Experiment, measured [][]measurement) *editedRow {
	n := len(p.Observations)
	if len(p.DataNames()) == n {
		return nil
	}
	key := func(e oed.Experiment) string { return fmt.Sprintf("%.*g", keptDigits, cells(withoutSDs(p, e))) }
	twins := map[string][]editedRow{}
	for k, rows := range measured {
		for i, m := range rows {
			for _, e := range m.versions() {
				twins[key(e)] = append(twins[key(e)], editedRow{Row: oed.Row{Stage: k + 1, Row: i + 1}, was: e})
			}
		}
	}
	for _, e := range repeats {
		hasItsSDs := func(twin editedRow) bool {
			return slices.EqualFunc(e.Data[n:], twin.was.Data[n:], func(now, was float64) bool {
				return math.IsNaN(now) || agree(now, was, fewestDigits)
			})
		}
		if rows := twins[key(e)]; len(rows) > 0 && !slices.ContainsFunc(rows, hasItsSDs) {
			return &editedRow{rows[0].Row, rows[0].was, e}
		}
	}
	return nil
}
