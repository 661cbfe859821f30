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
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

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
const simulated, maxReplicates = 53248, 8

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

// logDensities returns that of each row of y under maps that have not seen its fold of the groups. Each takes the
// variables in another order, and errs in another way, so their mean is closer than any of them and bears more terms.
func (o observer) logDensities(folds, orders int) []float64 {
	boldness := math.Sqrt(float64(orders))
	logs := make([]float64, o.y.Rows)
	inParallel(folds, func(fold int) {
		from, to := fold*o.y.Rows/folds, (fold+1)*o.y.Rows/folds
		x, ess := o.training(o.y, from, to)
		judged := dense.Rows(o.y, from, to)
		if x.Cols > maxMapped {
			x, judged = compressed(x, judged, logs[from:to])
		}
		each := make([][]float64, min(orders, x.Cols))
		for k := range each {
			order := dense.Indices(x.Cols)
			if order = slices.Concat(order[k/2*x.Cols/2:], order[:k/2*x.Cols/2]); k%2 == 1 {
				slices.Reverse(order)
			}
			_, each[k] = dirt.FitSamples(dense.Gonum(dense.PickColumns(x, order)), ess*boldness).Inverse(dense.Gonum(dense.PickColumns(judged, order)))
		}
		for i, row := range dense.ToRows(dense.Transpose(dense.FromRows(each))) {
			logs[from+i] += floats.LogSumExp(row) - math.Log(float64(len(row)))
		}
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
