package jobs

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/nearest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// An Amendment changes one measured row.
type Amendment struct {
	oed.Row
	// Withdraw makes all of the row's observations missing.
	Withdraw bool
	// Values replace design variables, observations or sds, and Censored observations.
	Values   oed.Values
	Censored []CensoredValue
}

// A CensoredValue is a reading of an observation as it was typed, such as <0.1.
type CensoredValue struct{ Name, Text string }

// Names lists what the amendment replaces.
func (a Amendment) Names() (names []string) {
	for _, v := range a.Values {
		names = append(names, v.Name)
	}
	for _, v := range a.Censored {
		names = append(names, v.Name)
	}
	return names
}

// Amend changes a row of a measured stage, and keeps what the row said before. The change is durable when
// it returns, and the next Run plans on from it. Calls for one record must not overlap.
func (c *Coordinator) Amend(ctx context.Context, job Job, record store.Record, a Amendment) error {
	switch {
	case a.Stage == 0:
		return refusal("stage 0 is the job's own data, which a job that has begun cannot change; correct or remove " +
			"the row in the job file or its data file, and run the job in another folder with --out")
	case job.Study.Truth != nil:
		return refusal("this job simulates its measurements from truth, so it has none to amend")
	}
	measured, err := c.readMeasured(ctx, job, record)
	if err != nil {
		return err
	}
	if err := checkRow(a.Row, measured); err != nil {
		return err
	}
	p, rows := &job.Study.Problem, measured[a.Stage-1]
	old := rows[a.Row.Row-1]
	now, err := a.apply(p, old.Experiment)
	if err != nil {
		return err
	}
	place := fmt.Sprintf("stage %d, row %d", a.Stage, a.Row.Row)
	if identical(now, old.Experiment) {
		c.Log(fmt.Sprintf("%s is already %s; nothing is changed", place, describeRow(p, now)))
		return nil
	}
	// The result goes first: if the process dies, the job must not seem to wait on the old advice.
	if err := record.Remove(ctx, ResultFile); err != nil {
		return err
	}
	rows[a.Row.Row-1] = measurement{now, old.versions(), old.source}
	if err := writeMeasured(ctx, record, p, a.Stage, rows); err != nil {
		return err
	}
	c.Log(fmt.Sprintf("stored %s as %s; the record keeps that it was %s",
		place, describeRow(p, now), describeRow(p, old.Experiment)))
	return nil
}

// checkRow refuses a row that has not been measured.
func checkRow(r oed.Row, measured [][]measurement) error {
	switch {
	case r.Stage < 1 || r.Stage > len(measured):
		return refusal(fmt.Sprintf("there is no stage %d; this job's run from 1 to %d", r.Stage, len(measured)))
	case measured[r.Stage-1] == nil:
		return refusal(fmt.Sprintf("stage %d has no measurements yet; sonde observe hands them in", r.Stage))
	case r.Row < 1 || r.Row > len(measured[r.Stage-1]):
		return refusal(fmt.Sprintf("stage %d has no row %d; its rows run from 1 to %d",
			r.Stage, r.Row, len(measured[r.Stage-1])))
	}
	return nil
}

// apply returns the experiment as amended.
func (a Amendment) apply(p *oed.Problem, old oed.Experiment) (oed.Experiment, error) {
	names, values := columnNames(p), cells(old)
	e := oed.Experiment{Design: values[:len(old.Design)], Data: values[len(old.Design):]}
	if a.Withdraw {
		for o := range e.Data {
			e.Data[o] = math.NaN()
		}
	}
	for _, name := range a.Names() {
		if !slices.Contains(names, name) {
			return e, refusal(fmt.Sprintf("the job has no design variable or observation %q; %s", name, nearest.Cure(name, names)))
		}
	}
	for _, v := range a.Values {
		values[slices.Index(names, v.Name)] = v.Value
	}
	for _, v := range a.Censored {
		limit, err := jobfile.ReadCensored(v.Text, v.Name, p)
		if err != nil {
			return e, refusal(fmt.Sprintf("the row cannot be amended so: %s: %v", v.Name, err))
		}
		values[slices.Index(names, v.Name)] = limit
	}
	if err := p.ValidateExperiment(e); err != nil {
		return e, refusal("the row cannot be amended so: " + err.Error())
	}
	return e, nil
}

func describeRow(p *oed.Problem, e oed.Experiment) string {
	design, readings := wording.Values(valuesOf(p.DesignNames(), e.Design)), wording.Readings(p, valuesOf(p.DataNames(), e.Data))
	switch withdrawn := !hasData(withoutSDs(p, e)); {
	case withdrawn && design == "":
		return "withdrawn"
	case withdrawn:
		return "withdrawn (at " + design + ")"
	case design == "":
		return readings
	}
	return readings + " at " + design
}

// identical reports whether two experiments agree to the last digit, and lack the same observations.
func identical(a, b oed.Experiment) bool { return slices.Compare(cells(a), cells(b)) == 0 }

// amendedFrom reports whether amendments alone lead from one content of a stage's file to a later one.
func amendedFrom(later, earlier []byte) bool {
	now, errNow := decodeMeasured(later)
	then, errThen := decodeMeasured(earlier)
	return errNow == nil && errThen == nil && slices.EqualFunc(now, then, func(now, then measurement) bool {
		all, first := now.versions(), then.versions()
		return len(first) <= len(all) && slices.EqualFunc(all[:len(first)], first, identical)
	})
}
