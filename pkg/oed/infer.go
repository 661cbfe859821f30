package oed

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// defaultDraws is the default of Sampling.Draws.
const defaultDraws = 10_000

// Infer returns the posterior after the study's Data and Measured experiments. With
// a Truth, it also counts the stages that the Journal shows were simulated. It plans
// nothing.
func Infer(ctx context.Context, study *Study, sampling Sampling, opts Options) (*Inference, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	if sampling.Draws < 0 {
		return nil, badInput(errors.New("the number of samples must be positive"))
	}
	summary, err := c.replay(ctx)
	if err != nil {
		return nil, err
	}
	c.env.Warnings.DropPlans()
	draws, prior := cmp.Or(sampling.Draws, defaultDraws), c.env.Problem.Prior
	sample, err := c.known.Weighted(ctx, c.env, c.trainer.StandIns(), max(posterior.SummarySize(c.env, c.known.History()), 2*draws))
	if err != nil {
		return nil, err
	}
	fresh, samples, err := c.summarise(ctx, c.env, sample, c.known, draws)
	if err != nil {
		return nil, err
	}
	measured := summary != nil
	if !measured {
		summary = fresh
		c.env.WarnOnce("no data", "there are no measurements, so this is the prior")
	}
	inference := &Inference{Posterior: *summary, Samples: dense.Gonum(samples)}
	inference.Posterior.Correlation = sample.Correlation(prior)
	if sampling.Exact && measured {
		if err := c.sampleExactly(ctx, inference, draws); err != nil {
			return nil, err
		}
	}
	inference.Cost, inference.Warnings, inference.Failures = c.cost(), c.warnings(), c.failures()
	return inference, nil
}

// sampleExactly replaces the samples by a chain on the true model, and the figures too if the chain
// contradicts a stand-in.
func (c *campaign) sampleExactly(ctx context.Context, inference *Inference, draws int) error {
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

// replay takes in every measurement so far, and returns the last posterior, or nil.
func (c *campaign) replay(ctx context.Context) (*Posterior, error) {
	summary, err := c.begin(ctx)
	if err != nil {
		return nil, err
	}
	for k := range c.study.Stages {
		c.enter(k + 1)
		var p planned
		found, err := c.env.Journal.Restore(ctx, c.env.Step(planStep), &p)
		if err != nil {
			return nil, err
		}
		experiments := c.measured(p.result)
		if experiments == nil {
			c.enter(k)
			break
		}
		if !found { // nothing has fitted a surrogate for this stage
			if err := c.trainer.ForStage(ctx, c.env, c.known); err != nil {
				return nil, err
			}
		}
		if summary, err = c.update(ctx, experiments); err != nil {
			return nil, err
		}
	}
	return summary, nil
}
