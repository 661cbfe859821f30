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

// Quick returns a good choice for the task's stage, on equally weighted particles of what is known. It
// leaves out what only serves a report: the score's correction, the windows and the runners-up.
func Quick(e *evaluate.Evaluator, t task.Task, z dense.Matrix, rng *rand.Rand) (c task.Choice, err error) {
	if c.Selected = t.Selected; c.Selected == nil && e.Problem.Select > 0 {
		l, err := linearisedOn(e, t, z, rng)
		if err != nil {
			return c, err
		}
		c, err = l.choiceFromRandom(e, rng)
		if err != nil || t.Stage.Free() == 0 || !e.Problem.Only(c.Selected).Scalar(t.Stage) {
			return c, err
		}
	}
	c.Design, err = quickDesign(e.Only(c.Selected), t, z, rng)
	return c, err
}

func equalWeights(n int) []float64 { return slices.Repeat([]float64{1 / float64(n)}, n) }

func quickDesign(e *evaluate.Evaluator, t task.Task, z dense.Matrix, rng *rand.Rand) ([]float64, error) {
	ctx := e.Context()
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return nil, err
	}
	if e.Problem.Scalar(t.Stage) {
		s := NewScan(e, c, t.Stage, t.Known.History, z, equalWeights(z.Rows), quickTolerance)
		if best, err := s.Best(ctx, rng); err != nil {
			return nil, err
		} else if best != nil {
			cheapest, err := s.Cheapest(ctx, best[0])
			return cheapest.U, err
		}
	}
	l, err := linearisedOn(e, t, z, rng)
	if err != nil {
		return nil, err
	}
	return l.fromRandom(ctx, rng)
}

// linearisedOn returns the search on the distribution of some equally weighted particles.
func linearisedOn(e *evaluate.Evaluator, t task.Task, z dense.Matrix, rng *rand.Rand) (linearised, error) {
	if t.Known.History.Rows > 0 {
		t.Known.Prior = dirt.FitMixture(dense.Gonum(z), equalWeights(z.Rows))
	}
	t.Score.Outer = quickSamples
	return newLinearised(e, t, rng.Uint64())
}

// quickEffort is that of a search for a selection that is not reported.
const quickEffort = startEffort / 16

// choiceFromRandom is like fromRandom, and selects observations too.
func (l linearised) choiceFromRandom(e *evaluate.Evaluator, rng *rand.Rand) (task.Choice, error) {
	s := sensorSearch{linearised: l, problem: e.Problem, rng: rng}
	best, err := s.best(e.Context(), task.Choice{}, l.objective.Work+quickEffort)
	return best.Choice, err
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
// Its answer has the row of a task.Choice for each stage in turn, with no selection unless there is one to choose.
func BlindDesigns(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	const passes = 2
	seed, p := uint64(t.Rows.Data[0]), e.Problem
	stages, rng := Stages(t.Stage, t.Rows.Data[1:t.Rows.Cols]), rand.New(rand.NewPCG(seed, 0))
	l, err := newLinearised(e, t, seed)
	if err != nil {
		return dense.Matrix{}, err
	}
	choices := make([]task.Choice, len(stages))
	for turn := range passes * len(stages) {
		k := turn % len(stages)
		choices[k] = task.Choice{}
		var others []float64
		for _, c := range choices {
			others = append(others, c.Design...)
		}
		made := t.Known.History
		if len(others) > 0 {
			rows := dense.View(len(others)/len(p.Design), len(p.Design), others)
			made = dense.Stack(made, dense.Beside(rows, dense.New(rows.Rows, p.Whole().Noise.Width())))
		}
		l.Region = p.Rules.Region(stages[k], made)
		if p.Select > 0 && t.Selected == nil {
			choices[k], err = l.after(choices).choiceFromRandom(e, rng)
		} else {
			choices[k].Design, err = l.beside(others).fromRandom(e.Context(), rng)
		}
		if err != nil {
			return dense.Matrix{}, err
		}
	}
	var row []float64
	for _, c := range choices {
		row = append(row, c.Row()...)
	}
	return dense.OneRow(row), nil
}

// beside returns the search for the best addition to some experiments.
func (l linearised) beside(others []float64) linearised {
	joint := l.Objective
	l.Objective = func(ctx context.Context, trials [][]float64) ([]float64, error) {
		whole := make([][]float64, len(trials))
		for i, trial := range trials {
			whole[i] = slices.Concat(others, trial)
		}
		return joint(ctx, whole)
	}
	return l
}

// after is beside for experiments that have selections of their own. It passes over empty choices.
func (l linearised) after(others []task.Choice) linearised {
	o := l.objective
	for _, c := range others {
		if c.Design != nil {
			o, l.others = o.After(c.Design, c.Selected), append(l.others, c.Design...)
		}
	}
	return l.on(o)
}
