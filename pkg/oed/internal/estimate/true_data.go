package estimate

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A comparison takes so many outer samples in a group, and a pool of at most so many. The few true
// solves limit its precision long before those do.
const comparedOuter, comparedPool = 256, 8192

// OnTrueData compares the score of a design under data from the true model with that under data
// from the surrogate. solved has a row for each true solve: its standard normal point, then its
// predictions. Those are dealt in equal runs to the groups, and the answer has a row for each group:
// the change of the criterion and the divergence between the two kinds of data, both times their
// weight, and then that weight.
func (e *Estimator) OnTrueData(ctx context.Context, design []float64, solved dense.Matrix, size Sizes, seed uint64) (dense.Matrix, error) {
	seeds := dense.New(size.Groups, 1)
	for g := range seeds.Data {
		seeds.Data[g] = groupSeed(seed, g)
	}
	size.Outer, size.Pool, size.Control = min(size.Outer, comparedOuter), min(size.Pool, comparedPool), false
	t, demand := e.newTask(e.Env.Method.Estimator, [][]float64{design}, size)
	t.Kind = task.SurrogateCheck
	t.Rows = dense.Beside(seeds, dense.View(size.Groups, len(solved.Data)/size.Groups, solved.Data))
	return e.Env.Farm.Do(ctx, t, demand)
}

// TrueDataScores answers one row of task.SurrogateCheck, as OnTrueData makes and reads it.
func TrueDataScores(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	c, err := CriterionOf(e, t)
	if err != nil {
		return dense.Matrix{}, err
	}
	seed, row := uint64(t.Rows.Data[0]), t.Rows.Data[1:]
	parameters, outputs := e.Problem.Prior.Dim(), len(t.Stage)*len(e.Problem.Observations)
	solved := dense.View(len(row)/(parameters+outputs), parameters+outputs, row)

	// Antithetic pairs of noise cancel the terms of first order.
	pairs := max(t.Score.Outer/2/solved.Rows, 1)
	half := qmc.Normal(pairs*solved.Rows, len(t.Stage)*e.Problem.Noise.Width(), seed).RawMatrix()
	eps := dense.Stack(half, half)
	floats.Scale(-1, eps.Data[:len(half.Data)])
	points := dense.Repeat(solved, pairs)
	points = dense.Stack(points, points)

	t.Designs = dense.Stack(t.Designs)
	n := newNested(newGroup(e, t, c, seed, dense.Columns(points, 0, parameters)), 0)
	truth := e.Problem.Predictions(dense.LastColumns(points, outputs), dense.Tile(n.design, points.Rows), dense.Rows(n.group.particles.Z, 0, points.Rows))
	n.outer.logWeight = possible(n.outer.logWeight, truth)
	trueData := n.simulate(truth, eps)
	_, onTrue, _ := n.score(trueData, eps)
	_, onSurrogate, _ := n.score(n.simulate(n.outer.predicted, eps), eps)
	change := c.Loss(onTrue) - c.Loss(onSurrogate)

	w, logMean, _ := dense.Weights(n.outer.logWeight)
	divergence, l := 0.0, e.Problem.Noise.Likelihood()
	for i, wi := range w {
		y, want, got := dense.Row(trueData, i), dense.Row(truth, i), dense.Row(n.outer.predicted, i)
		switch {
		case wi == 0:
		case e.Problem.Noise.Normal(): // the pairs leave its mean exact
			divergence += wi * (l.Log(y, n.design, want) - l.Log(y, n.design, got))
		default:
			divergence += wi * l.Deviance(got, n.design, want) / 2
		}
	}
	weight := math.Exp(logMean)
	return dense.OneRow([]float64{weight * change, weight * divergence, weight}), nil
}
