package draft

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A job predicts every observation of an experiment, and fails if one has no value. A source asks only for those
// that were measured, so it may well have a ratio that is 0/0 in a control, or the logarithm of a species that
// starts at 0. This file finds those at the nominal values, and gives them a value.

// leastPositive stands in for a prediction that has no logarithm. No measurement is likely under it.
const leastPositive = 1e-300

// guardObservations takes the job as it has loaded, and reports whether it has changed an observation.
func (j *Job) guardObservations(ctx context.Context, loaded *jobfile.Job) (changed bool) {
	s := &loaded.Study
	var params []float64
	for _, p := range j.Parameters {
		params = append(params, p.Nominal)
	}
	partial := slices.DeleteFunc(slices.Clone(s.Data), func(e oed.Experiment) bool {
		return !slices.ContainsFunc(e.Data[:len(s.Observations)], math.IsNaN)
	})
	if slices.ContainsFunc(params, math.IsNaN) {
		return false
	}
	undefined, nonpositive := map[int]bool{}, map[int]bool{}
	for i, out := range predict(ctx, s, partial, params) {
		for o, y := range out {
			if math.IsNaN(partial[i].Data[o]) {
				undefined[o] = undefined[o] || math.IsNaN(y) || math.IsInf(y, 0)
				nonpositive[o] = nonpositive[o] || y <= 0
			}
		}
	}
	for i := range j.Observations {
		o, standIn := &j.Observations[i], algebra.Number(0)
		var has *algebra.Expr
		switch {
		case o.Noise.Log && (undefined[i] || nonpositive[i]):
			has, standIn = algebra.Apply(">", o.Value, algebra.Number(0)), algebra.Number(leastPositive)
			if undefined[i] {
				has = algebra.Apply("and", has, algebra.Apply("<", o.Value, algebra.Number(math.Inf(1))))
			}
		case undefined[i]:
			has = algebra.Apply("<", algebra.Apply("abs", o.Value), algebra.Number(math.Inf(1)))
		default:
			continue
		}
		o.Value, changed = algebra.Apply("if", has, o.Value, standIn), true
		j.Notef("%s has no value on its scale in some rows that do not measure it, and is %s wherever that is so", o.Name, standIn)
	}
	return changed
}

// predict returns the outputs at some experiments, or nil for those whose solve fails as a whole.
func predict(ctx context.Context, s *oed.Study, experiments []oed.Experiment, params []float64) [][]float64 {
	sweeper, whole := s.Model.(forward.Sweeper)
	var swept []int
	if !whole {
		swept, sweeper = s.Model.(forward.PartialSweeper).Swept() // an ode is one or the other
	}
	solves := map[string][]int{}
	for i, e := range experiments {
		key := ""
		for k, x := range e.Design {
			if !whole && !slices.Contains(swept, k) {
				key += fmt.Sprintln(x)
			}
		}
		solves[key] = append(solves[key], i)
	}
	outputs := make([][]float64, len(experiments))
	for _, places := range solves {
		designs := each(places, func(i int) []float64 { return experiments[i].Design })
		out := each(places, func(int) []float64 { return make([]float64, len(s.Observations)) })
		if sweeper.Sweep(ctx, designs, params, out) != nil {
			continue
		}
		for k, i := range places {
			if slices.ContainsFunc(out[k], func(y float64) bool { return !math.IsNaN(y) }) {
				outputs[i] = out[k]
			}
		}
	}
	return outputs
}
