package plan

import (
	"context"
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// An Outlook says what is known of a target before a stage, and what will be after it. It has the fields of
// oed.Outlook.
type Outlook struct {
	Name       string     `json:"name"`
	Mean       float64    `json:"mean"`
	SD         float64    `json:"sd"`
	Interval   [2]float64 `json:"interval"`
	ExpectedSD float64    `json:"expected_sd"`
}

// The first maxOutlooks targets get one, from so many groups and outer samples in each.
const maxOutlooks, outlookGroups, outlookOuter = 12, 4, 256

// outlooks returns those of the targets under a design.
func (p *Planner) outlooks(ctx context.Context, design []float64) (outlooks []Outlook, err error) {
	targets, with := p.env.Problem.Targets, p.trainer.StandIns()
	if targets == nil {
		return nil, nil
	}
	sample, err := p.known.Weighted(ctx, p.env.Only(nil), with, priorSamples)
	if err != nil {
		return nil, err
	}
	values, err := posterior.Goal(ctx, p.env, with, sample.Z)
	if err != nil {
		return nil, err
	}
	before := sample.Marginals(values, 0.025, 0.975)
	e := *p.estimator
	e.Criterion = criterion.Named("A", criterion.Goal{})
	size := e.SearchSizes(outlookGroups, outlookOuter)
	if size.Control = false; e.Scalar {
		size = estimate.Sizes{Groups: outlookGroups, Outer: priorSamples}
	}
	for k, t := range targets[:min(len(targets), maxOutlooks)] {
		e.Target = k + 1
		after, err := e.Estimate(ctx, e.Kind(), [][]float64{design}, size, p.env.SeedOf(run.SurveyStream))
		if err != nil {
			return nil, err
		}
		o := Outlook{t.Name, before.Mean[k], before.SD[k], [2]float64{before.Quantiles[0][k], before.Quantiles[1][k]}, 0}
		if o.ExpectedSD = min(math.Sqrt(max(after[0].Mean(), 0)), o.SD); dense.IsFinite(o.Mean + o.ExpectedSD) {
			outlooks = append(outlooks, o)
		}
	}
	return outlooks, nil
}
