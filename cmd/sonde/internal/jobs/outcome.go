package jobs

import (
	"context"
	"encoding/json"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// An Outcome is a job's result so far, and where the job lies.
type Outcome struct {
	ID     string `json:"id"`
	Folder string `json:"folder,omitempty"`
	Name   string `json:"name"`
	State  State  `json:"state"`
	Error  string `json:"error,omitempty"`
	// Result is nil until the job has stopped with one.
	*oed.Result
	// Rehearsal takes its place once a rehearsal is done.
	Rehearsal *oed.Rehearsal `json:"-"`
	// study is that of either, if it could be read.
	study *oed.Study
}

// Plain returns the result or the rehearsal in words, or "" if there is neither.
func (o *Outcome) Plain() string {
	var (
		problem *oed.Problem
		targets []string
	)
	if o.study != nil {
		problem, targets = &o.study.Problem, wording.TargetNames(o.study)
	}
	var plain string
	if o.Rehearsal != nil {
		plain = console.Rehearsal(o.Rehearsal, targets)
	}
	if o.Result != nil {
		plain += console.Result(o.Result, problem)
	}
	return plain
}

// MarshalJSON gives an outcome the keys of its result or of its rehearsal, which have some in common.
func (o Outcome) MarshalJSON() ([]byte, error) {
	if o.Rehearsal == nil {
		type plain Outcome
		return json.Marshal(plain(o))
	}
	return json.Marshal(struct {
		ID     string `json:"id"`
		Folder string `json:"folder,omitempty"`
		Name   string `json:"name"`
		State  State  `json:"state"`
		*oed.Rehearsal
	}{o.ID, o.Folder, o.Name, o.State, o.Rehearsal})
}

// Outcome returns the state of a job, and its result if it has stopped with one.
func (c *Cluster) Outcome(ctx context.Context, id string) (*Outcome, error) {
	e, t, err := c.entry(ctx, id)
	if err != nil {
		return nil, err
	}
	o := &Outcome{ID: id, Name: t.Name, State: t.State, Error: t.Error}
	if t.State.Active() {
		return o, nil
	}
	if file, err := currentJob(ctx, c.catalogue.Record(e), quiet); err == nil { // it only improves the wording
		o.study = &file.Study
		defer JobOf(file).Close()
	}
	if t.State == Done {
		rehearsal, err := readRehearsal(ctx, c.catalogue.Record(e))
		if err != nil {
			return nil, err
		}
		if rehearsal != nil {
			o.Rehearsal = &rehearsal.Rehearsal
		}
	}
	result, err := readResult(ctx, c.catalogue.Record(e))
	if result != nil && State(result.State) == t.State {
		o.Result = &result.Result
	}
	return o, err
}
