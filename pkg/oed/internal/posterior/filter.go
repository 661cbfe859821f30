package posterior

import (
	"context"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// FilterSize is the count of a Filter's particles.
const FilterSize = CloudSize / 2

// A Filter holds a posterior by weighted particles alone, for stages that must take a millisecond. It has
// no map, and so no second estimate of the evidence. It never changes.
type Filter struct {
	History   History
	particles smc.Weighted
}

// NewFilter returns that of the prior, before a history that has no rows.
func NewFilter(env run.Env, h History) Filter {
	return Filter{h, smc.Unweighted(smc.FromPrior(FilterSize, env.Problem.Prior.Dim(), env.SeedOf(run.ParticleStream)))}
}

// Sample returns the particles. Its Z is the same matrix until they are next moved.
func (f Filter) Sample() Sample {
	s := Sample{Z: f.particles.Cloud.Z, logLikelihood: f.particles.LogLikelihood()}
	s.W, s.LogEvidence, s.ESS = f.particles.Weights()
	s.Share = s.ESS / float64(len(s.W))
	return s
}

// Moved reports whether the last stage moved the particles.
func (f Filter) Moved() bool { return f.particles.Pending == 0 }

// Aside lists the rows of the history that are not used, the worst first.
func (f Filter) Aside() []int { return f.History.aside }

// Mapped returns the same posterior with a map, for the work that needs a density.
func (f Filter) Mapped() Posterior {
	p := hybrid{transport: transport{history: f.History}}
	if f.History.Rows.Rows > 0 {
		p.m, p.cloud = fitTo(f.Sample()), f.particles.Resampled()
	}
	return p
}

// freshFitSize is the count of samples with which experiments are compared as they come.
const freshFitSize = 64

// Condition returns the filter after a history that has one more stage, and a fit: of all its experiments if the
// particles have moved, and else of the fresh ones. They move when their weights have grown uneven, or
// when an experiment looks wrong.
func (f Filter) Condition(ctx context.Context, env run.Env, h History) (Filter, *Fit, error) {
	m, fresh := newMover(env, task.StandIns{}, 0), h.lastStage()
	m.size, m.Kept = FilterSize, smc.PendingShare
	particles, err := m.Reweigh(ctx, f.particles, fresh.Rows)
	if err != nil {
		return f, nil, err
	}
	next := Filter{h, particles}
	if s := next.Sample(); !particles.Depleted(s.ESS) {
		fit, err := fitOn(ctx, env, task.StandIns{}, fresh, s.Resample(freshFitSize))
		if err != nil {
			return f, nil, err
		}
		if fit.tested = h.Rows.Rows; len(fit.suspects()) == 0 {
			return next, fit, nil
		}
	}
	h, cloud, err := m.follow(ctx, particles.Cloud, h, particles.Pending)
	if err != nil {
		return f, nil, err
	}
	next = Filter{h, smc.Unweighted(cloud)}
	if cloud.Stuck {
		env.WarnOnce("stuck", "the particles do not follow the posterior well, so its figures are rough; a method.precision "+
			"below 0.1 checks them with a map")
	}
	fit, err := newFit(ctx, env, task.StandIns{}, h, sampleOf(cloud))
	if err == nil {
		fit.Warn()
	}
	return next, fit, err
}

// A FilterStep is what a checkpoint holds of a Filter. Particles that have not moved are in an earlier one.
type FilterStep struct {
	particles smc.Weighted
	aside     []int
	// first is the first particle, by which the others are recognised.
	first []float64
}

// Step returns what the last stage made of the filter.
func (f Filter) Step() FilterStep {
	s := FilterStep{f.particles, f.History.aside, dense.Row(f.particles.Cloud.Z, 0)}
	if f.Moved() {
		s.particles.LogPending = nil
	} else {
		s.particles.Cloud = smc.Cloud{}
	}
	return s
}

// Keep implements checkpoint.Keeper.
func (s *FilterStep) Keep(a *checkpoint.Archive) {
	s.particles.Cloud.Keep(a)
	pending := dense.OneRow(s.particles.LogPending)
	a.Matrix("log_pending", &pending)
	s.particles.LogPending = pending.Data
	checkpoint.Value(a, "pending", &s.particles.Pending)
	checkpoint.Value(a, "aside", &s.aside)
	checkpoint.Value(a, "first_particle", &s.first)
}

// After returns the filter that a step made of this one. It reports false if the step began from other particles.
func (f Filter) After(s FilterStep, h History) (Filter, bool) {
	next := Filter{h.Without(s.aside), s.particles}
	if next.Moved() {
		next.particles = smc.Unweighted(s.particles.Cloud)
	} else {
		next.particles.Cloud = f.particles.Cloud
	}
	return next, next.particles.Cloud.Z.Rows > 0 && slices.Equal(dense.Row(next.particles.Cloud.Z, 0), s.first)
}
