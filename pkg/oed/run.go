package oed

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Run plans the study's stages one after another, each given the measurements of
// those before. It stops at the first stage that has none. If it fails once work
// has begun, it returns the finished stages in the Failed state, and the error.
func Run(ctx context.Context, study *Study, opts Options) (*Result, error) {
	r, err := newRunner(study, opts)
	if err != nil {
		return nil, err
	}
	result := &Result{Stages: []StageResult{}}
	if result.State, err = r.run(ctx, result); err != nil {
		result.State = Failed
	}
	result.Reduced = r.Reduced
	result.Cost, result.Warnings, result.Failures = r.cost(), r.allWarnings(), r.Tally.Failures
	return result, err
}

func (r *runner) run(ctx context.Context, result *Result) (State, error) {
	var err error
	if result.Start, err = r.begin(ctx); err != nil {
		return Failed, err
	}
	for k, stage := range r.study.Stages {
		r.stage = k + 1
		planned, err := r.step(ctx, "plan", func() (outcome, error) { return r.plan(ctx) })
		if err != nil {
			return Failed, err
		}
		result.Stages, result.Joint = append(result.Stages, *planned.Plan), nil
		result.Stages[k].Survey = newSurvey(stage, planned.shown)
		if planned.built != nil {
			result.Joint = &JointMap{Stage: stage, Map: planned.built}
			if !planned.Plain {
				result.Joint.Prior = r.known.Prior
			}
		}
		experiments, done := r.measured(planned.Plan), &result.Stages[k]
		if experiments == nil && len(r.study.Stages) == 1 {
			return Done, nil
		} else if experiments == nil {
			return Waiting, nil
		}
		r.study.record(done, experiments)
		if done.Posterior, err = r.update(ctx, experiments); err != nil {
			return Failed, err
		}
	}
	return Done, nil
}

// begin does what comes before the first stage: it reduces the model, and takes in
// the experiments already made, if there are any.
func (r *runner) begin(ctx context.Context) (*Posterior, error) {
	if err := r.reduce(ctx); err != nil {
		return nil, err
	}
	if len(r.study.Data) == 0 {
		r.rowsByStage = []int{0}
		return nil, nil
	}
	return r.update(ctx, r.study.Data)
}

// measured returns the current stage's experiments: those handed in, or else those
// that its plan holds from a simulation. It returns nil if there are none yet.
func (r *runner) measured(plan *StageResult) []Experiment {
	if r.stage <= len(r.study.Measured) {
		return r.study.Measured[r.stage-1]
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
	for _, e := range experiments {
		stage.Data = append(stage.Data, named(p.ObservationNames(), e.Data))
		stage.MeasuredAt = append(stage.MeasuredAt, named(p.DesignNames(), e.Design))
	}
	if slices.EqualFunc(stage.MeasuredAt, stage.Design, slices.Equal) {
		stage.MeasuredAt = nil
	}
}

// Evaluate scores designs for the study's first stage.
func Evaluate(ctx context.Context, study *Study, designs [][]float64, opts Options) (*Evaluation, error) {
	r, err := newRunner(study, opts)
	if err != nil {
		return nil, err
	}
	stage := r.study.Stages[0]
	if err := r.study.validateDesigns(stage, designs); err != nil {
		return nil, badInput(err)
	}
	if _, err := r.begin(ctx); err != nil {
		return nil, err
	}
	r.stage = 1
	p, err := r.newPlanner(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.chooseProposal(ctx, designs); err != nil {
		return nil, err
	}
	scored, err := p.scores(ctx, designs)
	if err != nil {
		return nil, err
	}
	return &Evaluation{scored, p.info, r.Fit, r.cost(), r.allWarnings(), r.Tally.Failures}, nil
}

func (p *Problem) validateDesigns(stage Stage, designs [][]float64) error {
	if len(designs) == 0 {
		return errors.New("there is no design to score")
	}
	for _, d := range designs {
		if len(d) != stage.size() {
			return fmt.Errorf("the design %v has %d values, but the stage needs %d: %v for each of %d experiments",
				d, len(d), stage.size(), p.DesignNames(), len(stage))
		}
		for i, r := range slices.Concat(stage...) {
			if !r.holds(d[i]) {
				return fmt.Errorf("%s = %g lies outside the stage's range %v", p.Design[i%len(p.Design)].Name, d[i], r)
			}
		}
	}
	return nil
}
