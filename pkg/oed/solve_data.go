package oed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
)

// A DataSolution is what the model predicts for a study's Data.
type DataSolution struct {
	// Rows holds the design of each experiment, and then its predictions.
	Rows []Values `json:"rows"`
	// LogLikelihood is the log density of the data on their own scale, with all constants. It is nil if the
	// parameters make the data impossible.
	LogLikelihood *float64 `json:"log_likelihood"`
	Warnings      []string `json:"warnings,omitempty"`
}

// SolveAtData is Solve at every experiment of the study's Data. Those that can share a solve do, and the
// parameters need not lie within the prior.
func SolveAtData(ctx context.Context, study *Study, params []float64, opts Options) (*DataSolution, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	if len(study.Data) == 0 {
		return nil, badInput(errors.New("there are no data to solve at"))
	}
	if len(params) != len(study.Parameters) {
		return nil, badInput(fmt.Errorf("a solve needs %d parameters", len(study.Parameters)))
	}
	p := c.env.Problem
	history := dense.FromRows(study.historyRows(p.Noise, study.Data))
	outputs, err := accuracy.SolveHistory(ctx, c.env, history, params)
	if failures := c.env.Farm.Tally.Failures; len(failures) > 0 {
		where := cmp.Or(study.DescribeInput(failures[0].Design), "the data")
		return nil, fmt.Errorf("the model failed at %s: %s", where, failures[0].Reason)
	}
	if err != nil {
		return nil, err
	}
	solution, names, each := &DataSolution{}, slices.Concat(study.DesignNames(), p.Observations), len(p.Observations)
	for i, e := range study.Data {
		solution.Rows = append(solution.Rows, named(names, slices.Concat(e.Design, outputs[i*each:][:each])))
	}
	designs, data := p.SplitHistory(history)
	log := p.Noise.Likelihood().Log(data, designs, p.Noise.Prediction(designs, params, outputs)) + p.Noise.LogJacobian(data)
	if solution.Warnings = c.warnings(); dense.IsFinite(log) {
		solution.LogLikelihood = &log
	} else {
		solution.Warnings = append(solution.Warnings, "the data are impossible under these parameters, or a noise is not above 0")
	}
	return solution, nil
}
