package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// A Posterior is a weighted ensemble. One without points is the prior. It never changes once it is made.
type Posterior struct {
	History posterior.History
	z       dense.Matrix
	// logWeight has the evidence for the mean of its exponential.
	logWeight, logLikelihood []float64
	// derived holds the targets that are no parameters.
	derived dense.Matrix
	// adjustment has a factor for each coordinate, and then a term.
	adjustment dense.Matrix
	// near is the guess. If gaussian is set it is exact, and the points behind z are white.
	near     gaussian
	gaussian bool
	// ridged says that a ridge has proposed the points.
	ridged bool
	// predicted is not kept in checkpoints.
	predicted dense.Matrix
}

// Keep implements checkpoint.Keeper.
func (p *Posterior) Keep(a *checkpoint.Archive) {
	var logs, moments dense.Matrix
	if p.z.Rows > 0 {
		logs, moments = dense.FromRows([][]float64{p.logWeight, p.logLikelihood}), dense.FromRows([][]float64{p.near.mean, p.near.sd})
	}
	a.Matrix("ensemble", &p.z)
	a.Matrix("ensemble_logs", &logs)
	a.Matrix("ensemble_targets", &p.derived)
	a.Matrix("ensemble_adjustment", &p.adjustment)
	a.Matrix("subspace", &p.near.basis)
	a.Matrix("subspace_moments", &moments)
	checkpoint.Value(a, "gaussian", &p.gaussian)
	checkpoint.Value(a, "ridged", &p.ridged)
	if logs.Rows > 0 {
		p.logWeight, p.logLikelihood, p.derived.Rows = dense.Row(logs, 0), dense.Row(logs, 1), p.z.Rows
	}
	if moments.Rows > 0 {
		p.near.mean, p.near.sd = dense.Row(moments, 0), dense.Row(moments, 1)
	}
}

// Restored reports whether a checkpoint held an ensemble.
func (p *Posterior) Restored() bool { return p.z.Rows > 0 }

// Directions returns the dimension of the subspace.
func (p *Posterior) Directions() int { return p.near.basis.Rows }

// Sample returns the ensemble as an importance sample.
func (p *Posterior) Sample() posterior.Sample {
	return posterior.Weighed(p.z, p.logWeight, p.logLikelihood)
}

// Values returns, for each point, the parameters and then the other targets.
func (p *Posterior) Values(env run.Env) dense.Matrix {
	return dense.Beside(env.Problem.Prior.Parameters(p.z), p.derived)
}

// Figures is like Values, after slight shifts and stretches that take sampling error out of each parameter's figures.
func (p *Posterior) Figures(env run.Env) dense.Matrix {
	z := dense.Stack(p.z)
	for _, row := range dense.ToRows(z) {
		floats.Mul(row, dense.Row(p.adjustment, 0))
		floats.Add(row, dense.Row(p.adjustment, 1))
	}
	return dense.Beside(env.Problem.Prior.Parameters(z), p.derived)
}

// sample returns n points to plan on: fresh ones of the prior, or else the first of the ensemble.
func (p *Posterior) sample(n, dim int, seed uint64) sample {
	if p.z.Rows == 0 {
		s := sample{w: equalWeights(n), logRatio: make([]float64, n)}
		var white bool
		if s.z, white = draw(n, dim, seed); white {
			s.white = s.z
		}
		return s
	}
	w, logEvidence, _ := dense.Weights(p.logWeight)
	s := sample{z: p.z, w: w, logRatio: slices.Clone(p.logLikelihood)}
	floats.AddConst(-logEvidence, s.logRatio)
	if n < p.z.Rows {
		return s.pick(dense.Indices(n))
	}
	if p.gaussian {
		s.white, s.w = p.near.standard(p.z), equalWeights(p.z.Rows)
	}
	return s
}

// Prior returns a sample of that, and its Values.
func (e Engine) Prior(ctx context.Context) (posterior.Sample, dense.Matrix, error) {
	const size = 2048
	p := e.Env.Problem
	z, _ := draw(min(size, maxNumbers/p.Prior.Dim()), p.Prior.Dim(), e.Env.SeedOf(run.SummaryStream))
	values, err := posterior.Summary(ctx, e.Env, e.StandIns, z)
	return posterior.Weighed(z, make([]float64, z.Rows), make([]float64, z.Rows)), values, err
}

// leastEffective is the effective size of an ensemble below which a mean may be off by more than a fifth of a
// standard deviation.
const leastEffective = 100

// Diagnose warns of a doubtful ensemble and of data that the model cannot explain. It is for a posterior that
// Condition has just returned.
func (p *Posterior) Diagnose(env run.Env) *posterior.Fit {
	const fitSize = 256
	s := p.Sample()
	if s.ESS < leastEffective {
		env.Warn("the posterior rests on only %.0f effective samples of %d, so its means may be off by %.2g standard "+
			"deviations; raise method.max_solves, or give the model derivatives if it has none", s.ESS, len(s.W), 2/math.Sqrt(s.ESS))
	}
	picked := dense.Resample(s.W, fitSize)
	fit := posterior.FitOf(env, p.History, dense.Pick(p.z, picked), dense.Pick(p.predicted, picked))
	fit.Warn()
	return fit
}
