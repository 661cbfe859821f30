package surrogate

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// Errors are root-mean-square, in noise standard deviations.
const (
	// aimedError is the error at which no more solves are spent. The errors of a stage's
	// observations add up, so their norm must also meet aimedNorm: a divergence of 0.01 nats.
	aimedError, aimedNorm = 0.08, 0.14
	// poorError is the error past which a design may be far from the best.
	poorError = 0.25
	// Unless the user has set the price, the aim doubles over so many solves: each further one
	// must buy more.
	patience = 4000
)

const (
	// The first batch has firstBatch solves, or solvesPerParameter for each if that is more. Later
	// ones add two fifths to those so far, and at least leastBatch.
	firstBatch, solvesPerParameter, leastBatch = 192, 8, 128
	// A fifth of the solves so far judge a fit, and if the budget allows at least leastHeldOut.
	leastHeldOut = 64
)

// counted returns how many of a stage's experiments count towards aimedNorm. A batch's posterior is
// narrower, but its design is chosen by the same smooth trends, so past a pair only a quarter count. The
// interval still has the errors of all.
func counted(experiments int) int { return max(min(experiments, pair), experiments/4) }

// pair is the most experiments that are not treated as a batch.
const pair = 2

// aim returns the error that a need allows.
func (n need) aim() float64 {
	measured := cmp.Or(n.env.Problem.Select, len(n.env.Problem.Observations))
	return min(aimedError, aimedNorm/math.Sqrt(float64(counted(len(n.stage))*measured)))
}

// enough returns the error at which a fit stops that has drawn so many solves.
func (t *Trainer) enough(n need, drawn int) float64 {
	if t.study.Method.MaxSolves == 0 && t.reduction == nil {
		return n.aim() * (1 + float64(drawn)/patience)
	}
	return n.aim()
}

// improve solves one batch a round, of which a part is held out to judge the fit.
func (t *Trainer) improve(ctx context.Context, f *fit, n need, budget int) error {
	p := n.env.Problem
	more := 0
	if f.surrogate == nil {
		more = max(firstBatch, solvesPerParameter*p.Prior.Dim())
	}
	least := min(max(budget/8, 2), leastHeldOut)
	for drawn := 0; budget >= least; more = max(drawn*2/5, leastBatch) {
		held := max(min((drawn+more)/5, budget/3), least)
		if more > 0 && (more+held)*4 > budget*3 { // the rest would be too little for a round
			more = budget - held
		}
		n.env.Report(run.Event{Phase: run.Solving})
		batch, err := t.solveBatch(ctx, f, n, drawn, more, held)
		if err != nil {
			return err
		}
		drawn += more + held
		budget -= more + held
		failed, heldOut := batch.failures(), batch.finite(more, more+held)
		f.solved, f.failed = f.solved.with(batch.finite(0, more)), f.failed.with(failed)
		if more > 0 {
			if err := f.refit(ctx, n); err != nil {
				return err
			}
		}
		heldOutError := f.errorOn(n, heldOut)
		f.solved = f.solved.with(heldOut)
		if heldOutError > t.enough(n, drawn) && budget >= 2*least {
			continue
		}
		// The last fit has the held-out solves too, so its error is likely less.
		if more > 0 || failed.z.Rows > 0 {
			if err := f.refit(ctx, n); err != nil {
				return err
			}
		}
		f.info = &Info{heldOutError, f.surrogate.Terms(), f.solved.z.Rows}
		break
	}
	if f.info.Error > poorError {
		n.env.Warn("the surrogate is off by %.2g noise standard deviations on held-out solves, so the design "+
			"may be far from the best; raise method.max_solves", f.info.Error)
	}
	return nil
}

// A polynomial errs most in the tails, so the parameters that it is fitted to are widened by the
// share widening/√dimension, up to maxWidening.
const widening, maxWidening = 0.6, 0.2

// The nearest allowed design to a point of the ranges is seldom a corner of the constraints, where optima
// lie. So one point in outsideEvery starts further out, by overshoot times its distance from the middle.
const outsideEvery, overshoot = 3, 2

// solveBatch solves the model at more points of the stage's quasi-random run: some to fit, and then
// some to hold out.
func (t *Trainer) solveBatch(ctx context.Context, f *fit, n need, skip, fitted, held int) (solves, error) {
	size, settings, dim := fitted+held, len(n.env.Problem.Design), n.env.Problem.Prior.Dim()
	if f.space.Nodes > 0 {
		settings = 0
	}
	seed := qmc.Seed(n.env.SeedOf(run.TrainingStream), uint64(t.spent-skip)+t.salt())
	points := dense.Rows(qmc.ForFitting(skip+size, settings, dim, seed).RawMatrix(), skip, skip+size)
	reference := dense.LastColumns(points, dim)
	for i := range fitted {
		floats.Scale(1+min(widening/math.Sqrt(float64(dim)), maxWidening), dense.Row(reference, i))
	}
	batch, boxes := solves{designs: dense.New(size, settings), z: n.known.Sample(reference)}, n.boxes()
	rules := n.env.Problem.Rules
	region := rules.OnOneExperiment().Region(boxes, dense.Matrix{})
	for i := 0; i < size && settings > 0; i++ {
		// The golden ratio deals out the boxes with no regard to the run's pattern.
		_, turn := math.Modf(float64(skip+i) * math.Phi)
		b, design := int(turn*float64(len(boxes))), dense.Row(batch.designs, i)
		for k, u := range dense.Row(points, i)[:settings] {
			design[k] = f.place(k, rules.Axes[k], boxes[b][k], u)
			if r := boxes[b][k]; rules.Constraints != nil && (skip+i)%outsideEvery == 0 {
				design[k] += overshoot * (design[k] - (r.Low+r.High)/2)
			}
		}
		if boxes[b:b+1].Free() > 0 { // else it is a measurement's, which need not obey the limits
			region.SnapExperiment(design, b)
		}
	}
	var err error
	batch.outputs, err = t.solve(ctx, n.env, batch.task(n.env.Problem, f.space))
	return batch, err
}

// place returns the value of design variable k for an even share u, on the scale that suits the fit.
func (f *fit) place(k int, axis space.Axis, r space.Range, u float64) float64 {
	switch {
	case axis.Log:
		return axis.At(r, towardsChebyshev(u))
	case f.surrogate != nil:
		return f.surrogate.Spread(k, r.Low, r.High, towardsEnds(u))
	}
	return r.Low + towardsEnds(u)*(r.High-r.Low)
}

// towardsChebyshev moves even points of [0, 1] halfway to Chebyshev points. That steadies a polynomial,
// and optima lie at the ends.
func towardsChebyshev(u float64) float64 { return (u + (1-math.Cos(math.Pi*u))/2) / 2 }

// towardsEnds also spreads the outermost points over decades, to show a model that is steep there.
func towardsEnds(u float64) float64 {
	const outermost, decades = 1. / 16, 4
	if u > 0.5 {
		return 1 - towardsEnds(1-u)
	}
	if u < outermost {
		return towardsEnds(outermost) * math.Pow(10, decades*(u/outermost-1))
	}
	return towardsChebyshev(u)
}
