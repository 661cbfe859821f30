package console

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// fewListed bounds the experiments and the parameters that a stage's summary lists.
const fewListed = 8

// writeMeasured writes what a stage measured, and what is known after it.
func writeMeasured(b *strings.Builder, stage oed.StageResult, problem *oed.Problem) {
	for i := range min(len(stage.Data), fewListed) {
		fmt.Fprintf(b, "  Measured %s\n", measurement(&stage, i, problem))
	}
	if more := len(stage.Data) - fewListed; more > 0 {
		fmt.Fprintf(b, "  and in %s\n", count(more, "more experiment"))
	}
	p := stage.Posterior
	if p == nil {
		return
	}
	var known, targets []string
	for _, o := range stage.Targets {
		targets = append(targets, o.Name)
	}
	for _, i := range wording.Listed(p.Mean, fewListed, targets) {
		mean, sd := p.Mean[i], p.SD[i].Value
		known = append(known, fmt.Sprintf("%s = %s ± %s", mean.Name, within(mean.Value, sd, 2), within(sd, sd, 2)))
	}
	if more := len(p.Mean) - fewListed; more > 0 {
		known = append(known, fmt.Sprintf("and %d more", more))
	}
	fmt.Fprintf(b, "  Posterior: %s (%.3g nats from the prior)\n", strings.Join(known, ", "), p.KL)
	writeProbabilities(b, "  ", p)
}

// measurement returns the settings and the observations of a stage's experiment.
func measurement(stage *oed.StageResult, i int, problem *oed.Problem) string {
	at := stage.Design
	if stage.MeasuredAt != nil {
		at = stage.MeasuredAt
	}
	readings := wording.StageReadings(problem, stage, i)
	if len(at[i]) == 0 {
		return readings
	}
	return "at " + settings(at[i]) + ": " + readings
}

// lastPosterior returns nil if there is none.
func lastPosterior(r *oed.Result) *oed.Posterior {
	for _, stage := range slices.Backward(r.Stages) {
		if stage.Posterior != nil {
			return stage.Posterior
		}
	}
	return r.Start
}

// writeFit writes a posterior's evidence and the rows that it sets aside, with their numbers if the
// stages hold them.
func writeFit(b *strings.Builder, p *oed.Posterior, stages []oed.StageResult, problem *oed.Problem) {
	if p.LogEvidence != nil {
		fmt.Fprintf(b, "Log evidence: %.2f\n", *p.LogEvidence)
	}
	if len(p.SetAside) > 0 {
		fmt.Fprintf(b, "Set aside: %s that the model cannot explain\n", count(len(p.SetAside), "row"))
	}
	for _, r := range p.SetAside[:min(len(p.SetAside), fewListed)] {
		switch {
		case r.Stage == 0:
			fmt.Fprintf(b, "  row %d of the job's data\n", r.Row)
		case r.Stage <= len(stages):
			fmt.Fprintf(b, "  stage %d, row %d, %s\n", r.Stage, r.Row, measurement(&stages[r.Stage-1], r.Row-1, problem))
		default:
			fmt.Fprintf(b, "  stage %d, row %d\n", r.Stage, r.Row)
		}
	}
	if more := len(p.SetAside) - fewListed; more > 0 {
		fmt.Fprintf(b, "  and %s, which --json lists\n", count(more, "more row"))
	}
}

// Next says what to measure for the last stage of a result, and how to hand it to
// the job in dir by the CSV at sheet.
func Next(r *oed.Result, dir, sheet string) string {
	var b strings.Builder
	if r.State == oed.Waiting {
		writeDue(&b, r)
		fmt.Fprintf(&b, "Enter the results in %s, with the settings that you really used. Then run:\n", sheet)
	} else {
		fmt.Fprintf(&b, "\nFor the posterior after measuring, fill in %s and run:\n", sheet)
	}
	fmt.Fprintf(&b, "  sonde observe %s %s\n", wording.ShellPath(dir), wording.ShellPath(sheet))
	return b.String()
}

// NextOnCluster is Next for a job that waits on a cluster.
func NextOnCluster(r *oed.Result, id string) string {
	var b strings.Builder
	writeDue(&b, r)
	fmt.Fprintf(&b, "sonde fetch gives a sheet for the results, stage-%d.csv. Fill it in, and run:\n", len(r.Stages))
	fmt.Fprintf(&b, "  sonde observe %s SHEET --nats URL\n", wording.ShellWord(id))
	return b.String()
}

func writeDue(b *strings.Builder, r *oed.Result) {
	fmt.Fprintf(b, "\nWaiting for the measurements of stage %d. Measure at:\n", len(r.Stages))
	stage := r.Stages[len(r.Stages)-1]
	design := wording.NewDesign(stage.Design, stage.Windows)
	switch {
	case stage.Selected != nil && !design.HasSettings():
		fmt.Fprintf(b, "  %s\n", design.Selection(stage.Selected))
	case len(design) > screenful:
		fmt.Fprintf(b, "  the %d experiments of the best design, which the sheet lists\n", design.Size())
	default:
		writeDesign(b, design)
	}
	writeSelection(b, design, stage.Selected)
}
