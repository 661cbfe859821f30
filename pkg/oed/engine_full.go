package oed

import (
	"cmp"
	"context"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// fullEngine works on all the parameters, with maps, particles and a surrogate.
type fullEngine struct{ *campaign }

func (c fullEngine) planner(ctx context.Context) (*plan.Planner, error) {
	if err := accuracy.ForPlan(ctx, c.env, c.known, c.env.Stages[c.env.Stage-1]); err != nil {
		return nil, err
	}
	return plan.New(ctx, c.env, c.study.criterion(), c.known, c.trainer)
}

func (c fullEngine) advise(ctx context.Context) (advice, error) {
	planner, err := c.planner(ctx)
	if err != nil {
		return advice{}, err
	}
	p, err := planner.Plan(ctx)
	return advice{Plan: p, joint: planner.Joint, known: c.known.Known()}, err
}

func (c fullEngine) evaluate(ctx context.Context, designs [][]float64) (advice, error) {
	planner, err := c.planner(ctx)
	if err != nil {
		return advice{}, err
	}
	scores, err := planner.Evaluate(ctx, designs)
	return advice{Plan: plan.Plan{Scores: scores}, joint: planner.Joint}, err
}

func (c fullEngine) skipPlan(ctx context.Context) error {
	return c.trainer.ForStage(ctx, c.env, c.known)
}

// posteriorStep is the step in which it takes in a stage's data.
const posteriorStep = "posterior"

func (c fullEngine) update(ctx context.Context, env run.Env, history posterior.History) (*Posterior, error) {
	var state posterior.State
	var kept keptPosterior
	err := env.Do(ctx, posteriorStep, func() error {
		stop := posterior.WatchPace(env, history)
		next, sample, err := accuracy.Condition(ctx, env, history, c.condition)
		stop()
		if err != nil {
			return err
		}
		if kept.summary, kept.shown, err = c.summarise(ctx, env, sample, next, shownSamples); err != nil {
			return err
		}
		state = next.State()
		fit, err := posterior.Diagnose(ctx, env, c.trainer.StandIns(), next, sample)
		if err == nil {
			kept.predictions = fit.Quantiles(predictionLevels...)
		}
		return err
	}, &state, &kept)
	c.known = posterior.Restore(env.Study, history, state)
	return kept.whole(), err
}

// condition moves the posterior to a longer history, and the surrogate with it.
func (c fullEngine) condition(ctx context.Context, env run.Env, history posterior.History, rough posterior.Posterior) (posterior.Posterior, posterior.Sample, error) {
	if err := c.trainer.ForData(ctx, env, c.known, history); err != nil {
		return nil, posterior.Sample{}, err
	}
	next, err := posterior.Nearest(env, c.known, rough).Condition(ctx, env, c.trainer.StandIns(), history)
	if err == nil {
		err = c.trainer.ForPosterior(ctx, env, next)
	}
	if err != nil {
		return nil, posterior.Sample{}, err
	}
	return next.Settle(ctx, env, c.trainer.StandIns())
}

// summarise returns a posterior's figures, and so many equally weighted draws.
func (c fullEngine) summarise(ctx context.Context, env run.Env, s posterior.Sample, of posterior.Posterior, draws int) (*Posterior, dense.Matrix, error) {
	values, err := posterior.Summary(ctx, env, c.trainer.StandIns(), s.Z)
	if err != nil {
		return nil, values, err
	}
	figures := figuresOf(env, s, values, of.History())
	figures.SetAside = rowsAt(of.History(), of.State().Aside)
	return figures, dense.Pick(values, dense.Resample(s.W, draws)), nil
}

func (c fullEngine) infer(ctx context.Context, figures *Posterior, sampling Sampling) (*Inference, error) {
	draws := cmp.Or(sampling.Draws, defaultDraws)
	sample, err := c.known.Weighted(ctx, c.env, c.trainer.StandIns(), max(posterior.SummarySize(c.env, c.known.History()), 2*draws))
	if err != nil {
		return nil, err
	}
	fresh, samples, err := c.summarise(ctx, c.env, sample, c.known, draws)
	if err != nil {
		return nil, err
	}
	inference := &Inference{Posterior: *cmp.Or(figures, fresh), Samples: dense.Gonum(samples)}
	inference.Posterior.Correlation = sample.Correlation(c.env.Problem.Prior)
	if sampling.Exact && figures != nil {
		err = c.sampleExactly(ctx, inference, draws)
	}
	return inference, err
}

// sampleExactly replaces the samples by a chain on the true model, and the figures too if the chain
// contradicts a stand-in.
func (c fullEngine) sampleExactly(ctx context.Context, inference *Inference, draws int) error {
	limit, need := int64(c.study.Method.MaxSolves), posterior.ChainSolves(c.env, c.known, draws)
	if limit > 0 && c.env.Farm.Tally.Solves+need > limit {
		return badInput(fmt.Errorf("%d exact samples take %d true solves, more than method.max_solves leaves; "+
			"ask for fewer", draws, need))
	}
	chain, err := posterior.Metropolis(ctx, c.env, c.known, draws)
	if err != nil {
		return err
	}
	prior, figures := c.env.Problem.Prior, &inference.Posterior
	samples, err := posterior.Summary(ctx, c.env, c.trainer.StandIns(), chain.Z)
	if err != nil {
		return err
	}
	inference.Samples, inference.Acceptance = dense.Gonum(samples), &chain.Acceptance
	claimed := posterior.Marginals{Mean: figures.Mean.Floats(), SD: figures.SD.Floats()}
	if c.trainer.StandIns() != (task.StandIns{}) && chain.Proposals.Marginals(prior.Parameters(chain.Proposals.Z)).Contradicts(claimed, chain.Proposals.ESS) {
		c.env.Warn("the true model contradicts what stands in for it, so the figures come from the %d exact samples; "+
			"raise method.max_solves", draws)
		exact, _, err := c.summarise(ctx, c.env, chain.Proposals, c.known, 1)
		if err != nil {
			return err
		}
		exact.Predictions, exact.Correlation = figures.Predictions, chain.Proposals.Correlation(prior)
		*figures = *exact
	}
	return nil
}
