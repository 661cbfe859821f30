package oed

import (
	"context"
	"slices"
)

// Run plans the study's stages one after another, each given the measurements of
// those before. It stops at the first stage that has none. If it fails once work
// has begun, it returns the finished stages in the Failed state, and the error.
func Run(ctx context.Context, study *Study, opts Options) (*Result, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	result := &Result{Stages: []StageResult{}}
	result.State, err = c.run(ctx, result)
	result.Reduced = (*ReductionInfo)(c.trainer.Reduced())
	result.Cost, result.Warnings, result.Failures = c.cost(), c.warnings(), c.failures()
	return result, err
}

// run is the greedy sequential design of the paper's Algorithm 5.
func (c *campaign) run(ctx context.Context, result *Result) (state State, err error) {
	if result.Start, err = c.begin(ctx); err != nil {
		return Failed, err
	}
	for state == "" {
		state, err = c.advance(ctx, result)
	}
	return state, err
}

// advance plans the next stage, and takes in its measurements. The state is empty if the study goes on.
func (c *campaign) advance(ctx context.Context, result *Result) (state State, err error) {
	k := len(result.Stages)
	stage := c.study.Stages[k]
	c.enter(k + 1)
	var p planned
	if err := c.env.Do(ctx, planStep, func() error { return c.plan(ctx, &p) }, &p); err != nil {
		return Failed, err
	}
	result.Stages, result.Joint = append(result.Stages, *p.result), p.jointMap(stage)
	done := &result.Stages[k]
	done.Survey = surveyOf(stage, p.survey)
	experiments := c.measured(p.result)
	switch {
	case experiments == nil && len(c.study.Stages) == 1:
		return Done, nil
	case experiments == nil:
		return Waiting, nil
	}
	c.study.record(done, experiments)
	if done.Posterior, err = c.update(ctx, experiments); err != nil {
		return Failed, err
	}
	if k+1 == len(c.study.Stages) {
		return Done, nil
	}
	return "", nil
}

// measured returns the current stage's experiments: those handed in, or else those that its plan
// holds from a simulation. It returns nil if there are none yet.
func (c *campaign) measured(plan *StageResult) []Experiment {
	if c.env.Stage <= len(c.study.Measured) {
		return c.study.Measured[c.env.Stage-1]
	}
	var experiments []Experiment
	for i := 0; plan != nil && i < len(plan.Data); i++ {
		experiments = append(experiments, Experiment{plan.Design[i].Floats(), plan.Data[i].Floats()})
	}
	return experiments
}

// record writes a stage's experiments into its result.
func (p *Problem) record(stage *StageResult, experiments []Experiment) {
	stage.Data, stage.MeasuredAt = nil, nil
	names := p.DataNames()
	for _, e := range experiments {
		stage.Data = append(stage.Data, named(names[:len(e.Data)], e.Data))
		stage.MeasuredAt = append(stage.MeasuredAt, named(p.DesignNames(), e.Design))
	}
	if slices.EqualFunc(stage.MeasuredAt, stage.Design, slices.Equal) {
		stage.MeasuredAt = nil
	}
}

// Evaluate scores designs for the study's first stage. Without design variables, there need be none.
func Evaluate(ctx context.Context, study *Study, designs [][]float64, opts Options) (*Evaluation, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	if designs, err = c.toEvaluate(designs); err != nil {
		return nil, err
	}
	if _, err := c.begin(ctx); err != nil {
		return nil, err
	}
	c.enter(1)
	advice, err := c.engine.evaluate(ctx, designs)
	if err != nil {
		return nil, err
	}
	c.warnOfCount()
	return &Evaluation{
		Designs: convert(advice.Scores, c.scored), Map: mapInfo(advice.joint), Surrogate: (*SurrogateInfo)(c.trainer.Info()),
		Cost: c.cost(), Warnings: c.warnings(), Failures: c.failures(),
	}, nil
}
