package oed

import (
	"context"
	"errors"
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
	if summary == nil {
		c.env.WarnOnce("no data", "there are no measurements, so this is the prior")
	}
	inference, err := c.engine.infer(ctx, summary, sampling)
	if err != nil {
		return nil, err
	}
	inference.Cost, inference.Warnings, inference.Failures = c.cost(), c.warnings(), c.failures()
	return inference, nil
}

// replay takes in every measurement so far, and returns the last posterior, or nil.
func (c *campaign) replay(ctx context.Context) (*Posterior, error) {
	summary, err := c.begin(ctx)
	if err != nil {
		return nil, err
	}
	for k := 0; k < len(c.study.Stages); k++ { // those of an open study grow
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
		if !found {
			if err := c.engine.skipPlan(ctx); err != nil {
				return nil, err
			}
		}
		if summary, err = c.update(ctx, experiments); err != nil {
			return nil, err
		}
	}
	return summary, nil
}
