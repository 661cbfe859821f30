package ensemble

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
)

// This file bounds the gain of a choice from the predictions of an ensemble alone.
//
// A pool of N solves cannot resolve a gain near log N. So a transport map q is fitted to the data that other points
// simulate, and the density of the data is taken to be r = α·pool + (1 - α)·q. Any such density gives an upper bound,
// and the interpolated bound of Poole et al. (arXiv 1905.06922) is a lower one. They close as q comes right.

// bounds holds a score and its interval, and the joint map if there is one.
type bounds struct {
	criterion.Bracket
	joint    Joint
	mapValue float64
}

// A Joint is the map of a choice's data and of the coordinates along a Basis, in which the parameters are taken to
// be all that the data inform. Its distance is from the density of the data and all parameters.
type Joint struct {
	dirt.State
	Basis dense.Matrix
}

// A gain holds each group's estimate of one, and of its bounds.
type gain struct{ value, lower, upper []float64 }

const (
	// The map is fitted in so many folds, and orders of its variables.
	folds, orders = 4, 4
	// The pool counts as much as the map where trusted of its points are expected within the noise of a datum, and always
	// for leastTrust. That bounds each term.
	trusted, leastTrust = 16, 0.02
)

// gain returns that about all parameters.
func (o observer) gain() gain { return o.gainUnder(orders) }

// gainUnder averages maps in so many orders.
func (o observer) gainUnder(orders int) gain {
	sums, others, ess := o.pooled(dense.OneColumn(slices.Repeat([]float64{1}, len(o.w)))), o.othersWeight(), effectiveSize(o.w)
	// All densities are over the datum's own likelihood.
	pool := func(i int) float64 { return (sums[0].Data[i] + sums[1].Data[i]) / others(i) }
	if o.y.Rows == 0 {
		return o.nested(criterion.Named("D", criterion.Goal{}), sums, dense.OneColumn(slices.Repeat([]float64{1}, len(o.w))))
	}
	logMap, typical := o.logDensities(folds, orders), floats.Sum(o.byGroup(func(i int) float64 { return o.own[i] }))/groups
	mapped := func(i int) float64 { return math.Exp(max(min(logMap[i]-o.own[i], 600), -600)) }
	upperUnder := func(trust float64) []float64 {
		return o.byGroup(func(i int) float64 { return -math.Log(trust*pool(i) + (1-trust)*mapped(i)) })
	}
	g := gain{upper: upperUnder(leastTrust)}
	for _, trust := range [...]float64{0.1, 0.3, 0.7, 0.95} {
		if other := upperUnder(trust); floats.Sum(other) < floats.Sum(g.upper) {
			g.upper = other
		}
	}
	g.lower = o.byGroup(func(i int) float64 {
		near := ess * math.Exp(min(logMap[i]-typical, 0))
		trust, own := max(near/(near+trusted), leastTrust), o.w[i/o.replicates]
		without := trust*pool(i) + (1-trust)*mapped(i)
		return 1 - math.Log(without+trust*own*(1-pool(i))) - pool(i)/without
	})
	// To second order, the map's error lifts one bound as much as it lowers the other. Past that, the upper one stays close.
	g.value = slices.Clone(g.upper)
	gap := max(floats.Sum(g.upper)-floats.Sum(g.lower), 0) / groups
	floats.AddConst(-gap/2/(1+5*gap), g.value)
	return g
}

// nested returns a criterion's bounds from the pool alone.
func (o observer) nested(c criterion.Criterion, sums [2]dense.Matrix, statistics dense.Matrix) gain {
	others, count := o.othersWeight(), len(o.w)/groups*(groups-1)
	brackets := make([]criterion.Bracket, o.data.Rows)
	for i := range brackets {
		point, scale := i/o.replicates, float64(count)/others(i)
		a, b := dense.Row(sums[0], i), dense.Row(sums[1], i)
		floats.Scale(scale, a)
		floats.Scale(scale, b)
		brackets[i] = c.Bounds(criterion.Inner{
			A: a, B: b, Count: count, Own: dense.Row(statistics, point), LogOwn: math.Log(o.w[point] * scale), LogGrowth: math.Log1p(1 / float64(count)),
		})
	}
	return gain{
		o.byGroup(func(i int) float64 { return brackets[i].Value }),
		o.byGroup(func(i int) float64 { return brackets[i].Lower }),
		o.byGroup(func(i int) float64 { return brackets[i].Upper }),
	}
}

// coverage is the one-sided level of each bound's margin.
const coverage = 0.975

func margin(x []float64) float64 {
	_, standardError := meanAndError(x)
	return distuv.StudentsT{Sigma: 1, Nu: float64(len(x) - 1)}.Quantile(coverage) * standardError
}

func mean(x []float64) float64 { return floats.Sum(x) / float64(len(x)) }

func (g gain) bracket() criterion.Bracket {
	lower, upper := mean(g.lower), mean(g.upper)
	return criterion.Bracket{Value: mean(g.value), Lower: min(lower, upper) - margin(g.lower), Upper: max(lower, upper) + margin(g.upper)}
}

// joint fits the joint map to three quarters of the groups. On the rest it returns the paper's estimate of D, which is
// a lower bound (Barber and Agakov, 2003), and by group how far the joint density lies from the map's.
func (sc *scoring) joint(o observer) (j Joint, mapValue float64, divergence []float64) {
	if o.y.Rows == 0 || o.y.Cols > 4*maxMapped || sc.u.Cols == 0 {
		return j, 0, nil
	}
	all, from := dense.Beside(o.y, dense.Repeat(sc.u, o.replicates)), o.y.Rows*3/4
	x, ess := o.training(all, from, all.Rows)
	j.Map, j.Evaluations = dirt.FitSamples(dense.Gonum(x), ess), len(sc.w)
	held := dense.Gonum(dense.Rows(all, from, all.Rows))
	_, logJoint := j.Map.Inverse(held)
	_, logData := j.Map.Inverse(dense.Gonum(dense.Rows(o.y, from, all.Rows)))
	var overlap, total float64
	divergence, weights := make([]float64, groups/4), make([]float64, groups/4)
	for k, logMap := range logJoint {
		point, g := (from+k)/o.replicates, k*len(divergence)/len(logJoint)
		if w := sc.w[point]; w > 0 {
			logKnown := dense.LogNormal(dense.Row(sc.u, point)) + sc.logRatio[point]
			off := o.own[from+k] + logKnown - logMap
			mapValue += w * (logMap - logData[k] - logKnown)
			divergence[g] += w * off
			weights[g] += w
			overlap += w * math.Exp(-off/2)
			total += w
		}
	}
	floats.Div(divergence, weights)
	if j.Hellinger = math.Sqrt(min(max(1-overlap/total, 0), 1)); !dense.Finite(divergence) {
		return Joint{}, 0, nil
	}
	return j, max(mapValue/total, 0), divergence
}

// bounds returns the score, given the goal's summed variance.
func (sc *scoring) bounds(total float64) (b bounds) {
	o, sampling := sc.observer(maxReplicates), sc.criterion.Sampling()
	all := o.gain()
	if sampling.Marginal {
		b.Bracket = sc.targetGain(o, all).bracket()
		b.Upper = min(b.Upper, all.bracket().Upper)
		return b
	}
	all = sc.controlledGain(o, all)
	b.Bracket = all.bracket()
	// The map's conditional falls short of the gain by no more than its divergence. That serves where the gain is too
	// high for any pool, and bounds what the data teach outside the subspace.
	outside := b.Upper
	var divergence []float64
	if b.joint, b.mapValue, divergence = sc.joint(o); divergence != nil {
		outside = min(max(mean(divergence), 0)+margin(divergence), outside)
		b.Lower = max(b.Lower, mean(all.upper)-margin(all.upper)-outside)
	}
	if sampling.Conditional {
		b.Bracket, b.mapValue = sc.trace(o, total, outside)
	}
	return b
}

// mapped returns what bounds does without the bracket, for a score that has a closed form.
func (sc *scoring) mapped(total float64) (b bounds) {
	sampling := sc.criterion.Sampling()
	if sampling.Marginal {
		return b
	}
	o := sc.observer(maxReplicates)
	if b.joint, b.mapValue, _ = sc.joint(o); sampling.Conditional && b.joint.Map != nil {
		_, b.mapValue = sc.trace(o, total, 0)
	}
	return b
}

// hasty returns a somewhat wider interval than bounds does, in a third of the time. It has no width unless it is of D.
func (sc *scoring) hasty() criterion.Bracket {
	if sampling := sc.criterion.Sampling(); sampling.Marginal || sampling.Conditional {
		return criterion.Bracket{Value: 1}
	}
	o := sc.observer(maxReplicates / 2)
	return sc.controlledGain(o, o.gainUnder(1)).bracket()
}

func (sc *scoring) controlledGain(o observer, g gain) gain {
	if sc.control == nil {
		return g
	}
	return g.less(sc.control.byGroup(o, sc.controlled, sc.seed))
}

// rough returns a score for each group, on few samples, for comparing choices.
func (sc *scoring) rough() []float64 {
	o, sampling := sc.observer(2), sc.criterion.Sampling()
	switch {
	case sampling.Marginal:
		return sc.targetGain(o, o.gain()).value
	case sampling.Conditional:
		return sc.squaredErrors(o).upper
	case o.y.Rows > 0:
		logMap := o.logDensities(2, 1)
		return o.byGroup(func(i int) float64 { return o.own[i] - logMap[i] })
	}
	return o.gain().value
}
