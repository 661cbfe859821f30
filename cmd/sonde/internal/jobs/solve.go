package jobs

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// A Solution is what the model predicts for one experiment.
type Solution = oed.Solution

// A DataSolution is what it predicts for a job's data.
type DataSolution = oed.DataSolution

// Solve runs the job's model, given a value for each design variable and for each parameter.
func (c *Coordinator) Solve(ctx context.Context, job Job, design, params []float64) (*Solution, error) {
	solution, err := tried(ctx, c, job, func(opts oed.Options) (*Solution, error) { return oed.Solve(ctx, job.Study, design, params, opts) })
	if err != nil {
		return nil, err
	}
	solution.Warnings = append(solution.Warnings, job.Warnings...)
	return solution, nil
}

// SolveAtData runs the job's model at each row of its data.
func (c *Coordinator) SolveAtData(ctx context.Context, job Job, params []float64) (*DataSolution, error) {
	solution, err := tried(ctx, c, job, func(opts oed.Options) (*DataSolution, error) { return oed.SolveAtData(ctx, job.Study, params, opts) })
	if err != nil {
		return nil, err
	}
	solution.Warnings = append(solution.Warnings, job.Warnings...)
	return solution, nil
}

// tried makes a call with the job's farm. It keeps no record, and does not wait long for a model that is away.
func tried[T any](ctx context.Context, c *Coordinator, job Job, call func(oed.Options) (*T, error)) (*T, error) {
	farm, err := c.open(ctx, job)
	if err != nil {
		return nil, err
	}
	defer farm.Close()
	defer c.watch(farm)()
	farm.LimitOutages(trialPatience)
	return call(oed.Options{Executor: farm})
}
