package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
)

// A proposal is a source of inner samples. It may depend on an outer sample's data, but not on its
// parameters: the bounds rest on that. The pool, the joint map, the Laplace mixture and the ridge are four.
type proposal interface {
	// sums draws and weighs the inner samples of each of the listed outer samples.
	sums(outer []int) []criterion.Inner
}

// A nested is the nested importance sampling estimator of one group at one of its designs.
type nested struct {
	group      *group
	likelihood likelihood.Sampler
	design     []float64
	// further, if set, gives the columns in which each row of predictions ends.
	further func(z dense.Matrix) dense.Matrix
	// shared holds the pool, and then the pilot pool.
	outer, shared weighted
	// logMean has been taken off the log weights, so that they have a mean of 1 over the pool.
	logMean float64
}

// weighted holds some particles' predictions at one design, and their importance weights.
type weighted struct {
	predicted dense.Matrix
	logWeight []float64
}

func newNested(g *group, design int) *nested {
	outputs := g.predicted.Cols / g.task.Designs.Rows
	predicted := dense.Columns(g.predicted, design*outputs, (design+1)*outputs)
	logWeight := possible(g.logWeight, predicted)
	_, logMean, ess := dense.Weights(logWeight[g.outer:][:g.pool])
	if ess > 0 {
		floats.AddConst(-logMean, logWeight)
	}
	return &nested{
		group:      g,
		likelihood: g.evaluator.Problem.Noise.Likelihood(),
		design:     dense.Row(g.task.Designs, design),
		outer:      weighted{dense.Rows(predicted, 0, g.outer), logWeight[:g.outer]},
		shared:     weighted{dense.Rows(predicted, g.outer, predicted.Rows), logWeight[g.outer:]},
		logMean:    logMean,
	}
}

// simulate returns data for the outer samples.
func (n *nested) simulate(predicted, eps dense.Matrix) dense.Matrix {
	data, l := dense.New(predicted.Rows, predicted.Cols), n.group.evaluator.Problem.Noise.Likelihood()
	for i := range data.Rows {
		l.Simulate(dense.Row(data, i), n.design, dense.Row(predicted, i), dense.Row(eps, i), 1)
	}
	return data
}

// completed returns the predictions of some points with their further columns.
func (n *nested) completed(predicted, z dense.Matrix) dense.Matrix {
	if n.further == nil {
		return predicted
	}
	return dense.Beside(predicted, n.further(z))
}

// logLikelihoods returns that of each row of data under the same row of predictions.
func (n *nested) logLikelihoods(data, predicted dense.Matrix) []float64 {
	logs := make([]float64, data.Rows)
	for i := range logs {
		logs[i] = n.likelihood.Log(dense.Row(data, i), n.design, dense.Row(predicted, i))
	}
	return logs
}

// observed holds the data of the outer samples, and each one's log likelihood under its own
// parameters. All inner weights are divided by that.
type observed struct {
	data dense.Matrix
	own  []float64
}

func (o observed) pick(outer []int) observed {
	return observed{dense.Pick(o.data, outer), dense.Take(o.own, outer)}
}

// leastPilotESS is the effective sample size in the pilot pool below which an outer sample gets
// inner samples of its own. At that size the pool's gap is about 1/24.
const leastPilotESS = 6

// brackets averages the outer samples' brackets: those from the pool alone, and those in which
// inner samples stand in wherever the pool is too thin. Both are NaN if the model failed on every
// sample. It also returns each outer sample's value under the second.
func (n *nested) brackets(data dense.Matrix) (alone, helped criterion.Bracket, values []float64) {
	g := n.group
	w, _, ess := dense.Weights(n.outer.logWeight)
	if ess == 0 || math.IsInf(n.logMean, -1) {
		none := criterion.Bracket{Value: math.NaN(), Lower: math.NaN(), Upper: math.NaN(), Starved: 1}
		return none, none, nil
	}
	obs := observed{data, n.logLikelihoods(data, n.outer.predicted)}
	pool := newPool(n, obs)
	weighty := slices.DeleteFunc(dense.Indices(g.outer), func(i int) bool { return w[i] == 0 })
	enough := float64(leastPilotESS)
	if g.task.Score.Linearised { // those samples add to the pool's, and each is worth about four of them
		enough = max(enough, float64(g.task.Score.Inner))
	}
	values = make([]float64, g.outer)
	help := func(i int, b criterion.Bracket) {
		helped.Add(w[i], b)
		values[i] = b.Value
	}
	var thin []int
	for j, inner := range pool.sums(weighty) {
		i, b := weighty[j], g.criterion.Bounds(inner)
		alone.Add(w[i], b)
		if g.pilot == 0 || pool.pilotESS[i] >= enough {
			help(i, b)
		} else {
			thin = append(thin, i)
		}
	}
	size := g.task.Score.Inner
	g.evaluator.Tally.Samples += int64(g.outer + g.pool + len(thin)*size)

	var own proposal = mapProposal{n, obs}
	if g.task.Score.Ridge {
		own = ridgeProposal{n, obs, pool}
	} else if g.task.Score.Linearised {
		own = laplaceProposal{n, obs, pool}
	}
	for some := range slices.Chunk(thin, max(evaluate.RowsAtOnce/max(size, 1), 1)) {
		for j, inner := range own.sums(some) {
			help(some[j], g.criterion.Bounds(inner))
		}
	}
	return alone, helped, values
}

// halves holds, with a row for each of some outer samples, the weighted sums of the statistics over
// each half of its inner samples.
type halves [2]dense.Matrix

// total returns the sum of the weights in row j.
func (h halves) total(j int) float64 { return dense.Row(h[0], j)[0] + dense.Row(h[1], j)[0] }

// inner returns row j of sums over count samples of one proposal, for outer sample i.
func (n *nested) inner(h halves, j, i, count int, logOwn float64) criterion.Inner {
	return criterion.Inner{
		A: dense.Row(h[0], j), B: dense.Row(h[1], j), Count: count,
		Own: dense.Row(n.group.statistics, i), LogOwn: logOwn, LogGrowth: math.Log1p(1 / float64(count)),
	}
}

// The logarithm of a weight is kept within these, so that sums of weights stay finite and above 0.
const leastLogWeight, maxLogWeight = -700, 600

// weighInner returns the sums over inner samples, which lie in turn in p for each data set.
// logRatio is the log density of the map of what is known over that of the proposal.
func (n *nested) weighInner(p posterior.Particles, logRatio []float64, obs observed) halves {
	g := n.group
	predicted, logWeight := posterior.Weigh(g.evaluator, g.task.Known, n.design, p)
	predicted = n.completed(predicted, p.Z)
	statistics, size := g.statisticsOf(p.Z), g.task.Score.Inner
	sums := halves{dense.New(obs.data.Rows, statistics.Cols), dense.New(obs.data.Rows, statistics.Cols)}
	for at, l := range logRatio {
		j, half := at/size, 2*(at%size)/size
		logLikelihood := n.likelihood.Log(dense.Row(obs.data, j), n.design, dense.Row(predicted, at))
		l += logWeight[at] - n.logMean + logLikelihood - obs.own[j]
		weight := math.Exp(min(max(l, leastLogWeight), maxLogWeight))
		floats.AddScaled(dense.Row(sums[half], j), weight, dense.Row(statistics, at))
	}
	return sums
}
