package laplace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// Sensors scores any selection of one design's observations, from one set of Jacobians.
//
// With independent noise each observation adds its own term to the precision. With correlated noise it adds
// that of its innovation: what is left of it, given those selected before.
type Sensors struct {
	objective *Objective
	noise     *likelihood.Noise
	// rows holds √W·J for each column of each experiment, as if the noise were independent.
	rows       dense.Matrix
	innovation []float64
}

// Sensors returns those of a design. The objective must have all observations.
func (o *Objective) Sensors(design []float64) *Sensors {
	noise := o.points.evaluator.Problem.Noise
	rows := o.points.rowsUnder(noise.Uncorrelated(), design)
	o.Work += predictionWork * rows.Rows * o.points.z.Rows
	return &Sensors{objective: o, noise: noise, rows: rows, innovation: make([]float64, rows.Cols)}
}

// addLast adds to p, which holds the others, the information of the last of some observations.
func (s *Sensors) addLast(p *dense.Precisions, selected []int) {
	weights, columns := s.noise.Innovation(selected), s.noise.Columns(selected[len(selected)-1:], 1)
	for first := 0; first < s.rows.Rows; first += s.noise.Width() {
		for j, column := range columns {
			row := dense.Row(s.rows, first+column)
			if j == 0 && weights != nil { // any other column is a scale's
				row = s.innovation
				clear(row)
				for i, o := range selected {
					floats.AddScaled(row, weights[i], dense.Row(s.rows, first+o))
				}
			}
			s.objective.addRows(p, row, 1)
		}
	}
}

// precisions returns those after some observations.
func (s *Sensors) precisions(selected []int) *dense.Precisions {
	before := s.objective.before
	p := dense.NewPrecisions(before.Dim, before.N, 1)
	p.Set(before)
	for i := range selected {
		s.addLast(p, selected[:i+1])
	}
	return p
}

// Score returns the criterion's value for a selection.
func (s *Sensors) Score(selected []int) float64 { return s.objective.score(s.precisions(selected)) }

// Additions returns the score of a selection with each observation in turn added to it. That is NaN for
// those that it has.
func (s *Sensors) Additions(selected []int) []float64 {
	o, rest := s.objective, s.precisions(selected)
	scores, grown := make([]float64, len(o.points.evaluator.Problem.Observations)), append(slices.Clip(selected), 0)
	for added := range scores {
		if scores[added] = math.NaN(); slices.Contains(selected, added) || o.points.evaluator.Stopped() {
			continue
		}
		grown[len(selected)] = added
		o.trial.Set(rest)
		s.addLast(o.trial, grown)
		scores[added] = o.score(o.trial)
		o.Work += o.scoreWork + trialWork
	}
	return scores
}

// Only returns the objective on the same samples for experiments that measure only some observations. It has
// done no Work yet.
func (o *Objective) Only(selected []int) *Objective {
	part := o.fresh()
	part.points = o.points.Only(selected)
	return part
}

// After returns the objective of further experiments, once some observations of a design are to be measured.
func (o *Objective) After(design []float64, selected []int) *Objective {
	further := o.fresh()
	further.before = o.Sensors(design).precisions(selected)
	return further
}

// fresh returns a copy that has forgotten all designs.
func (o *Objective) fresh() *Objective {
	precisions := func() *dense.Precisions { return dense.NewPrecisions(o.before.Dim, o.before.N, 1) }
	return &Objective{
		points: o.points, sensitivities: o.sensitivities, score: o.score, scoreWork: o.scoreWork, settings: o.settings,
		terms: map[string][]float64{}, before: o.before, rest: precisions(), trial: precisions(),
	}
}
