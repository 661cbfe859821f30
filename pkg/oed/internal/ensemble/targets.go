package ensemble

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/sparse"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
)

// This file scores what data teach of a goal: the variance that they leave, or the information about some targets.

// misses returns, for each row of data, the error of a polynomial in the data that predicts the goal. That has not seen
// the row's fold of the groups.
func (sc *scoring) misses(o observer) dense.Matrix {
	const degree, maxTerms = 3, 96
	goal, y := dense.Repeat(sc.goal, o.replicates), sc.noise.Narrowed(o.data)
	w := dense.Column(dense.Repeat(dense.OneColumn(sc.w), o.replicates), 0)
	floats.Scale(1/float64(o.replicates), w)
	centre, changes := deviations(y, w)
	sizes, directions := dense.Leading(changes, 2*maxMapped)
	features := coordinates(less(y, centre), directions)
	for _, row := range dense.ToRows(features) {
		floats.Div(row, sizes)
	}
	all, misses := dense.Beside(features, goal), dense.Stack(goal)
	inParallel(folds, func(fold int) {
		from, to := fold*all.Rows/folds, (fold+1)*all.Rows/folds
		x, ess := o.training(all, from, to)
		fit := sparse.Fit(hermiteTable(dense.Columns(x, 0, features.Cols), degree), dense.Transpose(dense.LastColumns(x, goal.Cols)),
			slices.Repeat([]float64{1}, x.Rows), sparse.Settings{
				MaxTerms: max(min(int(ess/8), maxTerms), 1), Candidates: 200, Penalty: 4 * float64(x.Rows) / ess, Hereditary: true,
			})
		floats.Sub(dense.Rows(misses, from, to).Data, evaluated(fit, hermiteTable(dense.Rows(features, from, to), degree), to-from).Data)
	})
	return misses
}

// squaredErrors bounds the variance that data leave of the goal. No estimate beats the posterior mean, so the lesser
// error of the pool's and of a polynomial is an upper bound.
func (sc *scoring) squaredErrors(o observer) gain {
	if sc.goal.Cols > 4*fewTargets { // no subspace has been found for them
		return gain{upper: make([]float64, groups)}
	}
	trace := criterion.Named("A", criterion.Goal{Values: func(values dense.Matrix) dense.Matrix { return values }})
	statistics := trace.Statistics()(sc.goal)
	centre, _ := deviations(statistics, sc.w)
	sums := o.pooled(statistics)
	g, misses := o.nested(trace, sums, statistics), sc.misses(o)
	// Those bounds err with the pool, which all groups share. The plain error of its mean does not, to first order, and
	// has the upper one's expectation. So that gives the level, and the bounds only their distances.
	level := o.byGroup(func(i int) float64 {
		sum := floats.AddTo(make([]float64, statistics.Cols), dense.Row(sums[0], i), dense.Row(sums[1], i))
		own := dense.Row(statistics, i/o.replicates)[2:]
		if !(sum[0] > 1e-200) { // no point is near, and the pool can only guess
			return math.Pow(floats.Distance(own, centre[2:], 2), 2)
		}
		floats.Scale(1/sum[0], sum)
		return math.Pow(floats.Distance(own, sum[2:], 2), 2)
	})
	floats.Sub(level, g.upper)
	for _, x := range [...][]float64{g.value, g.lower, g.upper} {
		floats.Add(x, level)
	}
	fitted := o.byGroup(func(i int) float64 { return floats.Dot(dense.Row(misses, i), dense.Row(misses, i)) })
	if mean(fitted) < mean(g.upper) {
		// Where the pool is thin its value falls towards its lower bound, and the polynomial is the better guess.
		if g.upper = fitted; mean(g.lower) < 0.8*mean(fitted) || mean(g.value) > mean(fitted) {
			g.value = fitted
		}
	}
	return g
}

// trace returns A, and the estimate of the polynomial or the pool alone. Of a goal with many entries only the part that
// follows the subspace is scored. By Talagrand's inequality, what data teach outside that takes at most twice as many
// of the widest variance off the rest.
func (sc *scoring) trace(o observer, total, outside float64) (b criterion.Bracket, plain float64) {
	g := sc.squaredErrors(o)
	if sc.widest == 0 {
		return g.bracket(), mean(g.upper)
	}
	centre, _ := deviations(sc.goal, sc.w)
	before := o.byGroup(func(i int) float64 {
		return math.Pow(floats.Distance(dense.Row(sc.goal, i/o.replicates), centre, 2), 2)
	})
	for _, x := range [...]*[]float64{&g.value, &g.lower, &g.upper} {
		*x = floats.SubTo(make([]float64, groups), *x, before)
		floats.AddConst(total, *x)
	}
	b = g.bracket()
	b.Lower -= 2 * outside * sc.widest
	return b, mean(g.upper)
}

// blur is the error that is added to the targets, in standard deviations of what data leave of them.
const blur = 0.15

// targetGain is I(θ; y) + I(θ; q) - I(θ; y, q) for blurred targets q, as in package estimate.
func (sc *scoring) targetGain(o observer, ofData gain) gain {
	centre, changes := deviations(sc.goal, sc.w)
	independent := dense.Transpose(changes)
	lengths := dense.Orthonormalise(independent, 1, criterion.Dependent)
	kept := slices.DeleteFunc(dense.Indices(len(lengths)), func(k int) bool { return lengths[k] == 0 })
	w := dense.Column(dense.Repeat(dense.OneColumn(sc.w), o.replicates), 0)
	floats.Scale(1/float64(o.replicates), w)
	_, left := deviations(dense.PickColumns(sc.misses(o), kept), w)
	for _, row := range dense.ToRows(left) {
		floats.Div(row, dense.Take(lengths, kept))
	}
	variances, axes := dense.Eigen(dense.TMul(left, left))
	targets := dense.PickColumns(less(sc.goal, centre), kept)
	for _, row := range dense.ToRows(targets) {
		floats.Div(row, dense.Take(lengths, kept))
	}
	targets = dense.Mul(targets, axes)
	for _, row := range dense.ToRows(targets) {
		for k, v := range variances {
			row[k] /= blur * math.Sqrt(max(v, 1e-16))
		}
	}
	blurred := dense.Repeat(targets, o.replicates)
	floats.Add(blurred.Data, antithetic(blurred.Rows, blurred.Cols, sc.seed+1).Data)

	alone := o
	alone.Sampler, alone.predicted, alone.data, alone.y = likelihood.Augmented(o.Sampler, targets.Cols), targets, blurred, blurred
	both := alone
	both.predicted, both.data, both.y = dense.Beside(o.predicted, targets), dense.Beside(o.data, blurred), dense.Matrix{}
	if o.y.Rows > 0 {
		both.y = dense.Beside(o.y, blurred)
	}
	ofTargets, ofBoth := alone.withOwn().gain(), both.withOwn().gain()
	loss := float64(targets.Cols) * math.Log1p(blur*blur) / 2
	sum := func(first, second, third []float64, plus float64) []float64 {
		x := floats.AddTo(make([]float64, groups), first, second)
		floats.AddConst(plus, floats.SubTo(x, x, third))
		return x
	}
	return gain{
		sum(ofData.value, ofTargets.value, ofBoth.value, loss), sum(ofData.lower, ofTargets.lower, ofBoth.upper, 0),
		sum(ofData.upper, ofTargets.upper, ofBoth.lower, 2*loss),
	}
}

// outlooks returns those of a few targets.
func (sc *scoring) outlooks(targets []evaluate.Target) (outlooks []plan.Outlook) {
	o := sc.observer(2)
	misses := sc.misses(o)
	before := posterior.Sample{W: sc.w}.Marginals(sc.goal, 0.025, 0.975)
	for k, t := range targets {
		left := mean(o.byGroup(func(i int) float64 { return math.Pow(dense.Row(misses, i)[k], 2) }))
		outlooks = append(outlooks, plan.Outlook{
			Name: t.Name, Mean: before.Mean[k], SD: before.SD[k], Interval: [2]float64{before.Quantiles[0][k], before.Quantiles[1][k]},
			ExpectedSD: min(math.Sqrt(left), before.SD[k]),
		})
	}
	return outlooks
}
