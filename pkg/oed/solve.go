package oed

import (
	"context"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
)

// A Solution is what the model predicts for one experiment.
type Solution struct {
	Output   Values   `json:"output"`
	Warnings []string `json:"warnings,omitempty"`
}

// Solve runs the study's model, given a value for each design variable and for each parameter. A
// forward.Refiner is solved ever more finely, until its error is far below the noise.
func Solve(ctx context.Context, study *Study, design, params []float64, opts Options) (*Solution, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	if len(design) != len(study.Design) || len(params) != len(study.Parameters) {
		return nil, fmt.Errorf("%w: a solve needs %d design values and %d parameters", ErrInput, len(study.Design), len(study.Parameters))
	}
	output, err := accuracy.Solve(ctx, c.env, c.env.Problem.Padded(design, 1), params)
	if failures := c.env.Farm.Tally.Failures; len(failures) > 0 {
		return nil, fmt.Errorf("the model failed: %s", failures[0].Reason)
	}
	if err != nil {
		return nil, err
	}
	return &Solution{named(c.env.Problem.Observations, output), c.warnings()}, nil
}
