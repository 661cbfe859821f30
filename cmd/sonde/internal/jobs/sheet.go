package jobs

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Sheet returns the name of the CSV in which to enter the measurements of the last
// stage planned, or "" if none are due.
func (r *Result) Sheet() string {
	n := len(r.Stages)
	if r.State != oed.Done && r.State != oed.Waiting || n == 0 || r.Stages[n-1].Data != nil {
		return ""
	}
	return sheetFile(n)
}

const sheetPrefix = "stage-"

func sheetFile(stage int) string { return fmt.Sprintf("%s%d.csv", sheetPrefix, stage) }

// isSheet reports whether a path names the sheet of a stage, in whatever format it was saved.
func isSheet(path string, stage int) bool {
	return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))+".csv" == sheetFile(stage)
}

// blankSheet has a row for each experiment, and an empty column for each value to measure. Without design
// variables its rows are numbered, or a spreadsheet would show none.
func blankSheet(p *oed.Problem, design []oed.Values, selected []string) *table.Table {
	first, measured := p.DesignNames(), *p
	if selected != nil {
		measured.Observations = slices.DeleteFunc(slices.Clone(p.Observations), func(o oed.Observation) bool {
			return !slices.Contains(selected, o.Name)
		})
	}
	if first == nil {
		first = []string{"experiment"}
		for slices.ContainsFunc(p.DataNames(), func(name string) bool { return strings.EqualFold(name, first[0]) }) {
			first[0] = "number of " + first[0]
		}
	}
	empty := measured.DataNames()
	t := table.New(slices.Concat(first, empty)...)
	for i, settings := range design {
		numbers := settings.Floats()
		if len(numbers) == 0 {
			numbers = []float64{float64(i + 1)}
		}
		t.Add(numbers, make([]string, len(empty))...)
	}
	return t
}

// exportSheet writes the CSV to fill in. One that is there already is written again only if it is blank,
// and its stage has another design than in the result before, which may be nil.
func exportSheet(ctx context.Context, record store.Record, p *oed.Problem, r, before *Result, log func(string)) error {
	name := r.Sheet()
	if name == "" {
		return nil
	}
	stage := len(r.Stages)
	design, selected := r.Stages[stage-1].Design, r.Stages[stage-1].Selected
	t := blankSheet(p, design, selected)
	old, err := record.Raw(ctx, name)
	if store.Lost(err) {
		return record.Export(ctx, name, t.CSV())
	}
	if err != nil || bytes.Equal(old, t.CSV()) {
		return err
	}
	samePlan := before != nil && len(before.Stages) >= stage &&
		slices.EqualFunc(before.Stages[stage-1].Design, design, slices.Equal) && slices.Equal(before.Stages[stage-1].Selected, selected)
	switch listed, blank := jobfile.ReadSettings(old, p); {
	case samePlan:
		// The user's own settings look like those that an earlier release, or a failed write, left behind.
		if blank && !slices.EqualFunc(listed, design, func(x []float64, v oed.Values) bool { return sameNumbers(x, v.Floats()) }) {
			log(name + " has other settings than the plan; unless they are yours, remove it and give this command again")
		}
		return nil
	case !blank:
		log(name + " has entries, so it is left as it is; its settings may be those of an earlier plan")
		return nil
	}
	if err := record.Export(ctx, name, t.CSV()); err != nil {
		return err
	}
	log(name + " held no measurement, and now has the design of the new plan")
	return nil
}
