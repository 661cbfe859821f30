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

// exportSheet writes the CSV to fill in. One that is there already is written again only if it is blank,
// and its stage has another design than in the result before, which may be nil.
func exportSheet(ctx context.Context, record store.Record, p *oed.Problem, r, before *Result, log func(string)) error {
	name := r.Sheet()
	if name == "" {
		return nil
	}
	stage := len(r.Stages)
	design := r.Stages[stage-1].Design
	t := table.New(columnNames(p)...)
	for _, settings := range design {
		t.Add(settings.Floats(), make([]string, len(p.DataNames()))...)
	}
	old, err := record.Raw(ctx, name)
	if store.Lost(err) {
		return record.Export(ctx, name, t.CSV())
	}
	if err != nil || bytes.Equal(old, t.CSV()) {
		return err
	}
	samePlan := before != nil && len(before.Stages) >= stage &&
		slices.EqualFunc(before.Stages[stage-1].Design, design, slices.Equal)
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
