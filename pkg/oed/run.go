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
	return c.completed(result), err
}

// completed adds what concerns all stages to a result.
func (c *campaign) completed(result *Result) *Result {
	result.Reduced = (*ReductionInfo)(c.trainer.Reduced())
	result.Cost, result.Warnings, result.Failures = c.cost(), c.warnings(), c.failures()
	return result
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
	if err := c.planNext(ctx, result); err != nil {
		return Failed, err
	}
	experiments := c.measured(&result.Stages[len(result.Stages)-1])
	if experiments == nil {
		return c.unmeasured(), nil
	}
	if err := c.takeIn(ctx, result, experiments); err != nil {
		return Failed, err
	}
	if len(result.Stages) == len(c.study.Stages) {
		return Done, nil
	}
	return "", nil
}

// unmeasured returns the state of a study whose last plan has no measurements.
func (c *campaign) unmeasured() State {
	if len(c.study.Stages) == 1 {
		return Done
	}
	return Waiting
}

// planNext adds the plan of the next stage to a result.
func (c *campaign) planNext(ctx context.Context, result *Result) error {
	k := len(result.Stages)
	c.enter(k + 1)
	var p planned
	if err := c.env.Do(ctx, planStep, func() error { return c.plan(ctx, &p) }, &p); err != nil {
		return err
	}
	stage := c.study.Stages[k]
	result.Stages, result.Joint = append(result.Stages, *p.result), p.jointMap(stage)
	result.Stages[k].Survey = surveyOf(stage, p.survey)
	return nil
}

// drawnStages is the count of stages at each end of an open study that keep what figures need.
const drawnStages = 100

// takeIn adds the experiments of the last stage, and their posterior, to a result.
func (c *campaign) takeIn(ctx context.Context, result *Result, experiments []Experiment) (err error) {
	k := len(result.Stages) - 1
	c.study.record(&result.Stages[k], experiments)
	if c.study.Open && k >= 2*drawnStages {
		old := &result.Stages[k-drawnStages]
		old.Survey, old.Posterior = nil, new(*old.Posterior)
		old.Posterior.Samples, old.Posterior.Predictions = nil, nil
	}
	result.Stages[k].Posterior, err = c.update(ctx, experiments)
	return err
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
	if designs, err = c.toEvaluate(designs, 0); err != nil {
		return nil, err
	}
	if _, err := c.begin(ctx); err != nil {
		return nil, err
	}
	return c.evaluateAt(ctx, 1, designs)
}

// EvaluateNext is Evaluate for the stage after those that are Measured.
func EvaluateNext(ctx context.Context, study *Study, designs [][]float64, opts Options) (*Evaluation, error) {
	next := *study
	next.Truth, next.Open = nil, study.Open || len(study.Measured) >= max(len(study.Stages), 1)
	c, err := newCampaign(&next, opts)
	if err != nil {
		return nil, err
	}
	if designs, err = c.toEvaluate(designs, min(len(study.Measured), len(c.study.Stages)-1)); err != nil {
		return nil, err
	}
	if _, err := c.replay(ctx); err != nil {
		return nil, err
	}
	c.env.Warnings.DropPlans()
	return c.evaluateAt(ctx, len(study.Measured)+1, designs)
}

func (c *campaign) evaluateAt(ctx context.Context, stage int, designs [][]float64) (*Evaluation, error) {
	c.enter(stage)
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
