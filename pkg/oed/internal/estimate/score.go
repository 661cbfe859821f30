package estimate

import (
	"fmt"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An answer has two brackets for each design: from the pool alone, and with inner samples. The
// controls follow.
const (
	bracketColumns   = 4
	columnsPerDesign = 2*bracketColumns + controlColumns
)

// A scorer returns the two brackets of design i, and any controls.
type scorer func(i int) (pool, inner criterion.Bracket, controls []float64)

// CriterionOf returns the criterion that a task names.
func CriterionOf(e *evaluate.Evaluator, t task.Task) (criterion.Criterion, error) {
	goal := criterion.Goal{Values: e.Goal, Partial: e.Problem.Partial}
	if k := t.Score.Target; k > 0 {
		goal.Values = func(z dense.Matrix) dense.Matrix { return dense.Columns(e.Goal(z), k-1, k) }
	}
	c := criterion.Named(t.Score.Criterion, goal)
	if c == nil || t.Score.Target > len(e.Problem.Targets) {
		return nil, fmt.Errorf("oed: unknown criterion %q", t.Score.Criterion)
	}
	return c, nil
}

// Scores answers one row of task.Score: a seed, which names a group of samples, and the first of up
// to Chunk designs.
func Scores(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	c, err := CriterionOf(e, t)
	if err != nil {
		return dense.Matrix{}, err
	}
	seed, first := uint64(t.Rows.Data[0]), int(t.Rows.Data[1])
	t.Designs = dense.Stack(dense.Rows(t.Designs, first, min(first+t.Score.Chunk, t.Designs.Rows)))
	newScorer := nestedScorer
	switch {
	case t.Designs.Cols > t.Stage.Size():
		newScorer = choiceScorer
	case t.Score.Estimator == task.MapOnly:
		newScorer = mapScorer
	case t.Score.Estimator == task.Scalar:
		newScorer = scalarScorer
	}
	score, out := newScorer(e, t, c, seed), dense.New(1, t.Score.Chunk*columnsPerDesign)
	for i := 0; i < t.Designs.Rows && !e.Stopped(); i++ {
		a, b, controls := score(i)
		copy(out.Data[i*columnsPerDesign:], append([]float64{
			a.Value, a.Lower, a.Upper, a.Starved,
			b.Value, b.Lower, b.Upper, b.Starved,
		}, controls...))
	}
	return out, nil
}

func nestedScorer(e *evaluate.Evaluator, t task.Task, c criterion.Criterion, seed uint64) scorer {
	parameters, outputs := e.Problem.Prior.Dim(), len(t.Stage)*e.Problem.Noise.Width()
	points := qmc.Normal(t.Score.Outer, parameters+outputs, seed).RawMatrix()
	g := newGroup(e, t, c, seed, dense.Columns(points, 0, parameters))
	return func(i int) (pool, inner criterion.Bracket, controls []float64) {
		n, eps := newNested(g, i), dense.LastColumns(points, outputs)
		return n.score(n.simulate(n.outer.predicted, eps), eps)
	}
}

func mapScorer(e *evaluate.Evaluator, t task.Task, c criterion.Criterion, seed uint64) scorer {
	fromMap := c.FromMap(criterion.MapSamples{
		Map: t.Map, Parameters: e.Problem.Prior.Dim(), Outer: t.Score.Outer, Inner: t.Score.Inner, Seed: seed,
		LogPrior: func(v dense.Matrix) []float64 {
			e.Tally.Samples += int64(v.Rows)
			return posterior.LogDensity(t.Known, v)
		},
		Standard: func(v dense.Matrix) dense.Matrix {
			e.Tally.Samples += int64(v.Rows)
			return posterior.Locate(t.Known, v).Z
		},
	})
	return func(i int) (_, _ criterion.Bracket, _ []float64) {
		v := fromMap(t.Stage.Unit(dense.Row(t.Designs, i)))
		b := criterion.Bracket{Value: v, Lower: v, Upper: v}
		return b, b, nil
	}
}
