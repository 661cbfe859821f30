package oed

import (
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// shownSamples is the number of a posterior's samples that are kept for figures.
const shownSamples = 2000

// predictionLevels are those of Posterior.Predictions.
var predictionLevels = []float64{0.025, 0.5, 0.975}

// A keptPosterior is a Posterior as checkpoints hold it.
type keptPosterior struct {
	summary            *Posterior
	shown, predictions dense.Matrix
}

// Keep implements checkpoint.Keeper.
func (k *keptPosterior) Keep(a *checkpoint.Archive) {
	checkpoint.Value(a, "posterior", &k.summary)
	a.Matrix("predictions", &k.predictions)
	a.Matrix("shown", &k.shown)
}

// whole returns nil if there is none.
func (k *keptPosterior) whole() *Posterior {
	if k.summary != nil {
		k.summary.Samples, k.summary.Predictions = dense.Gonum(k.shown), dense.Gonum(k.predictions)
	}
	return k.summary
}

// figuresOf sums up a sample, given each point's parameters and other targets.
func figuresOf(env run.Env, s posterior.Sample, values dense.Matrix, history posterior.History) *Posterior {
	return figuresFrom(env, s, s.Marginals(values, quantileLevels...), history)
}

// quantileLevels are those of Quantiles.
var quantileLevels = []float64{0.025, 0.25, 0.5, 0.75, 0.975}

func figuresFrom(env run.Env, s posterior.Sample, m posterior.Marginals, history posterior.History) *Posterior {
	names := env.Problem.Summarised()
	q := convert(m.Quantiles, func(x []float64) Values { return named(names, x) })
	_, data := env.Problem.SplitHistory(history.Rows)
	return &Posterior{
		LogEvidence: new(s.LogEvidence + env.Problem.Noise.LogJacobian(data)),
		Mean:        named(names, m.Mean), SD: named(names, m.SD), Quantiles: Quantiles{q[0], q[1], q[2], q[3], q[4]},
		KL: s.KL(), Hellinger: s.Hellinger, ESS: s.Share, Probabilities: s.Probabilities(env.Problem),
	}
}

// rowsAt names some rows of a history.
func rowsAt(history posterior.History, places []int) []Row {
	return convert(places, func(j int) (r Row) {
		r.Stage, r.Row = history.Place(j)
		return r
	})
}
