package oed

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/qmc"
)

// An effort is the size of an estimate: so many independent groups, each with so
// many outer samples, a pool, and inner samples from the map.
type effort struct {
	groups, outer, pool, inner int
	// alwaysHelped keeps to the inner samples, so that neighbouring designs compare.
	alwaysHelped bool
}

// An estimate is a design's bracket in each group.
type estimate struct {
	value, lower, upper []float64
	starved             float64
	// helped says that the map's inner samples were used.
	helped bool
}

// coverage is the nominal one-sided level of an interval. It is above 0.975 to
// allow for skew and for stopping when the error looks small.
const coverage = 0.993

// margin returns the half-width of the interval for the mean of x.
func margin(x []float64) float64 {
	n := float64(len(x))
	return distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(coverage) * stat.StdDev(x, nil) / math.Sqrt(n)
}

// gap returns the width that nesting leaves.
func (e estimate) gap() float64 { return stat.Mean(e.upper, nil) - stat.Mean(e.lower, nil) }

func (e estimate) mean() float64 {
	lower, upper := stat.Mean(e.lower, nil), stat.Mean(e.upper, nil)
	return min(max(stat.Mean(e.value, nil), min(lower, upper)), max(lower, upper))
}

func (e estimate) interval() [2]float64 {
	v, m := e.mean(), margin(e.value)
	return [2]float64{min(stat.Mean(e.lower, nil)-margin(e.lower), v-m), max(stat.Mean(e.upper, nil)+margin(e.upper), v+m)}
}

// seedColumn is a seed as a request's row holds it.
func seedColumn(seed uint64, group int) float64 { return float64(qmc.Seed(seed, uint64(group)) >> 11) }

func (p *planner) scoreRequest(estimator Estimator, designs [][]float64, size effort) *Request {
	req := p.base
	req.Op, req.Criterion, req.Estimator = OpScore, p.study.Criterion, estimator
	req.Outer, req.Pool, req.Inner = size.outer, size.pool, size.inner
	// Designs in one row share their particles, which saves most where one solve serves
	// them all. Their predictions must fit in memory.
	req.Chunk = 8
	if p.sweeps() && estimator != MapOnly {
		req.Chunk = 32
	}
	predictions := (size.outer + size.pool) * len(req.Stage) * len(p.study.Observations)
	req.Chunk = max(min(req.Chunk, len(designs), (1<<22)/predictions), 1)
	req.Designs = dense.Gonum(dense.View(len(designs), req.Stage.size(), slices.Concat(designs...)))
	return &req
}

// estimate scores designs on common samples.
func (p *planner) estimate(ctx context.Context, estimator Estimator, designs [][]float64, size effort, seed uint64) ([]estimate, error) {
	req := p.scoreRequest(estimator, designs, size)
	var rows []float64
	for first := 0; first < len(designs); first += req.Chunk {
		for g := range size.groups {
			rows = append(rows, seedColumn(seed, g), float64(first))
		}
	}
	req.Rows = dense.Gonum(dense.View(len(rows)/2, 2, rows))
	answer, err := p.do(ctx, req)
	if err != nil {
		return nil, err
	}
	estimates := make([]estimate, len(designs))
	for i := range estimates {
		first, column := i/req.Chunk*size.groups, i%req.Chunk*statsPerDesign
		read := func(column int) estimate {
			b := dense.Block(answer, first, first+size.groups, column, column+bracketSize)
			return estimate{dense.Column(b, 0), dense.Column(b, 1), dense.Column(b, 2), stat.Mean(dense.Column(b, 3), nil), false}
		}
		// Where the map is poor, the pool alone is the better of the two. Its value is
		// also the more exact for a given gap, since its bias is spread thinly.
		estimates[i] = read(column)
		if helped := read(column + bracketSize); size.inner > 0 && (size.alwaysHelped || !(estimates[i].gap() < 2*helped.gap())) {
			estimates[i], estimates[i].helped = helped, true
		}
	}
	return estimates, nil
}

// chooseProposal settles where inner samples come from. A good map is the best
// source; a doubtful one is tried against a linearisation, at some of the designs.
func (p *planner) chooseProposal(ctx context.Context, designs [][]float64) error {
	if p.study.Method.Estimator != Refined || p.info.Hellinger < 0.1 {
		return nil
	}
	size := p.firstEffort()
	size.groups, size.outer, size.alwaysHelped = 2, 256, true
	var gaps [2]float64
	for i := range gaps {
		p.base.Linearised = i == 1
		estimates, err := p.estimate(ctx, Refined, designs[:min(len(designs), 4)], size, p.seed(seedCompare))
		if err != nil {
			return err
		}
		for _, e := range estimates {
			gaps[i] += e.gap() / p.stake(e.mean()) / float64(len(estimates))
		}
		if gaps[0] < aimedGap {
			return nil
		}
	}
	p.base.Linearised = gaps[1] < gaps[0]/1.5
	return nil
}

// unit returns the size against which errors of a score are judged: one nat, or
// the trace itself.
func (c Criterion) unit(score float64) float64 {
	if c == A {
		return max(score, 1e-300)
	}
	return 1
}

// stake is like unit, but no more than what the experiment takes off the trace. Many
// parameters that it cannot inform would otherwise hide the differences between
// designs.
func (p *planner) stake(score float64) float64 {
	unit := p.study.Criterion.unit(score)
	if p.study.Criterion == A {
		return min(max(floats.Sum(p.variances)-score, unit/8), unit)
	}
	return unit
}

// merit returns a score on a scale where higher is better, and where a step of
// 0.01 means the same for either criterion.
func (c Criterion) merit(score float64) float64 {
	if c == A {
		return -math.Log(max(score, 1e-300))
	}
	return score
}

// What precise aims for, in the criterion's unit, and the most that it spends in
// one group.
const (
	aimedMargin = 0.007
	aimedGap    = 0.015
	mostOuter   = 8192
	mostPool    = 1 << 16
	mostPairs   = 1 << 26
	mostInner   = 128
)

// firstEffort returns the effort that precise starts from.
func (p *planner) firstEffort() effort {
	m := p.study.Method
	size := effort{groups: 16, outer: 1024, pool: 4096, inner: 8}
	if p.study.Criterion == A {
		size.groups, size.outer = 32, 256 // little varies between its outer samples
	}
	if m.Samples > 0 {
		size.groups = min(max(m.Samples/4096, size.groups), 1024)
		size.outer = (m.Samples + size.groups - 1) / size.groups
	}
	if m.InnerSamples > 0 {
		size.pool, size.inner = max(m.InnerSamples, 2), min(max(m.InnerSamples/512, 2), 1024)
	}
	if m.Estimator == Nested {
		size.inner = 0
	}
	return size
}

// precise scores designs with more and more effort, until the scores are precise,
// the effort is at its limit, or enough says that they will do.
func (p *planner) precise(ctx context.Context, designs [][]float64, seed uint64, enough func([]estimate) bool) ([]estimate, effort, error) {
	size := p.firstEffort()
	for round := 0; ; round++ {
		estimates, err := p.estimate(ctx, p.study.Method.Estimator, designs, size, qmc.Seed(seed, uint64(round)))
		if err != nil || round == 2 || enough != nil && enough(estimates) {
			return estimates, size, err
		}
		more := p.moreEffort(size, estimates)
		if more == size {
			return estimates, size, nil
		}
		size = more
	}
}

// moreEffort raises the sizes that the user left open, by what the estimates lack.
func (p *planner) moreEffort(size effort, estimates []estimate) effort {
	var noise, gap float64
	helped := false
	for _, e := range estimates {
		if unit := p.stake(e.mean()); finite(e.mean()) {
			noise, gap = max(noise, margin(e.value)/unit/aimedMargin), max(gap, e.gap()/unit/aimedGap)
			helped = helped || e.helped
		}
	}
	more := size
	for ; p.study.Method.InnerSamples == 0 && gap > 1 && more.pool < mostPool && more.pool*more.outer < mostPairs; gap /= 1.8 {
		more.pool, more.inner = 2*more.pool, min(2*more.inner, mostInner)
	}
	for ; p.study.Method.Samples == 0 && noise > 1 && more.outer < mostOuter && more.pool*more.outer < mostPairs; noise /= 1.5 {
		more.outer *= 2
	}
	// More climbs may yet beat a pool that cannot grow enough.
	if more != size && !helped && (gap <= 1 || !p.base.Linearised) {
		more.inner = 0
	}
	return more
}

// mapEffort returns the effort for the map's own estimators on about n samples.
func (p *planner) mapEffort(groups, n, inner int) effort {
	if p.study.Criterion == D {
		return effort{groups: groups, outer: max(n/groups, 1)}
	}
	return effort{groups: groups, outer: max(n/groups/inner, 1), inner: inner}
}

// mapValues returns the map's own estimate for each design.
func (p *planner) mapValues(ctx context.Context, designs [][]float64) ([]estimate, error) {
	size := p.mapEffort(16, 1<<13, 4)
	if m := p.study.Method; m.Estimator == MapOnly {
		size = p.mapEffort(32, 1<<15, 4)
		if m.Samples > 0 {
			size.outer = (m.Samples + size.groups - 1) / size.groups
		}
		if m.InnerSamples > 0 && p.study.Criterion == A {
			size.inner = m.InnerSamples
		}
	}
	return p.estimate(ctx, MapOnly, designs, size, p.seed(seedMapValue))
}

// scores returns the reported score of each design, from fresh samples.
func (p *planner) scores(ctx context.Context, designs [][]float64) ([]ScoredDesign, error) {
	p.report(Event{Phase: PhaseScore})
	scored := make([]ScoredDesign, len(designs))
	for i, d := range designs {
		scored[i] = ScoredDesign{perExperiment(p.study.DesignNames(), d), Score{Criterion: p.study.Criterion}}
	}
	if p.base.Map != nil {
		estimates, err := p.mapValues(ctx, designs)
		if err != nil {
			return nil, err
		}
		for i, e := range estimates {
			scored[i].Score.Value, scored[i].Score.MapValue = e.mean(), new(e.mean())
		}
	}
	if p.study.Method.Estimator == MapOnly {
		return scored, nil
	}
	estimates, size, err := p.precise(ctx, designs, p.seed(seedScore), nil)
	if err != nil {
		return nil, err
	}
	effects, err := p.surrogateEffects(ctx, designs, estimates, size)
	if err != nil {
		return nil, err
	}
	for i, e := range estimates {
		if !finite(e.mean()) {
			return nil, p.failure("at every sample for one design")
		}
		s, interval := &scored[i].Score, e.interval()
		doubt := p.reductionDoubt() * p.study.Criterion.unit(e.mean())
		effects[i].add(doubt, bracket{lower: -1, upper: 1})
		// Neither criterion can be negative.
		s.Interval = &[2]float64{max(interval[0]+effects[i].lower, 0), max(interval[1]+effects[i].upper, 0)}
		s.Value = min(max(e.mean()+effects[i].value, s.Interval[0]), s.Interval[1])
		p.judgeScore(*s, e, effects[i])
	}
	return scored, nil
}
