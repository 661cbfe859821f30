package posterior

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A mover has particles follow the data, and sets aside the rows that the model cannot explain.
type mover struct {
	smc.Sampler
	env run.Env
	// size is the usual count of particles, and factor multiplies it.
	size, factor int
}

// Particles that keep more than sluggishStale of their starts, sluggishSteps in a row, seldom end in the posterior.
const sluggishStale, sluggishSteps = 0.5, 2

// newMover returns the mover for one of a stage's passes over the data.
func newMover(env run.Env, with task.StandIns, pass uint64) mover {
	sluggish := 0
	step := func(beta, stale float64) {
		env.Report(run.Event{Phase: run.Updating, Beta: beta})
		if stale <= sluggishStale {
			sluggish = 0
		} else if sluggish++; sluggish == sluggishSteps {
			env.Notify("sluggish", fmt.Sprintf("this posterior may be too hard: its particles hardly move among the %d parameters, so expect a long "+
				"run and doubtful figures; narrow the priors, or make constants of the parameters that matter least", env.Problem.Prior.Dim()))
		}
	}
	return mover{env: env, size: CloudSize, factor: 1, Sampler: smc.Sampler{
		StandIns: with, Seed: qmc.Seed(env.SeedOf(run.ParticleStream), pass),
		Step: step,
		Do: func(ctx context.Context, t task.Task) (dense.Matrix, error) {
			if t.Kind == task.Move {
				return env.Farm.Do(ctx, t, evaluate.Demand{Points: smc.MovesPerRound(t), Designs: 1})
			}
			return env.Farm.Do(ctx, t, evaluate.OnePoint)
		},
	}}
}

const (
	// CloudSize is the usual count of particles. With 256, a policy overrates its own gains.
	CloudSize = 2048
	// Many rows get fewer, down to leastCloud, so that one evaluation predicts at most cloudWork numbers.
	leastCloud, cloudWork = 256, 1 << 22
	// After more than surpriseSteps, the data have led to where earlier particles were few, and may have
	// missed a mode there.
	surpriseSteps = 8
)

func (m mover) advance(ctx context.Context, c smc.Cloud, h History, fresh int) (smc.Cloud, error) {
	c, err := m.Advance(ctx, c, h.Rows, fresh)
	if errors.Is(err, smc.ErrNoMass) {
		err = m.env.Farm.Failure("at every particle")
	}
	return c, err
}

func (m mover) fromPrior(ctx context.Context, h History) (smc.Cloud, error) {
	n := m.factor * h.affordable(m.size, leastCloud, cloudWork)
	dim := m.env.Problem.Prior.Dim()
	first, err := m.advance(ctx, smc.FromPrior(n, dim, m.Seed), h, h.Rows.Rows)
	more := m.searchers(h)
	if err != nil || first.Steps <= surpriseSteps || more == 0 {
		return first, err
	}
	m.Seed = qmc.Seed(m.Seed, 1)
	second, err := m.advance(ctx, smc.FromPrior(more, dim, m.Seed), h, h.Rows.Rows)
	if err != nil {
		return first, err
	}
	return smc.Pooled(first, second, n, m.Seed), nil
}

// A sharp mode descends from the few particles that fell into it, and a small one may have had none. So a
// run of more than surpriseSteps is joined by one of up to searchClouds times the usual size, within
// searchWork numbers. In more than maxSearchDim dimensions that would not find such a mode either.
const searchClouds, searchWork, maxSearchDim = 8, 1 << 20, 12

// searchers returns the size of that run, which may be 0.
func (m mover) searchers(h History) int {
	n := h.affordable(searchClouds*CloudSize, CloudSize/2, searchWork)
	if n < CloudSize || m.Robust || m.factor > 1 || m.env.Problem.Prior.Dim() > maxSearchDim {
		return 0
	}
	if m.StandIns.Surrogate == nil && !m.env.Problem.ClosedForm() {
		return CloudSize
	}
	return m.env.Method.Scaled(n, CloudSize)
}

// carried takes a cloud, which may be empty, past the fresh rows of a history.
func (m mover) carried(ctx context.Context, c smc.Cloud, h History, fresh int) (smc.Cloud, error) {
	if c.Z.Rows == 0 {
		return m.fromPrior(ctx, h)
	}
	c, err := m.advance(ctx, c, h, fresh)
	if errors.Is(err, smc.ErrStale) || err == nil && c.Steps > surpriseSteps {
		return m.fromPrior(ctx, h)
	}
	return c, err
}

// follow is carried, and also returns the history without the rows that must not be used. Where any row
// looks wrong, a fit with heavy tails, which such rows hardly move, judges them all anew.
func (m mover) follow(ctx context.Context, c smc.Cloud, h History, fresh int) (History, smc.Cloud, error) {
	guarded, robust := m, m
	guarded.Guarded, robust.Robust = true, true
	c, err := guarded.carried(ctx, c, h, fresh)
	astray := errors.Is(err, smc.ErrAstray)
	if err != nil && !astray {
		return h, c, err
	}
	if !astray && len(h.aside) == 0 {
		if f, err := newFit(ctx, m.env, m.StandIns, h, sampleOf(c)); err != nil || len(f.suspects()) == 0 {
			return h, c, err
		}
	}
	all := h.Without(nil)
	tolerant, err := robust.fromPrior(ctx, all)
	if err != nil {
		return h, c, err
	}
	f, err := newFit(ctx, m.env, m.StandIns, all, sampleOf(tolerant))
	if err != nil {
		return h, c, err
	}
	aside := f.unexplained()
	same := slices.Equal(slices.Sorted(slices.Values(aside)), slices.Sorted(slices.Values(h.aside)))
	if h = h.Without(aside); astray || !same {
		c, err = m.fromPrior(ctx, h)
	}
	return h, c, err
}
