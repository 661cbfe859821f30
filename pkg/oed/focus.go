package oed

import (
	"context"
	"slices"
)

// A surrogate is fitted anew at the designs themselves only if they have at most so many
// experiments, and the budget at least so many solves.
const mostFocused, leastFocusSolves = 8, 320

// focusedScores returns the estimates of the designs, and the surrogate's effects on them.
// Where those leave an interval wide, it fits a surrogate for these designs alone, which
// is far easier than for the whole range.
func (p *planner) focusedScores(ctx context.Context, designs [][]float64) (estimates []estimate, effects []bracket, err error) {
	var points Stage
	for e := range slices.Chunk(slices.Concat(designs...), len(p.study.Design)) {
		if box := pointBox(e); !points.covers(Stage{box}) {
			points = append(points, box)
		}
	}
	budget := func() int { return min(p.solvesLeft()/(len(p.study.Stages)-p.stage+2), laterSolves) }
	// Where one solve serves every design, the polynomial is in the parameters alone already.
	helps := p.base.Surrogate != nil && p.base.Surrogate.Space().Nodes == 0 && p.base.Stage.free() > 0 && len(points) <= mostFocused
	if !helps || p.Fit.Error <= poorSurrogate || budget() < leastFocusSolves {
		if estimates, effects, err = p.correctedScores(ctx, designs); err != nil {
			return nil, nil, err
		}
		doubtful := false
		for i, e := range effects {
			doubtful = doubtful || e.upper-e.lower > wideInterval*p.study.Criterion.unit(estimates[i].mean()) || p.fenceDoubt() > aimedGap
		}
		if !helps || !doubtful || budget() < leastFocusSolves {
			return estimates, effects, nil
		}
	}

	if err := p.recall(ctx); err != nil {
		return nil, nil, err
	}
	whole, surrogate, fit := p.training, p.known.Surrogate, p.Fit
	defer func() { // later fits keep the solves
		p.training = training{whole.space, whole.with(p.training.batch), whole.failed.with(p.training.failed)}
		p.known.Surrogate, p.base.Surrogate, p.Fit = surrogate, surrogate, fit
	}()
	p.training, p.known.Surrogate = training{space: whole.space}, nil
	if err := p.improve(ctx, points, budget()); err != nil {
		return nil, nil, err
	}
	p.base.Surrogate = p.known.Surrogate
	p.report(Event{Phase: PhaseScore})
	expected := estimates
	if estimates, effects, err = p.correctedScores(ctx, designs); err != nil || expected == nil || p.tried == 0 {
		return estimates, effects, err
	}
	if c, was, is := p.study.Criterion, expected[0].mean(), estimates[0].mean(); c.merit(was)-c.merit(is) > wideInterval {
		p.warn("the surrogate promised a score of %.3g, where more solves give %.3g, so the design may be far from the best; narrow the ranges, or use method.surrogate: none", was, is)
	}
	return estimates, effects, nil
}

func (p *planner) correctedScores(ctx context.Context, designs [][]float64) ([]estimate, []bracket, error) {
	// Precision far beyond the surrogate's would be lost in the interval.
	swamped := func(estimates []estimate) bool {
		return !slices.ContainsFunc(estimates, func(e estimate) bool {
			return e.gap()+2*margin(e.value) >= p.surrogateDivergence()*p.study.Criterion.unit(e.mean())/2
		})
	}
	estimates, size, err := p.precise(ctx, designs, p.seed(seedScore), swamped)
	if err != nil {
		return nil, nil, err
	}
	effects, err := p.surrogateEffects(ctx, designs, estimates, size)
	return estimates, effects, err
}
