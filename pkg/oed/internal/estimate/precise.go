package estimate

import (
	"context"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// What Precise aims for, as shares of what is at stake. Together they keep a score within 0.01.
const (
	aimedMargin = 0.007
	AimedGap    = 0.015
)

const (
	// A first estimate's pool serves gains up to about 5 nats, and its inner samples a good map.
	firstPool, firstInner = 4096, 8
	// firstGroups is the least number of groups that gives a steady margin.
	firstGroups = 16
	// One group takes at most so much, which keeps a row of a task to seconds.
	maxOuter, maxPool, maxPairs, maxInner = 8192, 1 << 16, 1 << 26, 128
	// maxRounds bounds the estimates of one score. The first predicts the sizes that are needed,
	// and the second corrects that.
	maxRounds = 3
	// Twice the samples divide the gap by about gapFall, and the margin by about marginFall: a
	// little less than 2 and, with quasi-random points, a little more than √2.
	gapFall, marginFall = 1.8, 1.5
	// innerLeap is the growth of the inner samples that suggests a mode which the map lacks.
	innerLeap = 8
)

// The user's samples go into groups of about userGroup, and each of userPoolPerInner in the pool
// brings an inner sample. maxUserCount bounds both counts.
const userGroup, userPoolPerInner, maxUserCount = 4096, firstPool / firstInner, 1024

// FirstSizes returns the sizes that Precise starts from.
func (e *Estimator) FirstSizes() Sizes {
	if e.Calibrated != (Sizes{}) {
		return e.Calibrated
	}
	m, sampling := e.Env.Method, e.Criterion.Sampling()
	size := Sizes{Groups: sampling.Groups, Outer: m.Scaled(sampling.Outer, leastOuter), Pool: m.Scaled(firstPool, firstPool/8), Inner: firstInner}
	if m.Samples > 0 {
		size.Groups = min(max(m.Samples/userGroup, size.Groups), maxUserCount)
		size.Outer = (m.Samples + size.Groups - 1) / size.Groups
	}
	if m.InnerSamples > 0 {
		size.Pool = max(m.InnerSamples, 2)
		size.Inner = min(max(m.InnerSamples/userPoolPerInner, 2), maxUserCount)
	}
	if m.Estimator == task.Nested {
		size.Inner = 0
	}
	return size
}

// Precise scores designs on ever more samples, until the scores are precise, the sizes are at
// their limit, or enough says that they will do.
func (e *Estimator) Precise(ctx context.Context, designs [][]float64, seed uint64, enough func([]Estimate) bool) ([]Estimate, Sizes, error) {
	if e.Scalar {
		estimates, err := e.preciseScalar(ctx, designs, seed, enough)
		return estimates, e.FirstSizes(), err
	}
	estimates, size, err := e.preciseNested(ctx, designs, seed, enough)
	if e.Criterion.Sampling().Marginal {
		allowForBlur(estimates)
	}
	return estimates, size, err
}

func (e *Estimator) preciseNested(ctx context.Context, designs [][]float64, seed uint64, enough func([]Estimate) bool) ([]Estimate, Sizes, error) {
	size := e.FirstSizes()
	for round := 0; ; round++ {
		estimates, err := e.Estimate(ctx, e.Env.Method.Estimator, designs, size, qmc.Seed(seed, uint64(round)))
		if err != nil || round == maxRounds-1 || enough(estimates) {
			return estimates, size, err
		}
		if margin, gap := e.lack(estimates); round > 0 && max(margin, gap) <= 1 { // the tighter aims are worth one try only
			return estimates, size, nil
		}
		more := e.grown(size, estimates)
		if more == size {
			if e.wideFromSampling(estimates) {
				estimates, err = e.doubled(ctx, designs, estimates, size, qmc.Seed(seed, maxRounds))
			}
			return estimates, size, err
		}
		// More samples do little for a map that lacks a mode, but more starts of a climb find it.
		leap := size.Inner > 0 && more.Inner >= innerLeap*size.Inner
		if leap && !e.Linearised {
			if err := e.tryProposals(ctx, designs, more, secondTrial); err != nil {
				return nil, size, err
			}
		}
		// Where the pool did better, only many more starts can overtake it.
		helped := slices.ContainsFunc(estimates, func(e Estimate) bool { return e.UsedInner })
		if !helped && !(leap && e.Linearised) {
			more.Inner = 0
		}
		size = more
	}
}

// wideFromSampling reports whether some interval is wide enough for a warning, and would not be
// without its sampling error, which the user has left open.
func (e *Estimator) wideFromSampling(estimates []Estimate) bool {
	return e.Env.Method.Samples == 0 && slices.ContainsFunc(estimates, func(est Estimate) bool {
		low, high := est.Interval()
		wide := max(WideInterval, WideOverPrecision*e.Env.Method.Precision) * e.Criterion.Unit(est.Mean())
		return high-low > wide && est.Gap() < wide
	})
}

// doubled returns the estimates with as many groups again.
func (e *Estimator) doubled(ctx context.Context, designs [][]float64, first []Estimate, size Sizes, seed uint64) ([]Estimate, error) {
	second, err := e.Estimate(ctx, e.Env.Method.Estimator, designs, size, seed)
	for i := range second {
		second[i] = first[i].joined(second[i])
	}
	return second, err
}

// lack returns the factors by which the widest margin and the widest gap miss their aims.
func (e *Estimator) lack(estimates []Estimate) (margin, gap float64) {
	for _, est := range estimates {
		if dense.IsFinite(est.Mean()) {
			stake := e.Criterion.Stake(est.Mean()) * e.Env.Method.Looseness()
			margin = max(margin, Margin(est.Value)/stake/aimedMargin)
			gap = max(gap, est.Gap()/stake/AimedGap)
		}
	}
	return margin, gap
}

// grown raises the sizes that the user left open, by what the estimates lack.
func (e *Estimator) grown(size Sizes, estimates []Estimate) Sizes {
	margin, gap := e.lack(estimates)
	poolStarved := 0.0
	for _, est := range estimates {
		if e.Calibrated.Inner > 0 && dense.IsFinite(est.Mean()) {
			poolStarved = max(poolStarved, est.PoolStarved)
		}
	}
	lean := size.Control && !e.Criterion.Sampling().Marginal
	if lean {
		margin, gap = margin/leanAim, gap/leanAim
	}
	// Each doubling goes to the larger error, so that both shrink where not all is affordable.
	if e.Env.Method.InnerSamples > 0 {
		gap = 0
	}
	if e.Env.Method.Samples > 0 {
		margin = 0
	}
	for gap > 1 || margin > 1 {
		more := size
		if gap >= margin {
			more = e.narrowed(size, gapFall, poolStarved)
		} else if size.Outer < maxOuter && size.Pool*size.Outer < maxPairs {
			more.Outer *= 2
		}
		usualAimsMet := lean && max(gap, margin)*leanAim <= 1
		if !e.affordable(more) || usualAimsMet && e.Work(more) > leanWork {
			more = size
		}
		switch {
		case gap >= margin && more == size:
			gap = 0
		case gap >= margin:
			gap /= gapFall
		case more == size:
			margin = 0
		default:
			margin /= marginFall
		}
		size = more
	}
	return size
}

// maxFlatGroups bounds the factor on the groups of a search whose peak is flat.
const maxFlatGroups = 3

// SizesForSearch tries sizes at a good design, and returns some under which the bias of nesting is
// too small to move a peak.
func (e *Estimator) SizesForSearch(ctx context.Context, size Sizes, design []float64) (Sizes, error) {
	size.AlwaysInner = false
	estimates, err := e.Estimate(ctx, e.Env.Method.Estimator, [][]float64{design}, size, e.Env.SeedOf(run.SearchStream))
	if err != nil || !dense.IsFinite(estimates[0].Mean()) {
		return size, err
	}
	est := estimates[0]
	size.AlwaysInner = est.UsedInner
	if !est.UsedInner {
		size.Inner = 0
	}
	stake := e.Criterion.Stake(est.Mean())
	for gap := est.Gap() / stake; e.Env.Method.InnerSamples == 0 && gap > 2*AimedGap && size.Pool < maxPool/4; gap /= gapFall {
		size.Pool, size.Inner = 2*size.Pool, 2*size.Inner
	}
	// Where little is at stake, the peak is flat.
	size.Groups *= int(min(math.Sqrt(e.Criterion.Unit(est.Mean())/stake), maxFlatGroups) + 0.5)
	return size, nil
}

// A proposalTrial compares the map with Laplace approximations on so many groups. The latter cost
// more, and so must narrow the gap by a factor.
type proposalTrial struct {
	groups int
	factor float64
}

var firstTrial, secondTrial = proposalTrial{2, 1.5}, proposalTrial{4, 1}

const (
	// goodMap is the Hellinger distance below which the map is the best proposal.
	goodMap = 0.1
	// A trial takes so many designs, and outer samples in a group.
	trialDesigns, trialOuter = 4, 256
)

// ChooseProposal settles where inner samples first come from, given the joint map's distance.
func (e *Estimator) ChooseProposal(ctx context.Context, designs [][]float64, hellinger float64) error {
	if e.Env.Method.Estimator != task.Refined || hellinger < goodMap {
		return nil
	}
	return e.tryProposals(ctx, designs, e.FirstSizes(), firstTrial)
}

func (e *Estimator) tryProposals(ctx context.Context, designs [][]float64, size Sizes, trial proposalTrial) error {
	size.Groups, size.Outer, size.AlwaysInner = trial.groups, trialOuter, true
	designs = designs[:min(len(designs), trialDesigns)]
	gapWith := func(linearised bool) (gap float64, err error) {
		tried := *e
		tried.Linearised = linearised
		estimates, err := tried.Estimate(ctx, task.Refined, designs, size, e.Env.SeedOf(run.CompareStream))
		for _, est := range estimates {
			gap += est.Gap() / e.Criterion.Stake(est.Mean()) / float64(len(estimates))
		}
		return gap, err
	}
	ofMap, err := gapWith(false)
	if err != nil || ofMap < AimedGap {
		return err
	}
	ofLaplace, err := gapWith(true)
	e.Linearised = ofLaplace < ofMap/trial.factor
	return err
}
