// Package jobs gives a job a life beyond one call: its record, its measurements, and
// the service and the commands of a cluster. Package coordinator farms its work.
package jobs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// ResultFile is the name under which a record holds its result as plain JSON.
const ResultFile = "result.json"

// A Job is one that has a record.
type Job struct {
	coordinator.Job
	// Warnings are those of the job file, which every result carries.
	Warnings []string
}

// Stored returns what the record and the workers know of the job.
func (j Job) Stored() store.Job { return store.Job{Source: j.Source, Seed: j.Study.Seed} }

// A Coordinator runs jobs on a queue, any number at once. Its first four fields must be set, or Slots in
// place of the first two.
type Coordinator struct {
	Queue   *queue.Conn
	Metrics *metrics.Set
	// Progress hears the events of each job.
	Progress func(oed.Event)
	// Log hears why a job is waiting, which measurements were taken, and what
	// was repaired.
	Log func(line string)
	// Slots, if set, do all work in this process.
	Slots *Slots
	// Pulse, if set, follows the farm of a coordinator that runs one job.
	Pulse *Pulse

	// Place is the folder or id by which the user knows the job, if it has a record.
	Place string
	// Files are those of the job's command, if this process runs it.
	Files *models.Files
	// Reuse lists the folders of other jobs, whose true solves the job takes.
	Reuse []string
}

func (c *Coordinator) conn() *broker.Conn {
	return (*broker.Conn)(link.New(link.Parts{Queue: c.Queue, Metrics: c.Metrics, Log: c.Log}))
}

// A Result is what a job found.
type Result struct {
	Name string `json:"name"`
	oed.Result
	// Error says why the job failed.
	Error string `json:"error,omitempty"`
}

// Run plans the job's stages as far as the measurements in its record allow, going
// on from the work that is there, and writes the result to it. A job that fails,
// or whose result cannot be written, may return a result with the error.
func (c *Coordinator) Run(ctx context.Context, job Job, record store.Record) (*Result, error) {
	study, err := c.measuredStudy(ctx, job, record)
	if err != nil {
		return nil, err
	}
	found, err := farmed(ctx, c, job, record, "", studyCall[oed.Result]{
		do: func(_ partExecutor, opts oed.Options) (*oed.Result, error) {
			return oed.Run(ctx, study, opts)
		},
		warnings: func(found *oed.Result) *[]string { return &found.Warnings },
	})
	if found == nil || err != nil && (ctx.Err() != nil || unusable(err) || IsModelError(err)) {
		return nil, err
	}
	result := &Result{Name: job.Name, Result: *found}
	if err != nil {
		result.State, result.Error = oed.Failed, err.Error()
	}
	return result, errors.Join(err, c.exportResult(context.WithoutCancel(ctx), record, &study.Problem, result))
}

// exportResult writes a result, its failures and its sheet.
func (c *Coordinator) exportResult(ctx context.Context, record store.Record, p *oed.Problem, result *Result) error {
	before, _ := readResult(ctx, record) // without it, a blank sheet follows the plan
	return cmp.Or(
		exportFailures(ctx, record, p, result.Failures),
		exportSheet(ctx, record, p, result, before, c.Log),
		Export(ctx, record, ResultFile, result))
}

// An Evaluation holds the scores of given designs.
type Evaluation struct {
	Name string `json:"name"`
	oed.Evaluation
}

// Evaluate scores designs for the job's first stage. The record may be nil.
func (c *Coordinator) Evaluate(ctx context.Context, job Job, record store.Record, designs [][]float64) (*Evaluation, error) {
	found, err := farmed(ctx, c, job, record, "", studyCall[oed.Evaluation]{
		do: func(_ partExecutor, opts oed.Options) (*oed.Evaluation, error) {
			return oed.Evaluate(ctx, job.Study, designs, opts)
		},
		warnings: func(found *oed.Evaluation) *[]string { return &found.Warnings },
	})
	if err != nil {
		return nil, err
	}
	scores := &Evaluation{job.Name, *found}
	if record == nil {
		return scores, nil
	}
	return scores, cmp.Or(exportFailures(ctx, record, &job.Study.Problem, found.Failures), Export(ctx, record, "eval.json", scores))
}

// An Answer is anything that a coordinator returns to its user.
type Answer interface {
	*Result | *Evaluation | *Inference | *Rehearsal | *Solution | *DataSolution | *Trial | *Status | []*Status | *Outcome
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
