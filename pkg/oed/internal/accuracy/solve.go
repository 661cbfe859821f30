package accuracy

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Solve is Farm.Solve, refined until its error is negligible.
func Solve(ctx context.Context, env run.Env, design, params []float64) ([]float64, error) {
	return solve(ctx, env, design, params, func() dense.Matrix { return unmeasured(env, design) })
}

// SolveHistory is Solve at each row of a history. Rows share solves where they can, and the smallest
// standard deviation that one brings sets the accuracy at its design.
func SolveHistory(ctx context.Context, env run.Env, history dense.Matrix, params []float64) ([]float64, error) {
	p := env.Problem
	settings, each := len(p.Design), len(p.Observations)
	designs, _ := p.SplitHistory(history)
	distinct, columns := p.Distinct(designs)
	// Experiments share solves only where a task lists them apart from the parameters.
	next := env.Farm.Executor
	defer func() { env.Farm.Executor = next }()
	env.Farm.Executor = func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		t.Designs, t.Rows = dense.View(len(distinct)/settings, settings, distinct), dense.OneRow(params)
		return next(ctx, t)
	}
	solved, err := solve(ctx, env, distinct, params, func() dense.Matrix {
		experiments := unmeasured(env, distinct)
		for i := range history.Rows {
			least := dense.Row(experiments, columns[i*each]/each)[settings+each:]
			for j, sd := range dense.Row(history, i)[settings+each:] {
				if sd < least[j] || math.IsNaN(least[j]) {
					least[j] = sd
				}
			}
		}
		return experiments
	})
	if err != nil || len(env.Farm.Tally.Failures) > 0 {
		return nil, err
	}
	return dense.Take(solved, columns), nil
}

// solve judges the error by the noise of some experiments, which it asks for only if the model can be refined.
func solve(ctx context.Context, env run.Env, design, params []float64, experiments func() dense.Matrix) ([]float64, error) {
	output, err := env.Farm.Solve(ctx, design, params)
	if err != nil || !refines(env) || !dense.Finite(output) {
		return output, err
	}
	t := task.Task{Kind: task.Solve, Rows: dense.OneRow(slices.Concat(design, params))}
	p, from := newProbe(env, t, experiments(), floats.Sum), env.Farm.Refinement.Of(task.Solve)
	p.answers[from] = dense.OneRow(output)
	level, e, err := p.tighten(ctx, from, negligible)
	if e > tolerable {
		env.WarnOnce("solve", doubt(env, "in this solve", e, "its output is"))
	}
	references := p.references(level)
	for _, level := range append(references[:], level) {
		if finer := p.answers[level]; finer.Rows > 0 && dense.Finite(finer.Data) {
			return dense.Stack(finer).Data, err
		}
	}
	return output, err
}
