package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
)

// A verdict says how far the linearised model can be trusted, from some designs that it and the
// corrected score have both rated. The first of them is the linearised model's best.
type verdict struct {
	// designs holds those, the best by the corrected score first.
	designs [][]float64
	// offset is the distance of the first design's linearised worth from its corrected interval.
	offset float64
	// regret estimates what the first design loses against one that lies towards another.
	regret float64
}

const (
	// The linearised model is trusted within an offset of maxOffset and a regret of maxRegret.
	maxOffset, maxRegret = 0.05, search.WindowLoss / 2
	// For a gain per price, the offset must be smaller by the factor perPriceCaution.
	perPriceCaution = 2
	// The check takes so many groups, and outer samples in each.
	checkGroups, checkOuter = 8, 128
)

func (v verdict) trusted() bool { return v.offset <= maxOffset && v.regret <= maxRegret }

// redrawnShares are the shares of a design's experiments that each probe draws anew.
var redrawnShares = [...]float64{0.25, 0.5, 1}

// judge rates the leaders, and some probes between the best of them and a random design.
func (c *exchangeChooser) judge(ctx context.Context, leaders [][]float64) (verdict, error) {
	p, designs := c.planner, slices.Clone(leaders)
	if p.start != nil && p.region.Stage.Free() > 0 {
		designs = append(designs, p.start)
	}
	rng := rand.New(rand.NewPCG(p.env.SeedOf(run.CompareStream), 0))
	for _, share := range redrawnShares {
		if probe, ok := p.region.Redraw(leaders[0], int(math.Ceil(share*float64(len(p.region.Stage)))), rng); ok {
			designs = append(designs, probe)
		}
	}
	linear, err := c.proposer().scores(ctx, designs, finalFactor*c.proposer().samples())
	if err != nil {
		return verdict{}, err
	}
	e := p.estimator
	estimates, err := e.Estimate(ctx, c.corrected.kind, designs, e.SearchSizes(checkGroups, checkOuter), p.env.SeedOf(run.PilotStream))
	if err != nil {
		return verdict{}, err
	}
	worthOf := func(i int, score float64) float64 { return Worth(e.Criterion, p.region.Rules, score, designs[i]) }
	low, high := estimates[0].Interval()
	v := verdict{offset: math.Abs(worthOf(0, linear[0]) - worthOf(0, min(max(linear[0], low), high)))}
	if p.region.Rules.PerPrice { // a ratio's peak moves with any offset, so one that may hide in the interval counts too
		to := func(end float64) float64 { return math.Abs(worthOf(0, linear[0]) - worthOf(0, end)) }
		v.offset = perPriceCaution * max(to(low), to(high))
	}
	shortfall := make([]float64, len(designs))
	for i, est := range estimates {
		shortfall[i] = worthOf(0, estimates[0].Mean()) - worthOf(i, est.Mean())
		doubt := math.Abs(worthOf(i, est.Mean()+pairedDoubt(estimates[0], est)) - worthOf(i, est.Mean()))
		if i > 0 {
			v.regret = max(v.regret, regret(worthOf(0, linear[0])-worthOf(i, linear[i]), shortfall[i]+doubt))
		}
		if math.IsNaN(shortfall[i]) {
			shortfall[i] = math.Inf(1)
		}
	}
	order := make([]int, len(designs))
	floats.ArgsortStable(shortfall, order)
	for _, i := range order {
		v.designs = append(v.designs, designs[i])
	}
	return v, nil
}

// regret returns the most that can be gained on the way from the linearised model's best design to
// another, which falls short of it by the given amounts on either scale. Over a share t of the way, the
// linearised worth is taken to fall by linear·t², and the difference between the scales to grow evenly.
func regret(linear, corrected float64) float64 {
	surprise := linear - corrected
	switch {
	case !(surprise > 0) || math.IsInf(linear, 1):
		return 0
	case surprise > 2*linear:
		return -corrected
	}
	return surprise * surprise / (4 * linear)
}
