package ensemble

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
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

// An observer is a way to observe an ensemble: each point has replicates in consecutive rows of data.
type observer struct {
	likelihood.Sampler
	design          []float64
	predicted, data dense.Matrix
	// y holds the data without their scales, or nothing if they have no density.
	y          dense.Matrix
	w          []float64
	replicates int
	// own holds the log likelihood of each row of data under its own point.
	own []float64
}

// Each point has so many replicates of its noise, in antithetic pairs, that there are about simulated in all.
const simulated, maxReplicates = 24576, 8

func (sc *scoring) observer(most int) observer {
	l, n := sc.noise.Likelihood(), len(sc.w)
	o := observer{Sampler: l, design: sc.design, predicted: sc.predicted, w: sc.w, replicates: max(min(simulated/n, most)/2*2, 2)}
	o.data = antithetic(n*o.replicates, sc.predicted.Cols, sc.seed)
	for i, row := range dense.ToRows(o.data) {
		l.Simulate(row, sc.design, dense.Row(sc.predicted, i/o.replicates), row, 1)
	}
	if sc.noise.Continuous() {
		o.y = sc.noise.Narrowed(o.data)
	}
	return o.withOwn()
}

func antithetic(n, dim int, seed uint64) dense.Matrix {
	eps := dense.Repeat(normals(n/2, dim, seed), 2)
	for i := 1; i < n; i += 2 {
		floats.Scale(-1, dense.Row(eps, i))
	}
	return eps
}

func (o observer) withOwn() observer {
	o.own = make([]float64, o.data.Rows)
	for i := range o.own {
		if o.w[i/o.replicates] > 0 {
			o.own[i] = o.Log(dense.Row(o.data, i), o.design, dense.Row(o.predicted, i/o.replicates))
		}
	}
	return o
}

// byGroup returns a number for each group, whose mean is the weighted mean of some terms over the rows of data, and
// whose scatter shows its error.
func (o observer) byGroup(term func(row int) float64) []float64 {
	sums, weights, size := make([]float64, groups), make([]float64, groups), o.data.Rows/groups
	for i := range o.data.Rows {
		if w := o.w[i/o.replicates] / float64(o.replicates); w > 0 {
			sums[i/size] += w * term(i)
			weights[i/size] += w
		}
	}
	mean := floats.Sum(sums)
	for g := range sums {
		sums[g] = mean + groups*(sums[g]-weights[g]*mean)
	}
	return sums
}

// pooled returns, for each row of data, weighted sums of some statistics over the points of the other groups, in two
// halves. The weights are the likelihoods over the row's own, times the points' weights. The first statistic is 1.
func (o observer) pooled(statistics dense.Matrix) (halves [2]dense.Matrix) {
	const tilePoints, tileData = 32, 128
	table := o.Table(o.design, likelihood.Pairs{Predicted: o.predicted, LogWeight: logsOf(o.w), Data: o.data, Offset: o.own})
	points, size := len(o.w)/groups, o.data.Rows/groups
	halves = [2]dense.Matrix{dense.New(statistics.Cols, o.data.Rows), dense.New(statistics.Cols, o.data.Rows)}
	inParallel(groups, func(own int) {
		work := make([]float64, tilePoints*tileData)
		for first := own * size; first < (own+1)*size; first += tileData {
			last := min(first+tileData, (own+1)*size)
			for g := range groups {
				for j := g * points; g != own && j < (g+1)*points; j += tilePoints {
					tile := dense.View(min(tilePoints, (g+1)*points-j), last-first, work)
					table.Block(tile, j, first)
					kernel.Exp(tile.Data, tile.Data)
					kernel.Gemm(blas.Trans, blas.NoTrans, 1, dense.Rows(statistics, j, j+tile.Rows), tile, 1, dense.Columns(halves[g%2], first, last))
				}
			}
		}
	})
	return [2]dense.Matrix{dense.Transpose(halves[0]), dense.Transpose(halves[1])}
}

// othersWeight returns, for each row of data, the weight of the points in the other groups.
func (o observer) othersWeight() func(row int) float64 {
	var weights []float64
	for w := range slices.Chunk(o.w, len(o.w)/groups) {
		weights = append(weights, max(1-floats.Sum(w), 1e-12))
	}
	return func(row int) float64 { return weights[row/(o.data.Rows/groups)] }
}

// training returns equally weighted rows of x, which has one for each row of data, from outside some of them. It also
// returns how many independent samples those are worth.
func (o observer) training(x dense.Matrix, from, to int) (_ dense.Matrix, ess float64) {
	const most, noiseWorth = 12288, 1.5
	w := make([]float64, x.Rows)
	for i := range w {
		if i < from || i >= to {
			w[i] = o.w[i/o.replicates]
		}
	}
	floats.Scale(1/floats.Sum(w), w)
	return dense.Pick(x, dense.Resample(w, min(x.Rows-(to-from), most))), noiseWorth * effectiveSize(w) / float64(o.replicates)
}

// A map has at most maxMapped variables of the data. Their other principal components are taken to be Gaussian.
const maxMapped = 16

// logDensities returns that of each row of y under a map that has not seen its fold of the groups.
func (o observer) logDensities(folds int) []float64 {
	logs := make([]float64, o.y.Rows)
	inParallel(folds, func(fold int) {
		from, to := fold*o.y.Rows/folds, (fold+1)*o.y.Rows/folds
		x, ess := o.training(o.y, from, to)
		judged := dense.Rows(o.y, from, to)
		if x.Cols > maxMapped {
			x, judged = compressed(x, judged, logs[from:to])
		}
		_, mapped := dirt.FitSamples(dense.Gonum(x), ess).Inverse(dense.Gonum(judged))
		floats.Add(logs[from:to], mapped)
	})
	return logs
}

// compressed returns the leading principal components of two sets of standardised data. To logs it adds, for the
// second, the log density of the rest under a Gaussian that is fitted to the first.
func compressed(fitted, judged dense.Matrix, logs []float64) (_, _ dense.Matrix) {
	centre, changes := deviations(fitted, equalWeights(fitted.Rows))
	sd := make([]float64, fitted.Cols)
	for k := range sd {
		sd[k] = floats.Norm(dense.Column(changes, k), 2)
	}
	floats.AddConst(-floats.Sum(logsOf(sd)), logs)
	fitted, judged = less(fitted, centre), less(judged, centre)
	for _, x := range [...]dense.Matrix{fitted, judged, changes} {
		for _, row := range dense.ToRows(x) {
			floats.Div(row, sd)
		}
	}
	sizes, directions := dense.Leading(changes, 8*maxMapped)
	left, u := fitted.Cols-len(sizes), coordinates(judged, directions)
	rest := max(float64(fitted.Cols)-floats.Dot(sizes, sizes), 1e-12) / float64(max(left, 1))
	for i, row := range dense.ToRows(u) {
		for k := min(maxMapped, len(row)); k < len(row); k++ {
			logs[i] += distuv.Normal{Sigma: sizes[k]}.LogProb(row[k])
		}
		if left > 0 {
			outside := floats.Dot(dense.Row(judged, i), dense.Row(judged, i)) - floats.Dot(row, row)
			logs[i] -= (outside/rest + float64(left)*math.Log(2*math.Pi*rest)) / 2
		}
	}
	mapped := min(maxMapped, u.Cols)
	return coordinates(fitted, dense.Rows(directions, 0, mapped)), dense.Columns(u, 0, mapped)
}

// A gain holds each group's estimate of one, and of its bounds.
type gain struct{ value, lower, upper []float64 }

const (
	// The map is fitted in so many folds.
	folds = 4
	// The pool counts as much as the map where trusted of its points are expected within the noise of a datum, and always
	// for leastTrust. That bounds each term.
	trusted, leastTrust = 16, 0.02
)

// gain returns that about all parameters.
func (o observer) gain() gain {
	sums, others, ess := o.pooled(dense.OneColumn(slices.Repeat([]float64{1}, len(o.w)))), o.othersWeight(), effectiveSize(o.w)
	// All densities are over the datum's own likelihood.
	pool := func(i int) float64 { return (sums[0].Data[i] + sums[1].Data[i]) / others(i) }
	if o.y.Rows == 0 {
		return o.nested(criterion.Named("D", criterion.Goal{}), sums, dense.OneColumn(slices.Repeat([]float64{1}, len(o.w))))
	}
	logMap, typical := o.logDensities(folds), floats.Sum(o.byGroup(func(i int) float64 { return o.own[i] }))/groups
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
const coverage = 0.98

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

// rough returns a score for each group, on few samples, for comparing choices.
func (sc *scoring) rough() []float64 {
	o, sampling := sc.observer(2), sc.criterion.Sampling()
	switch {
	case sampling.Marginal:
		return sc.targetGain(o, o.gain()).value
	case sampling.Conditional:
		return sc.squaredErrors(o).upper
	case o.y.Rows > 0:
		logMap := o.logDensities(2)
		return o.byGroup(func(i int) float64 { return o.own[i] - logMap[i] })
	}
	return o.gain().value
}
