// Package coordinator runs jobs. It drives package oed, farms the heavy work
// out over the queue, and keeps the job's record.
package coordinator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// ResultFile is the name under which a record holds its result as plain JSON.
const ResultFile = "result.json"

// A Job is a study, and the source from which workers build the same one.
type Job struct {
	Name   string
	Source []byte
	Study  *oed.Study
}

// Stored returns what the record and the workers know of the job.
func (j Job) Stored() store.Job { return store.Job{Source: j.Source, Seed: j.Study.Seed} }

// A Coordinator runs jobs on a queue, any number at once. No field may be nil.
type Coordinator struct {
	Queue   *queue.Conn
	Metrics *metrics.Set
	// Progress hears the events of each job.
	Progress func(oed.Event)
	// Log hears why a job is waiting.
	Log func(line string)
}

// A Result is what a job found.
type Result struct {
	Name string `json:"name"`
	oed.Result
}

// Run plans the job's stages and writes the result to its record. A job that
// fails, or whose result cannot be written, may return a result with the error.
func (c *Coordinator) Run(ctx context.Context, job Job, record store.Record) (*Result, error) {
	farm, err := c.Open(ctx, job)
	if err != nil {
		return nil, err
	}
	defer farm.Close()
	found, err := oed.Run(ctx, job.Study, oed.Options{Executor: farm, Progress: c.Progress})
	if found == nil || ctx.Err() != nil && err != nil {
		return nil, err
	}
	result := &Result{job.Name, *found}
	ctx = context.WithoutCancel(ctx)
	return result, errors.Join(err, ExportFailures(ctx, record, &job.Study.Problem, found.Failures), Export(ctx, record, ResultFile, result))
}

// An Evaluation holds the scores of given designs.
type Evaluation struct {
	Name string `json:"name"`
	oed.Evaluation
}

// Evaluate scores designs for the job's first stage.
func (c *Coordinator) Evaluate(ctx context.Context, job Job, designs [][]float64) (*Evaluation, error) {
	farm, err := c.Open(ctx, job)
	if err != nil {
		return nil, err
	}
	defer farm.Close()
	found, err := oed.Evaluate(ctx, job.Study, designs, oed.Options{Executor: farm, Progress: c.Progress})
	if err != nil {
		return nil, err
	}
	return &Evaluation{job.Name, *found}, nil
}

// A Solution is what the model predicts for one experiment.
type Solution struct {
	Output oed.Values `json:"output"`
}

// Solve runs the job's model once, given a value for each design variable and
// for each parameter.
func (c *Coordinator) Solve(ctx context.Context, job Job, design, params []float64) (*Solution, error) {
	if len(design) != len(job.Study.Design) || len(params) != len(job.Study.Parameters) {
		return nil, fmt.Errorf("%w: a solve needs %d design values and %d parameters",
			oed.ErrInput, len(job.Study.Design), len(job.Study.Parameters))
	}
	farm, err := c.Open(ctx, job)
	if err != nil {
		return nil, err
	}
	defer farm.Close()
	row := slices.Concat(design, params)
	resp, err := farm.Do(ctx, &oed.Request{Spec: oed.Spec{Op: oed.OpSolve}, Rows: mat.NewDense(1, len(row), row)})
	if err != nil {
		return nil, err
	}
	if len(resp.Failures) > 0 {
		return nil, fmt.Errorf("the model failed: %s", resp.Failures[0].Reason)
	}
	solution := &Solution{}
	for i, o := range job.Study.Observations {
		solution.Output = append(solution.Output, oed.Value{Name: o.Name, Value: resp.Rows.At(0, i)})
	}
	return solution, nil
}

// An Answer is anything that a coordinator returns to its user.
type Answer interface {
	*Result | *Evaluation | *Solution
}

// JSON returns an answer as it is printed and stored.
func JSON[A Answer](answer A) ([]byte, error) {
	text, err := json.MarshalIndent(answer, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("write the result as JSON: %w", err)
	}
	return append(text, '\n'), nil
}

// Export writes an answer to a record as plain JSON.
func Export[A Answer](ctx context.Context, record store.Record, name string, answer A) error {
	text, err := JSON(answer)
	if err != nil {
		return err
	}
	return record.Export(ctx, name, text)
}
