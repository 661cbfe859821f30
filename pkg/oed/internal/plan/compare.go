package plan

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// compare returns the best of the finalists, and then those that may be as good.
func (p *Planner) compare(ctx context.Context, finalists [][]float64) ([][]float64, error) {
	if len(finalists) == 1 {
		return finalists, nil
	}
	decided := func(all []estimate.Estimate) bool { return len(p.contenders(finalists, all)) == 1 }
	estimates, _, err := p.estimator.Precise(ctx, finalists, p.env.SeedOf(run.CompareStream), decided)
	if err != nil {
		return nil, err
	}
	var designs [][]float64
	for _, i := range p.contenders(finalists, estimates) {
		designs = append(designs, finalists[i])
	}
	return designs, nil
}

// contenders returns the best estimate, and then those whose paired difference from it is within
// its errors.
func (p *Planner) contenders(designs [][]float64, estimates []estimate.Estimate) []int {
	c, worths := p.estimator.Criterion, make([]float64, len(estimates))
	for i, e := range estimates {
		worths[i] = Worth(c, p.region.Rules, e.Mean(), designs[i])
	}
	list := []int{floats.MaxIdx(worths)}
	best := estimates[list[0]]
	for i, e := range estimates {
		doubt := pairedDoubt(best, e) + p.trainer.Divergence(p.estimator)*c.Unit(best.Mean())
		atBest := max(Worth(c, p.region.Rules, e.Mean()+doubt, designs[i]), Worth(c, p.region.Rules, e.Mean()-doubt, designs[i]))
		if i != list[0] && atBest >= worths[list[0]] {
			list = append(list, i)
		}
	}
	return list
}

// pairedDoubt returns the error of the difference between two estimates on common samples. Most of
// what nesting does to one, it does to both.
func pairedDoubt(a, b estimate.Estimate) float64 {
	difference := floats.SubTo(make([]float64, len(a.Value)), a.Value, b.Value)
	return estimate.Margin(difference) + math.Abs(a.Gap()-b.Gap())/2 + (a.Gap()+b.Gap())/8
}
