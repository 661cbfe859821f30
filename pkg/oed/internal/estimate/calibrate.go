package estimate

import (
	"context"
	"math"

	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Where the joint map has no trains, Laplace approximations are the proposal and control variates take
// out most of the sampling error. Far fewer samples then do.
const (
	leanOuter, leanPool, leanInner = 128, 1024, 16
	// With control variates, precision costs so little that the aims are tighter by the factor leanAim, as
	// long as the Work stays within leanWork.
	leanAim, leanWork = 0.5, 20_000_000
	// maxControlled is the most parameters for which a Jacobian at each outer sample repays its cost.
	maxControlled = 32
	// A pilot takes so many groups and outer samples in each.
	pilotGroups, pilotOuter = 4, 64
	// Where the gap is above suspectGap, manyStarts climbs and a ridge are tried. They cost more, and
	// so must narrow it by the factor dearerGain.
	suspectGap, manyStarts, dearerGain = 0.15, 8, 2
	// A pool that starves this share of the samples is too far from the posteriors to grow into use.
	hopeless = 0.9
	// One that starves less than this narrows the gap for less work than inner samples do.
	ample = 0.04
	// maxWork bounds the Work of one estimate, to a few seconds.
	// Only a posterior that no proposal fits gets there, and the interval says what is left.
	maxWork = 50_000_000
	// usualSteps is the number of Gauss-Newton steps that a climb takes, roughly, and ridgeSteps that
	// of one back to a ridge.
	usualSteps, ridgeSteps = 5, 2
)

// Calibrate has the estimator do without the map. It tries sizes at some typical designs, on few outer
// samples, until the bounds are close or more would cost too much.
func (e *Estimator) Calibrate(ctx context.Context, designs [][]float64) error {
	size, sampling := e.FirstSizes(), e.Criterion.Sampling()
	if e.Env.Method.Samples == 0 {
		size.Outer = e.Env.Method.Scaled(leanOuter*firstGroups/sampling.Groups, leastOuter)
	}
	size.Control = sampling.Controlled && e.Env.Problem.Prior.Dim() <= maxControlled
	size.AlwaysInner, e.Linearised = true, true
	if e.Env.Method.InnerSamples > 0 || e.Env.Method.Estimator == task.Nested {
		e.Calibrated = size
		return nil
	}
	size.Pool, size.Inner, size.Starts = leanPool, leanInner, 1
	var poolGap, poolStarved float64
	pilot := func(size Sizes) (gap float64, err error) {
		size.Groups, size.Outer, size.Control = pilotGroups, pilotOuter, false
		estimates, err := e.Estimate(ctx, task.Refined, designs[:min(len(designs), trialDesigns)], size, e.Env.SeedOf(run.PilotStream))
		for _, est := range estimates {
			stake := e.Criterion.Stake(est.Mean())
			gap, poolGap = max(gap, est.Gap()/stake), max(poolGap, est.PoolGap/stake)
			poolStarved = max(poolStarved, est.PoolStarved)
		}
		return gap, err
	}
	gap, err := pilot(size)
	// More samples do little for a mode that no climb found, or for a bent ridge.
	modes, ridge := size, size
	modes.Starts = manyStarts
	if e.Env.Problem.Prior.Dim() > 1 {
		ridge.Ridge, ridge.Starts, ridge.Inner = true, manyStarts/2, leanInner/2
	}
	for _, other := range [...]Sizes{modes, ridge} {
		if err != nil || gap < suspectGap {
			break
		}
		var with float64
		with, err = pilot(other)
		if with < gap/dearerGain {
			size, gap = other, with
		}
	}
	for pool := leanPool; pool <= maxSearchPool && e.searchPool == 0; pool, poolGap = 2*pool, poolGap/gapFall {
		if poolGap <= searchGap {
			e.searchPool = pool
		}
	}
	e.Calibrated = size
	e.Calibrated = e.narrowed(size, gap/AimedGap/e.Env.Method.Looseness(), poolStarved)
	return err
}

// narrowed returns sizes that divide the gap by a factor, as far as that is affordable.
func (e *Estimator) narrowed(size Sizes, factor, poolStarved float64) Sizes {
	for ; factor > 1; factor /= gapFall {
		more := size
		if poolStarved >= ample || !e.predictsQuickly() || size.Pool >= maxPool/4 {
			more.Inner = min(2*size.Inner, maxInner)
		} else {
			more.Pool *= 2
			factor /= math.Sqrt(gapFall)
		}
		if poolStarved < hopeless {
			more.Pool *= 2
		}
		if more == size || size.Pool >= maxPool || size.Pool*size.Outer >= maxPairs || !e.affordable(more) {
			break
		}
		size = more
	}
	return size
}

// predictsQuickly reports whether a large pool costs little to predict.
func (e *Estimator) predictsQuickly() bool {
	return e.Base.StandIns.Surrogate != nil || e.Env.Problem.ClosedForm()
}

// affordable reports whether an estimate of one design stays within maxWork. Without calibration
// only the limits on one group hold.
func (e *Estimator) affordable(size Sizes) bool {
	return e.Calibrated == Sizes{} || e.Work(size) <= maxWork
}

// Work returns about that of one design's estimate, in numbers that the model predicts.
func (e *Estimator) Work(size Sizes) int {
	outputs := (len(e.Base.Stage) + e.Base.Known.History.Rows) * len(e.Env.Problem.Observations)
	if p := e.Env.Problem; e.Criterion.Sampling().Marginal {
		return 3 * size.work(p.Prior.Dim(), outputs+len(p.Targets))
	}
	return size.work(e.Env.Problem.Prior.Dim(), outputs)
}

func (s Sizes) work(parameters, outputs int) int {
	return s.points(parameters)*outputs + s.Groups*s.Outer*s.Pool/pairsPerPrediction
}

// points returns about how many parameter values one design's estimate predicts, under Laplace
// approximations.
func (s Sizes) points(parameters int) int {
	each := 1
	if s.Inner > 0 {
		each += s.Inner + (s.starts()*usualSteps+(s.climbs()-s.starts())*ridgeSteps)*(parameters+1)
	}
	if s.Control {
		each += parameters + 1
	}
	return s.Groups * (s.Outer*each + s.Pool + s.Pool/poolPerPilot)
}

// climbs counts those of one outer sample.
func (s Sizes) climbs() int {
	if s.Ridge {
		return s.starts() + s.Inner + 1
	}
	return s.starts()
}

func (s Sizes) starts() int { return startsFor(task.Scoring{Inner: s.Inner, Starts: s.Starts}) }

const (
	// A search needs no bounds as close as a score does, since most of the bias is common to all designs.
	searchInner, searchGap = 32, 0.06
	// Up to maxSearchPool, a pool costs less than Laplace approximations do.
	maxSearchPool = 4096
	// Where samples are dear it takes fewer, down to leastOuter, for one in searchShare of a score's work.
	leastOuter, searchShare = 16, 16
	// A pair of the pool is so many times less work than the prediction of a number.
	pairsPerPrediction = 32
)

// SearchSizes returns the sizes for comparing many designs on so many groups and outer samples in each.
func (e *Estimator) SearchSizes(groups, outer int) Sizes {
	if e.Env.Method.Estimator == task.MapOnly {
		return e.MapSizes(groups, groups*outer*mapInner, mapInner)
	}
	size := e.FirstSizes()
	size.Groups, size.Outer, size.AlwaysInner = groups, outer, true
	if e.Env.Method.InnerSamples == 0 {
		size.Inner, size.Pool = min(size.Inner, searchInner), min(size.Pool, maxSearchPool)
	}
	if e.searchPool > 0 {
		size.Inner, size.Pool, size.Ridge = 0, e.searchPool, false
		// Designs share the solves of a pool, but each would need Jacobians of its own.
		size.Control = size.Control && e.predictsQuickly()
	}
	for size.Outer > leastOuter && e.Work(size) > maxWork/searchShare {
		size.Outer /= 2
	}
	return size
}

// OfSize returns the estimator for designs of so many experiments, which the map does not serve.
func (e *Estimator) OfSize(experiments int) *Estimator {
	part := *e
	part.Base.Stage, part.Base.Map, part.Linearised = e.Base.Stage[:experiments], nil, true
	return &part
}
