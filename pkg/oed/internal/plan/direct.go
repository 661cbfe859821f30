package plan

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file chooses designs within one row of a task, for campaigns that are only simulated.

// quickSamples is the number of samples on which the model is linearised for that.
const quickSamples = 32

// Quick returns a good design for the task's stage, on equally weighted particles of what is known. It
// leaves out what only serves a report: the score's correction, the windows and the runners-up.
func Quick(e *evaluate.Evaluator, t task.Task, z dense.Matrix, rng *rand.Rand) ([]float64, error) {
	ctx, w := e.Context(), slices.Repeat([]float64{1 / float64(z.Rows)}, z.Rows)
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return nil, err
	}
	if e.Problem.Scalar(t.Stage) {
		s := NewScan(e, c, t.Stage, t.Known.History, z, w, quickTolerance)
		if best, err := s.Best(ctx, rng); err != nil {
			return nil, err
		} else if best != nil {
			cheapest, err := s.Cheapest(ctx, best[0])
			return cheapest.U, err
		}
	}
	if t.Known.History.Rows > 0 {
		t.Known.Prior = dirt.FitMixture(dense.Gonum(z), w)
	}
	t.Score.Outer = quickSamples
	l, err := newLinearised(e, t, rng.Uint64())
	if err != nil {
		return nil, err
	}
	return l.fromRandom(ctx, rng)
}

// quickTolerance is that of a scan whose design is not reported.
const quickTolerance = 2e-3

// fromRandom returns the better result of two random starts.
func (l linearised) fromRandom(ctx context.Context, rng *rand.Rand) ([]float64, error) {
	var best search.Candidate
	l.Order = rng
	for range 2 {
		start, err := l.Region.Start(rng)
		if err != nil {
			return nil, err
		}
		found, err := l.Optimise(ctx, start)
		if err != nil {
			return nil, err
		}
		if best.U == nil || found.Value > best.Value {
			best = found
		}
	}
	return best.U, nil
}

// Stages cuts the experiments of several stages apart, given the count of each.
func Stages(all space.Stage, counts []float64) (stages []space.Stage) {
	for _, n := range counts {
		stages, all = append(stages, all[:int(n)]), all[int(n):]
	}
	return stages
}

// BlindDesigns answers one row of task.Blind: a seed, and the count of experiments in each of the stages
// that the task's Stage joins. It chooses them all before any is measured: each stage in turn, under its
// own limits, as the best addition to the others. The first pass knows only the earlier ones.
func BlindDesigns(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	const passes = 2
	seed, p := uint64(t.Rows.Data[0]), e.Problem
	stages, rng := Stages(t.Stage, t.Rows.Data[1:t.Rows.Cols]), rand.New(rand.NewPCG(seed, 0))
	l, err := newLinearised(e, t, seed)
	if err != nil {
		return dense.Matrix{}, err
	}
	designs, joint := make([][]float64, len(stages)), l.Objective
	for turn := range passes * len(stages) {
		k := turn % len(stages)
		designs[k] = nil
		others, made := slices.Concat(designs...), t.Known.History
		if len(others) > 0 {
			rows := dense.View(len(others)/len(p.Design), len(p.Design), others)
			made = dense.Stack(made, dense.Beside(rows, dense.New(rows.Rows, p.Noise.Width())))
		}
		l.Region = p.Rules.Region(stages[k], made)
		l.Objective = func(ctx context.Context, trials [][]float64) ([]float64, error) {
			whole := make([][]float64, len(trials))
			for i, trial := range trials {
				whole[i] = slices.Concat(others, trial)
			}
			return joint(ctx, whole)
		}
		if designs[k], err = l.fromRandom(e.Context(), rng); err != nil {
			return dense.Matrix{}, err
		}
	}
	return dense.OneRow(slices.Concat(designs...)), nil
}
