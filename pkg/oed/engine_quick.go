package oed

import (
	"context"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// quickEngine serves an instrument's loop. Weighted particles alone hold the posterior, so a stage takes no
// longer for the many before it. What they cannot do it hands to the full engine, with a map fitted to them.
type quickEngine struct {
	fullEngine
	filter posterior.Filter
	// marginals has the parameters of the particles, and predictions the quantiles of each experiment's, as of
	// their last move or its own stage.
	marginals   *posterior.Sorted
	predictions dense.Matrix
}

func newQuickEngine(c *campaign) *quickEngine {
	return &quickEngine{fullEngine: fullEngine{c}, filter: posterior.NewFilter(c.env, c.known.History())}
}

// full returns the full engine, on what is known now.
func (c *quickEngine) full() fullEngine {
	c.filter.History = c.known.History()
	c.known = c.filter.Mapped()
	return c.fullEngine
}

func (c *quickEngine) advise(ctx context.Context) (advice, error) {
	p, resolved, err := plan.Glance(ctx, c.env, c.study.criterion(), c.filter)
	if resolved || err != nil {
		return advice{Plan: p}, err
	}
	return c.full().advise(ctx)
}

func (c *quickEngine) evaluate(ctx context.Context, designs [][]float64) (advice, error) {
	return c.full().evaluate(ctx, designs)
}

func (c *quickEngine) infer(ctx context.Context, figures *Posterior, sampling Sampling) (*Inference, error) {
	return c.full().infer(ctx, figures, sampling)
}

// filterStep is the step in which it takes in a stage's data.
const filterStep = "posterior-filter"

func (c *quickEngine) update(ctx context.Context, env run.Env, history posterior.History) (*Posterior, error) {
	var step posterior.FilterStep
	var kept keptPosterior // with the predictions of the stage's fit alone
	found, err := env.Journal.Restore(ctx, env.Step(filterStep), &step, &kept)
	if err != nil {
		return nil, err
	}
	next, follows := c.filter.After(step, history)
	if found = found && follows; !found {
		var fit *posterior.Fit
		if next, fit, err = c.filter.Condition(ctx, env, history); err != nil {
			return nil, err
		}
		step, kept.predictions = next.Step(), fit.Quantiles(predictionLevels...)
	}
	s := next.Sample()
	if c.marginals == nil || next.Moved() {
		c.marginals = posterior.NewSorted(env.Problem.Prior.Parameters(s.Z))
	}
	if !found {
		kept.summary = figuresFrom(env, s, c.marginals.Marginals(s.W, quantileLevels...), next.History)
		kept.summary.Particles, kept.summary.SetAside = s.Z.Rows, rowsAt(next.History, next.Aside())
		if err := env.Journal.Save(ctx, env.Step(filterStep), &step, &kept); err != nil {
			return nil, err
		}
	}
	if fresh := kept.predictions; !next.Moved() { // earlier stages keep their rows, which stay as they are
		kept.predictions = dense.View(history.Rows.Rows, fresh.Cols, append(c.predictions.Data, fresh.Data...))
	} else {
		kept.predictions.Data = slices.Clip(fresh.Data)
	}
	kept.shown = dense.Pick(c.marginals.Values, dense.Resample(s.W, len(s.W)))
	c.filter, c.predictions = next, kept.predictions
	c.known = posterior.Restore(env.Study, next.History, posterior.State{Aside: next.Aside()})
	return kept.whole(), nil
}
