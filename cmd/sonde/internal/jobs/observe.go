package jobs

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A refusal says why measurements were not taken. It matches oed.ErrInput.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == oed.ErrInput }

// Observe stores experiments as those of the first stage that has none, leaving out
// what the job holds already. They are durable when it returns, and the next Run
// plans on from them. The source names the experiments in messages. Calls for one
// record must not overlap.
func (c *Coordinator) Observe(ctx context.Context, job Job, record store.Record, source string, experiments []oed.Experiment) error {
	study := *job.Study
	if study.Truth != nil {
		return refusal("this job simulates its measurements from truth, and takes no others; run it without truth, in another folder")
	}
	p := &study.Problem
	study.Measured = [][]oed.Experiment{experiments}
	if err := study.Validate(); err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	d := delivery{problem: p, source: source, rows: allWithoutSDs(p, experiments)}
	if measures := slices.ContainsFunc(d.rows, hasData); !measures && study.Select > 0 {
		return refusal(source + " holds no measurement; fill in the columns of the selected observations, and save the file")
	} else if !measures {
		return refusal(fmt.Sprintf("%s holds no measurement; fill in the columns %v, and save the file", source, study.ObservationNames()))
	}
	measured, err := c.readMeasured(ctx, job, record)
	if err != nil {
		return err
	}
	d.stages, d.open = stagesWithoutSDs(&study, measured), leading(measured)+1
	if canTie(p) {
		result, err := readResult(ctx, record)
		if err != nil {
			return err
		}
		if result != nil && len(result.Stages) >= d.open {
			d.plan = result.Stages[d.open-1].Design
		}
	}
	rows, repeats, err := c.sift(d, experiments, measured)
	if rows == nil {
		return err
	}
	if err := writeMeasured(ctx, record, p, d.open, rows); err != nil {
		return err
	}
	if repeats > 0 {
		c.Log(fmt.Sprintf("%s repeats earlier measurements in %d of its %d rows; only the new ones count%s",
			source, repeats, len(experiments), d.tieCure()))
	} else if k := d.twinStage(); k > 0 && !isSheet(source, d.open) {
		c.Log(fmt.Sprintf("warning: %s has the very readings of stage %d, and they count as replicates; "+
			"if they are the same experiments, withdraw them with sonde amend --stage %d", source, k, d.open))
	}
	c.Log(fmt.Sprintf("stored %s as the measurements of stage %d", source, d.open))
	return nil
}

// sift returns the rows to store, if there are any, and the number that repeat earlier ones. The given
// experiments are the delivery's, with their sds.
func (c *Coordinator) sift(d delivery, given []oed.Experiment, measured [][]measurement) ([]measurement, int, error) {
	p, source, earlier := d.problem, d.source, d.repeatable()
	experiments, roundings := restoreDigits(d.rows, earlier)
	if len(roundings) > 0 && roundings[0].sure {
		c.Log(roundings[0].note(source, p))
	}
	doubtful := slices.IndexFunc(roundings, func(r rounding) bool { return !r.sure })
	fresh, places, repeats := withoutRepeats(experiments, earlier)
	withSDs := func(e oed.Experiment, i int) oed.Experiment {
		data := slices.Concat(e.Data, given[i].Data[len(e.Data):], missing(len(p.DataNames())-len(given[i].Data)))
		return oed.Experiment{Design: e.Design, Data: data}
	}
	var repeated []oed.Experiment
	for _, i := range repeats {
		repeated = append(repeated, withSDs(experiments[i], i))
	}
	edited, anyNew := findNewSD(p, repeated, measured), slices.ContainsFunc(fresh, hasData)
	if edited == nil && anyNew {
		edited = findEdit(source, experiments, fresh, d.stages[1:])
	}
	switch {
	case edited != nil:
		return nil, 0, refusal(fmt.Sprintf("%s changes measurements that stage %d has taken; to correct the first, "+
			"give sonde amend the job and %s; if they are new experiments, give the file another name",
			source, edited.Stage, edited.flags(p)))
	case !anyNew:
		c.Log(source + " holds nothing new, and is not counted again" +
			cmp.Or(d.tieCure(), ". If a new experiment gave the very same numbers, list both in one file"))
		return nil, 0, nil
	case doubtful >= 0:
		return nil, 0, roundings[doubtful].question(source, p)
	case d.open > len(measured):
		return nil, 0, refusal(fmt.Sprintf("%s holds new measurements, but every stage of this job is measured; "+
			"start a job from all of them with --set data=FILE, or give this one another stage: sonde retry %s --set stages=%d",
			source, wording.ShellPath(cmp.Or(c.Place, "DIR")), d.open))
	}
	rows := make([]measurement, len(fresh))
	for k, e := range fresh {
		if rows[k].Experiment = withSDs(e, places[k]); k == 0 && canTie(p) {
			rows[k].source = filepath.Base(source)
		}
	}
	return rows, len(repeats), nil
}

// An editedRow is a measured row that has come back changed.
type editedRow struct {
	oed.Row
	was, now oed.Experiment
}

// findEdit returns the first row that was changed in a measured stage's own sheet, or nil. To take that
// for a new experiment would count a typing error and its correction both.
func findEdit(source string, experiments, fresh []oed.Experiment, measured [][]measurement) *editedRow {
	for k, rows := range measured {
		if !isSheet(source, k+1) {
			continue
		}
		taken := make([]oed.Experiment, len(rows))
		for i, m := range rows {
			taken[i] = m.lastWithData()
		}
		gone, _ := cancelRepeats(taken, experiments)
		index := newRowIndex(fresh)
		for i, old := range gone {
			if !hasData(old) {
				continue
			}
			for _, g := range slices.Concat(index.byDesign(old), index.byAnyObservation(old)) {
				if e := index.rows[g]; replaces(e, old) {
					return &editedRow{oed.Row{Stage: k + 1, Row: i + 1}, rows[i].Experiment, e}
				}
			}
		}
	}
	return nil
}

// lastWithData returns the row, or what it said before it was withdrawn.
func (m measurement) lastWithData() oed.Experiment {
	for _, e := range slices.Backward(m.versions()) {
		if hasData(e) {
			return e
		}
	}
	return m.Experiment
}

// replaces reports whether e is old with either its design or its data changed. Saving the sheet may have
// rounded the design too.
func replaces(e, old oed.Experiment) bool {
	alike := func(a, b float64) bool { return agree(a, b, fewestDigits) }
	return slices.EqualFunc(e.Design, old.Design, alike) || overlap(e.Data, old.Data)
}

// flags returns those with which sonde amend makes the change.
func (e *editedRow) flags(p *oed.Problem) string {
	flags := fmt.Sprintf("--stage %d --row %d", e.Stage, e.Row.Row)
	names, was := columnNames(p), cells(e.was)
	for j, x := range cells(e.now) {
		if !math.IsNaN(x) && !sameNumber(x, was[j]) {
			flags += " --value " + wording.ShellWord(fmt.Sprintf("%s=%v", names[j], x))
		}
	}
	return flags
}
