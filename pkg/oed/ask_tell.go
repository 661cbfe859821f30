package oed

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A Campaign is a study that is kept in memory between its stages. It ends with the stages that Run gives for the
// same measurements, but does not go through the earlier ones each time. After an error it goes on from
// its Journal, or else from the start. It is not safe for concurrent use.
type Campaign struct {
	study Study
	opts  Options
	// state is nil until it is needed, and after an error.
	state  *campaign
	result *Result
}

// NewCampaign validates a study, and does no work. The study may have Measured stages, but no Truth.
func NewCampaign(study *Study, opts Options) (*Campaign, error) {
	if err := study.Validate(); err != nil {
		return nil, err
	}
	if study.Truth != nil {
		return nil, badInput(errors.New("the study simulates its measurements from truth, and takes no others; run it, or remove truth"))
	}
	c := &Campaign{study: *study, opts: opts}
	c.study.Measured = slices.Clip(study.Measured)
	return c, nil
}

// Measured returns the count of stages that have measurements.
func (c *Campaign) Measured() int { return len(c.study.Measured) }

func (c *Campaign) checkRoom() error {
	if n := max(len(c.study.Stages), 1); c.Measured() >= n && !c.study.Open {
		return badInput(fmt.Errorf("all %d stages of the study are measured", n))
	}
	return nil
}

// Tell takes the experiments of the first stage that has none, which must not change afterwards. It does no work.
func (c *Campaign) Tell(experiments []Experiment) error {
	if err := c.checkRoom(); err != nil {
		return err
	}
	if err := c.study.validateMeasured(c.Measured(), experiments); err != nil {
		return badInput(err)
	}
	c.study.Measured = append(c.study.Measured, experiments)
	return nil
}

// Ask returns the plan of the first stage that has no measurements.
func (c *Campaign) Ask(ctx context.Context) (*StageResult, error) {
	if err := c.checkRoom(); err != nil {
		return nil, err
	}
	if err := c.reach(ctx, c.Measured()+1); err != nil {
		return nil, err
	}
	return new(c.result.Stages[c.Measured()]), nil
}

// Posterior returns that after all measurements, or nil if there are none. It does not plan the next stage.
func (c *Campaign) Posterior(ctx context.Context) (*Posterior, error) {
	if err := c.reach(ctx, c.Measured()); err != nil {
		return nil, err
	}
	if n := c.Measured(); n > 0 {
		return c.result.Stages[n-1].Posterior, nil
	}
	return c.result.Start, nil
}

// reach plans so many stages, and takes in all measurements.
func (c *Campaign) reach(ctx context.Context, stages int) (err error) {
	defer func() {
		if err != nil {
			c.state = nil
		}
	}()
	if c.state == nil {
		if c.state, err = newCampaign(&c.study, c.opts); err != nil {
			return err
		}
		c.result = &Result{Stages: []StageResult{}}
		if c.result.Start, err = c.state.begin(ctx); err != nil {
			return err
		}
	} else {
		c.state.clock.resume()
	}
	defer c.state.clock.pause()
	c.state.study.Measured = c.study.Measured
	for err == nil {
		switch n := len(c.result.Stages); {
		case n > 0 && n <= c.Measured() && c.result.Stages[n-1].Posterior == nil:
			err = c.state.takeIn(ctx, c.result, c.study.Measured[n-1])
		case n < stages:
			err = c.state.planNext(ctx, c.result)
		default:
			return nil
		}
	}
	return err
}

// Warnings returns those so far.
func (c *Campaign) Warnings() []string {
	if c.state == nil {
		return nil
	}
	return c.state.warnings()
}

// Result returns what Run would, or nil if that needs more work. It shares its stages with the campaign, and lasts until
// the next call that works.
func (c *Campaign) Result() *Result {
	if c.state == nil {
		return nil
	}
	r, n := *c.result, len(c.result.Stages)
	switch {
	case n > c.Measured():
		r.State = c.state.unmeasured()
	case c.checkRoom() != nil && n == c.Measured() && r.Stages[n-1].Posterior != nil:
		r.State = Done
	default:
		return nil
	}
	return c.state.completed(&r)
}

// Costly reports whether the study rations its solves, by a surrogate or by ensembles.
func (c *Campaign) Costly() bool {
	s := c.study.withDefaults()
	return s.standsIn() || s.inSubspace()
}
