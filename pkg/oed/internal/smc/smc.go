// Package smc carries a posterior by tempered sequential Monte Carlo (Chopin, 2002; Del Moral, Doucet
// and Jasra, 2006).
//
// New data come in by steps in their likelihood's power β. Each step reweighs the particles, resamples
// them, and spreads the copies by Metropolis-Hastings moves. That needs only densities, and keeps mass in
// every mode that the particles have reached. The mean weights multiply to the evidence.
package smc

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Cloud is an equally weighted sample of a posterior, in standard normal coordinates. It never changes.
type Cloud struct {
	Z dense.Matrix
	// LogLikelihood is that of each particle, and LogEvidence that of all data so far.
	LogLikelihood []float64
	LogEvidence   float64
	// Steps counts the tempering steps of the last Advance.
	Steps int
	// Stuck says that its last moves left most particles where they were.
	Stuck bool
}

// FromPrior returns n quasi-random particles.
func FromPrior(n, dim int, seed uint64) Cloud {
	return Cloud{Z: qmc.Normal(n, dim, seed).RawMatrix(), LogLikelihood: make([]float64, n)}
}

// Pooled returns n particles from two independent clouds of one posterior. Each counts by its size and its
// evidence, which leaves the estimate of the evidence unbiased.
func Pooled(a, b Cloud, n int, seed uint64) Cloud {
	logWeight := slices.Concat(slices.Repeat([]float64{a.LogEvidence}, a.Z.Rows), slices.Repeat([]float64{b.LogEvidence}, b.Z.Rows))
	w, logEvidence, _ := dense.Weights(logWeight)
	order := rand.New(rand.NewPCG(seed, 0)).Perm(len(w))
	picked := dense.Take(order, dense.Resample(dense.Take(w, order), n))
	return Cloud{
		Z: dense.Pick(dense.Stack(a.Z, b.Z), picked), LogLikelihood: dense.Take(slices.Concat(a.LogLikelihood, b.LogLikelihood), picked),
		LogEvidence: logEvidence, Steps: max(a.Steps, b.Steps), Stuck: a.Stuck || b.Stuck,
	}
}

// Keep implements checkpoint.Keeper.
func (c *Cloud) Keep(a *checkpoint.Archive) {
	var all dense.Matrix
	if c.Z.Rows > 0 {
		all = dense.Beside(c.Z, dense.OneColumn(c.LogLikelihood))
	}
	a.Matrix("particles", &all)
	checkpoint.Value(a, "log_evidence", &c.LogEvidence)
	if a.Restoring() && all.Rows > 0 {
		c.Z, c.LogLikelihood = dense.Stack(dense.Columns(all, 0, all.Cols-1)), dense.Column(all, all.Cols-1)
	}
}

// A Sampler moves clouds.
type Sampler struct {
	// Do has a task.Move or task.Reweigh answered.
	Do       func(ctx context.Context, t task.Task) (dense.Matrix, error)
	StandIns task.StandIns
	Seed     uint64
	// Robust is as in evaluate.Record.
	Robust bool
	// Guarded gives up with ErrAstray once the data have dragged the particles where the prior all but
	// rules them out.
	Guarded bool
	// Kept, if above 0, is the share of the effective sample size that a step keeps.
	Kept float64
	// Step, if set, is told of each β, and of about how much of their starts the particles have kept through its moves.
	Step func(beta, stale float64)
}

// InProcess returns the sampler that answers its own tasks.
func InProcess(e *evaluate.Evaluator, seed uint64) Sampler {
	return Sampler{Seed: seed, Do: func(ctx context.Context, t task.Task) (dense.Matrix, error) {
		answer := Likelihoods
		if t.Kind == task.Move {
			answer = Moves
		}
		rows, err := answer(e, t)
		return rows, cmp.Or(err, ctx.Err())
	}}
}

var (
	// ErrAstray is the error of a Guarded sampler.
	ErrAstray = errors.New("the data contradict the prior")
	// ErrStale is returned when the model has changed too much since a cloud was made.
	ErrStale = errors.New("the particles no longer fit the earlier data")
	// ErrNoMass is returned when the likelihood is 0 at every particle.
	ErrNoMass = errors.New("the likelihood is 0 at every particle")
)

const (
	// Many experiments come in by blocks, each blockGrowth times all before it, from firstBlock on. Most
	// steps then see few of them, and the time is linear in their number.
	firstBlock, blockGrowth = 64, 3
	// keptShare is the share of the effective sample size that a step keeps by default.
	keptShare = 0.5
	// A change of the model is followed if it moves a log likelihood by more than negligibleDrift, and
	// leaves leastShare of the sample.
	negligibleDrift, leastShare = 0.01, 0.05
	// maxSteps lets β rise by a factor of 1e100. The last step goes to 1 whatever that leaves.
	maxSteps = 200
	// astrayNats is how unlikely, under the prior, the particles of a guarded sampler may become.
	astrayNats = 25
)

// Advance takes the cloud after all but the last fresh experiments of a history to that after all. It
// also follows a surrogate that has changed a little, even with no fresh experiment.
func (s Sampler) Advance(ctx context.Context, c Cloud, history dense.Matrix, fresh int) (_ Cloud, err error) {
	taken := history.Rows - fresh
	if fresh > firstBlock { // each block should be a fair sample
		order := dense.Indices(history.Rows)
		rand.New(rand.NewPCG(s.Seed, 0)).Shuffle(fresh, func(i, j int) { order[taken+i], order[taken+j] = order[taken+j], order[taken+i] })
		history = dense.Pick(history, order)
	}
	c.Steps = 0
	for first := true; first || taken < history.Rows; first = false {
		block := min(max(firstBlock, blockGrowth*taken), history.Rows-taken)
		taken += block
		base := task.Task{Known: task.Known{History: dense.Rows(history, 0, taken)}, StandIns: s.StandIns, Fresh: block, Robust: s.Robust}
		if c, err = s.temper(ctx, c, base); err != nil {
			return c, err
		}
	}
	return c, nil
}

// temper raises the power of a base task's fresh experiments from 0 to 1.
func (s Sampler) temper(ctx context.Context, c Cloud, base task.Task) (Cloud, error) {
	base.Kind, base.Rows = task.Reweigh, c.Z
	logs, err := s.Do(ctx, base)
	if err != nil {
		return c, err
	}
	n, dim := c.Z.Rows, c.Z.Cols
	state := dense.Beside(c.Z, logs, dense.New(n, stateColumns-logs.Cols))
	drift := floats.SubTo(make([]float64, n), dense.Column(logs, oldColumn), c.LogLikelihood)
	if floats.Norm(drift, math.Inf(1)) > negligibleDrift {
		w, logMean, ess := dense.Weights(drift)
		if ess < leastShare*float64(n) {
			return c, ErrStale
		}
		c.LogEvidence += logMean
		c.Steps++
		// The fresh likelihood may be 0, which no power of 0 undoes.
		base.Beta = math.SmallestNonzeroFloat64
		if state, err = s.renew(ctx, state, w, base, qmc.Seed(s.Seed, uint64(c.Steps))); err != nil {
			return c, err
		}
	}
	for beta, step := 0.0, 1; beta < 1 && base.Fresh > 0; step++ {
		logFresh := dense.Column(state, dim+freshColumn)
		rise := 1 - beta
		if step < maxSteps {
			rise = nextRise(logFresh, rise, cmp.Or(s.Kept, keptShare))
		}
		w, logMean, ess := dense.Weights(floats.ScaleTo(logFresh, rise, logFresh))
		if ess == 0 {
			return c, ErrNoMass
		}
		if beta += rise; 1-beta < 1e-12 {
			beta = 1
		}
		c.LogEvidence += logMean
		c.Steps++
		base.Beta = beta
		if state, err = s.renew(ctx, state, w, base, qmc.Seed(s.Seed, uint64(c.Steps))); err != nil {
			return c, err
		}
		if s.Guarded && astray(dense.Stack(dense.Columns(state, 0, dim))) {
			return c, ErrAstray
		}
		if s.Step != nil {
			s.Step(beta, stat.Mean(dense.Column(state, dim+staleColumn), nil))
		}
	}
	c.Z, c.LogLikelihood = dense.Stack(dense.Columns(state, 0, dim)), dense.Column(state, dim+oldColumn)
	c.Stuck = stat.Mean(dense.Column(state, dim+staleColumn), nil) > stuckStale
	floats.Add(c.LogLikelihood, dense.Column(state, dim+freshColumn))
	return c, nil
}

// astray uses the bound of Laurent and Massart on the tail of χ².
func astray(z dense.Matrix) bool {
	dim := float64(z.Cols)
	return floats.Dot(z.Data, z.Data)/float64(z.Rows) > dim+2*math.Sqrt(dim*astrayNats)+2*astrayNats
}

// The rise of β is bisected so many times in its logarithm, from leastRise of what is left: to about 3%.
const riseBisections, leastRise = 13, 1e-100

// nextRise returns the rise of β, up to most, that keeps a share of the particles that are possible.
func nextRise(logLikelihood []float64, most, share float64) float64 {
	top, w := floats.Max(logLikelihood), make([]float64, len(logLikelihood))
	keeps := func(rise float64) bool {
		possible := 0.0
		for i, l := range logLikelihood {
			w[i] = max(rise*(l-top), -100)
			if l > -math.MaxFloat64 {
				possible++
			}
		}
		kernel.Exp(w, w)
		sum := floats.Sum(w)
		return sum*sum >= share*possible*kernel.Dot(w, w)
	}
	if math.IsInf(top, -1) || keeps(most) {
		return most
	}
	low, high := leastRise*most, most
	for range riseBisections {
		if mid := math.Sqrt(low) * math.Sqrt(high); keeps(mid) {
			low = mid
		} else {
			high = mid
		}
	}
	return low
}

const (
	// Moves come in rounds, until the particles keep less than maxStale of where they started.
	maxStale, maxRounds = 0.3, 8
	// They are stuck if they still keep more than stuckStale.
	stuckStale = 0.7
	// The moves' mixture has at most maxParts. It is fitted to half of the particles, or up to leastFitted,
	// and to all of them once the dimension is so high that it has one part anyway.
	maxParts, leastFitted, manyDimensions = 8, 1024, 12
	// donors is the number of particles whose differences make moves.
	donors = 256
)

// renew resamples weighted particles, and moves the copies apart.
func (s Sampler) renew(ctx context.Context, state dense.Matrix, w []float64, base task.Task, seed uint64) (_ dense.Matrix, err error) {
	n, dim := state.Rows, state.Cols-stateColumns
	rng := rand.New(rand.NewPCG(seed, 0))
	order := rng.Perm(n)
	state, w = dense.Pick(state, order), dense.Take(w, order)
	fitted := n
	if some := max(n/2, min(n, leastFitted)); dim <= manyDimensions && floats.Sum(w[:some]) > 0 {
		fitted = some
	}
	weights := floats.ScaleTo(make([]float64, fitted), 1/floats.Sum(w[:fitted]), w[:fitted])
	base.Kind = task.Move
	base.Designs = mixture.Fit(dense.Transpose(dense.Block(state, 0, fitted, 0, dim)), weights, maxParts).Rows()

	state = dense.Pick(state, dense.Resample(w, n))
	base.Known.Particles = dense.Pick(dense.Columns(state, 0, dim), rng.Perm(n)[:min(n, donors)])
	for i := range state.Rows {
		dense.Row(state, i)[dim+staleColumn] = 1
	}
	for round := 0; round < maxRounds && stat.Mean(dense.Column(state, dim+staleColumn), nil) > maxStale; round++ {
		base.Rows = dense.Stack(state) // the executor may have kept its own
		for i := range state.Rows {
			dense.Row(base.Rows, i)[dim+seedColumn] = task.SeedValue(rng.Uint64())
		}
		if state, err = s.Do(ctx, base); err != nil {
			return state, err
		}
	}
	return state, nil
}
