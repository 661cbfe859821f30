package oed

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Run plans the study's first stage. If that fails once work has begun, it returns
// a result in the Failed state as well as the error.
func Run(ctx context.Context, study *Study, opts Options) (*Result, error) {
	r, err := newRunner(study, opts)
	if err != nil {
		return nil, err
	}
	result := &Result{State: Failed, Stages: []StageResult{}}
	p, err := r.newPlanner(ctx, r.study.Stages[0])
	if err == nil {
		var stage StageResult
		if stage, err = p.plan(ctx); err == nil {
			result.State, result.Stages = Done, append(result.Stages, stage)
		}
	}
	result.Cost, result.Warnings, result.Failures = r.cost(), r.allWarnings(), r.tally.Failures
	return result, err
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
	p, err := r.newPlanner(ctx, stage)
	if err != nil {
		return nil, err
	}
	scored, err := p.scores(ctx, designs)
	if err != nil {
		return nil, err
	}
	return &Evaluation{scored, p.info, r.training.info, r.cost(), r.allWarnings(), r.tally.Failures}, nil
}

func (p *Problem) validateDesigns(stage Stage, designs [][]float64) error {
	if len(designs) == 0 {
		return errors.New("there is no design to score")
	}
	for _, d := range designs {
		if len(d) != stage.size() {
			return fmt.Errorf("the design %v has %d values, but the first stage needs %d: %v for each of %d experiments",
				d, len(d), stage.size(), p.DesignNames(), len(stage))
		}
		for i, r := range slices.Concat(stage...) {
			if !r.holds(d[i]) {
				return fmt.Errorf("%s = %g lies outside the first stage's range %v", p.Design[i%len(p.Design)].Name, d[i], r)
			}
		}
	}
	return nil
}
