package posterior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Goal is evaluate.Evaluator.Goal, on workers if it needs the model.
func Goal(ctx context.Context, env run.Env, with task.StandIns, z dense.Matrix) (dense.Matrix, error) {
	if forecasts := env.Problem.Forecasts(); len(forecasts) > 0 && with.Forecaster == nil {
		return env.Farm.Do(ctx, task.Task{Kind: task.Goal, StandIns: with, Rows: z}, evaluate.Demand{Points: len(forecasts), Designs: 1})
	}
	e, err := env.Problem.Evaluator(ctx, task.StandIns{Forecaster: with.Forecaster, LogForecasts: with.LogForecasts})
	if err != nil {
		return dense.Matrix{}, err
	}
	return e.Goal(z), nil
}

// Summary is to evaluate.Evaluator.Summary what Goal is to its namesake.
func Summary(ctx context.Context, env run.Env, with task.StandIns, z dense.Matrix) (dense.Matrix, error) {
	theta, derived := env.Problem.Prior.Parameters(z), env.Problem.Derived()
	if len(derived) == 0 {
		return theta, nil
	}
	values, err := Goal(ctx, env, with, z)
	if err != nil {
		return theta, err
	}
	return dense.Beside(theta, dense.PickColumns(values, derived)), nil
}

// Marginals holds a figure for each of some quantities.
type Marginals struct {
	Mean, SD []float64
	// Quantiles has a row for each level that was asked for.
	Quantiles [][]float64
}

// Marginals sums up each column of values, which has a row for each sample. Those that are not finite do
// not count.
func (s Sample) Marginals(values dense.Matrix, levels ...float64) Marginals {
	m := Marginals{Quantiles: make([][]float64, len(levels))}
	for k := range values.Cols {
		x, w := dense.Column(values, k), s.W
		if !dense.Finite(x) {
			finite := dense.FiniteRows(dense.OneColumn(x), 0, len(x))
			x, w = append(dense.Take(x, finite), 0), append(dense.Take(w, finite), math.SmallestNonzeroFloat64)
		}
		mean := stat.Mean(x, w)
		m.Mean = append(m.Mean, mean)
		m.SD = append(m.SD, math.Sqrt(stat.MomentAbout(2, x, mean, w)))
		for j, q := range dense.Quantiles(x, w, levels...) {
			m.Quantiles[j] = append(m.Quantiles[j], q)
		}
	}
	return m
}

// Probabilities returns that of each value of each categorical parameter, by name, or nil.
func (s Sample) Probabilities(p *evaluate.Problem) (byName map[string][]float64) {
	for _, k := range p.Prior.Categorical() {
		categories := p.Prior.Categories(k)
		sums := make([]float64, categories.Count())
		for i, z := range dense.Column(s.Z, k) {
			sums[int(categories.FromNormal(z))] += s.W[i]
		}
		if byName == nil {
			byName = map[string][]float64{}
		}
		byName[p.Parameters[k]] = floats.ScaleTo(slices.Clone(sums), 1/floats.Sum(sums), sums)
	}
	return byName
}
