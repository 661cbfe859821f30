package surrogate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A reduction starts from firstSnapshots full solves and is judged on heldOutSolves more. It grows
// by half at a time, without a budget from the user up to maxSnapshots.
const firstSnapshots, heldOutSolves, maxSnapshots = 192, 32, 448

// ReductionInfo describes a reduced model. It has the fields of oed.ReductionInfo.
type ReductionInfo struct {
	Error      float64 `json:"error"`
	NoiseError float64 `json:"noise_error"`
	Snapshots  int     `json:"snapshots"`
}

// Reduce has a forward.Reducer learn its reduced model.
func (t *Trainer) Reduce(ctx context.Context, env run.Env) error {
	reducer, ok := env.Problem.Model.(forward.Reducer)
	if !ok {
		return nil
	}
	return env.Do(ctx, "reduction", func() error { return t.reduce(ctx, env, reducer) })
}

func (t *Trainer) reduce(ctx context.Context, env run.Env, reducer forward.Reducer) error {
	env.Report(run.Event{Phase: run.Solving})
	held, most := heldOutSolves, maxSnapshots
	if t.study.Method.MaxSolves > 0 {
		held = min(held, max(t.SolvesLeft()/8, 1))
		most = max(t.SolvesLeft()-held, 1)
	}
	p, heldOut := env.Problem, heldOutTask(env, held)
	truth, err := t.solve(ctx, env, heldOut)
	if err != nil {
		return err
	}
	var params, snapshots [][]float64
	for drawn, n := 0, min(firstSnapshots, most); drawn < n; drawn, n = n, min(n*3/2, most) {
		z := qmc.Normal(n, p.Prior.Dim(), env.SeedOf(run.SnapshotStream)).RawMatrix()
		rows := p.Prior.Parameters(dense.Rows(z, drawn, n))
		t.spent += rows.Rows
		answer, err := env.Farm.Do(ctx, task.Task{Kind: task.Snapshot, Rows: rows}, evaluate.OnePoint)
		if err != nil {
			return err
		}
		for _, i := range dense.FiniteRows(answer, 0, answer.Rows) {
			params = append(params, dense.Row(rows, i))
			snapshots = append(snapshots, dense.Row(answer, i))
		}
		if t.reduction, err = reducer.Reduce(ctx, params, snapshots); err != nil {
			return fmt.Errorf("reduce the model: %w", err)
		}
		reduced, err := t.solve(ctx, env, heldOut)
		if err != nil {
			return err
		}
		t.reduced = reductionErrors(p, heldOut, truth, reduced)
		t.reduced.Snapshots = n
		if t.reduced.Error <= reducer.Tolerance() {
			return nil
		}
	}
	env.Warn("the reduced model is off by %.2g on held-out solves, more than its tolerance of %g; "+
		"raise method.max_solves", t.reduced.Error, reducer.Tolerance())
	return nil
}

// heldOutTask returns n solves over the prior and the whole design range.
func heldOutTask(env run.Env, n int) task.Task {
	p, seed := env.Problem, env.SeedOf(run.HeldOutStream)
	params := p.Prior.Parameters(qmc.Normal(n, p.Prior.Dim(), seed).RawMatrix())
	designs := space.Stage{p.Range}.Designs(qmc.Uniform(n, len(p.Design), qmc.Seed(seed, 1)).RawMatrix())
	if p.Sweeps() {
		return task.Task{Kind: task.Solve, Designs: designs, Rows: params}
	}
	return task.Task{Kind: task.Solve, Rows: dense.Beside(designs, params)}
}

func reductionErrors(p *evaluate.Problem, heldOut task.Task, truth, reduced dense.Matrix) *ReductionInfo {
	var miss, size, misfit, count float64
	l := p.Noise.Likelihood()
	for _, i := range dense.FiniteRows(dense.Beside(truth, reduced), 0, truth.Rows) {
		want, got, designs := dense.Row(truth, i), dense.Row(reduced, i), heldOut.Designs.Data
		if designs == nil {
			designs = dense.Row(heldOut.Rows, i)[:len(p.Design)]
		}
		step := floats.SubTo(slices.Clone(got), got, want)
		miss += floats.Dot(step, step)
		size += floats.Dot(want, want)
		params := func() dense.Matrix { return dense.LastColumns(dense.Rows(heldOut.Rows, i, i+1), len(p.Parameters)) }
		misfit += l.Deviance(p.Noise.Widened(dense.OneRow(got)).Data, designs, p.Noise.Predictions(dense.OneRow(want), dense.OneRow(designs), params).Data)
		count += float64(len(want))
	}
	if count == 0 {
		return &ReductionInfo{Error: 1, NoiseError: unknownError}
	}
	return &ReductionInfo{Error: math.Sqrt(miss / max(size, 1e-300)), NoiseError: math.Sqrt(misfit / count)}
}

// ReductionDoubt bounds the effect of the reduced model's error on a score of so many observations,
// in the criterion's unit. A whitened error δ changes a log likelihood by ε·δ + |δ|²/2.
func (t *Trainer) ReductionDoubt(observations int) float64 {
	if t.reduced == nil {
		return 0
	}
	norm := t.reduced.NoiseError * math.Sqrt(float64(observations))
	return norm + norm*norm/2
}
