package jobs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// The names under which a record holds what a rehearsal found.
const (
	RehearsalJSON = "rehearsal.json"
	RehearsalCSV  = "rehearsal.csv"
)

// The counts of a rehearsal's runs. Two are the fewest that give an interval.
const LeastRuns, DefaultRuns, MostRuns = 2, 100, 100_000

// A Rehearsal sums up simulated campaigns of a job.
type Rehearsal struct {
	Name string `json:"name"`
	oed.Rehearsal
}

// Rehearse simulates the job's campaign so many times, going on from the runs in its record, and writes
// what it found there. Of a real campaign in the same record it uses only the true solves, and changes
// nothing. If only the writing fails, it returns the rehearsal with the error.
func (c *Coordinator) Rehearse(ctx context.Context, job Job, record store.Record, runs int) (*Rehearsal, error) {
	if measured, err := record.List(ctx, measuredPrefix); err != nil {
		return nil, err
	} else if len(measured) > 0 {
		c.Log("the rehearsal starts before stage 1, without this folder's measurements; " +
			"to start after them, give them to the job as its data")
	}
	return c.rehearse(ctx, job, record, runs)
}

func (c *Coordinator) rehearse(ctx context.Context, job Job, record store.Record, runs int) (*Rehearsal, error) {
	state, err := beginRehearsal(ctx, job, record, runs, c.Log)
	if err != nil {
		return nil, err
	}
	found, err := farmed(ctx, c, job, record, rehearsalPrefix, studyCall[oed.Rehearsal]{
		do: func(farm partExecutor, opts oed.Options) (*oed.Rehearsal, error) {
			counter := &runCounter{Executor: opts.Executor, farm: farm, progress: opts.Progress}
			opts.Executor, opts.Progress = counter, counter.event
			return oed.Rehearse(ctx, job.Study, runs, opts)
		},
		warnings: func(found *oed.Rehearsal) *[]string { return &found.Warnings },
	})
	if err != nil && (ctx.Err() != nil || unusable(err)) {
		return nil, err
	}
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		return nil, errors.Join(err, state.fail(ctx, record, err))
	}
	for i, warning := range found.Warnings {
		found.Warnings[i] = strings.Replace(warning, FailuresFile, rehearsalPrefix+FailuresFile, 1)
	}
	rehearsal, p := &Rehearsal{job.Name, *found}, &job.Study.Problem
	err = cmp.Or(
		exportFailuresAs(ctx, record, rehearsalPrefix+FailuresFile, p, found.Failures),
		record.Export(ctx, RehearsalCSV, rehearsedExperiments(p, found).CSV()),
		Export(ctx, record, RehearsalJSON, rehearsal))
	if err != nil {
		return rehearsal, err
	}
	state.State = Done
	return rehearsal, state.write(ctx, record)
}

// RehearsedColumns names those of a rehearsal's experiments.
func RehearsedColumns(p *oed.Problem) []string {
	names := slices.Concat(p.ParameterNames(), p.DesignNames(), p.ObservationNames())
	counters := []string{"run", "stage"}
	for i := range counters {
		for slices.Contains(names, counters[i]) { // the job's own names come first
			counters[i] += "_"
		}
	}
	return slices.Concat(counters, names)
}

func rehearsedExperiments(p *oed.Problem, r *oed.Rehearsal) *table.Table {
	t := table.New(RehearsedColumns(p)...)
	for i := range matrix.Rows(r.Experiments) {
		t.Add(r.Experiments.RawRowView(i))
	}
	return t
}

// readRehearsal returns the last rehearsal that a record finished, or nil if there is none that can be read.
func readRehearsal(ctx context.Context, record store.Record) (*Rehearsal, error) {
	text, err := record.Raw(ctx, RehearsalJSON)
	if err != nil && !store.Lost(err) {
		return nil, err
	}
	var rehearsal Rehearsal
	if json.Unmarshal(text, &rehearsal) != nil || len(rehearsal.ByStage) == 0 {
		return nil, nil
	}
	return &rehearsal, nil
}
