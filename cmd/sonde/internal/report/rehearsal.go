package report

import (
	"fmt"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// RehearsalPageFile is the name of a rehearsal's page. No file of its report has the name of one of Build's.
const RehearsalPageFile = "rehearsal.html"

// mostColumns bounds the parameters that fit across a table.
const mostColumns = 10

// BuildRehearsal returns the files of the report on a job's rehearsal, the page last.
func BuildRehearsal(name string, study *oed.Study, r *oed.Rehearsal) ([]File, error) {
	return buildPage(RehearsalPageFile, nil, func() *page { return rehearsalPage(name, study, r) })
}

func rehearsalPage(name string, study *oed.Study, r *oed.Rehearsal) *page {
	p := &page{Name: name, State: "rehearsal", Seed: study.Seed, Warnings: r.Warnings, Cost: costGrid(r.Cost, nil)}
	p.Advice.Headline, p.Advice.Sentences = wording.Verdict(r)
	if study.Criterion == oed.A {
		p.Advice.Sentences = append(p.Advice.Sentences, "The job's designs aim at small variances, not at information, so judge them by the spread.")
	}
	targets := wording.TargetNames(study)
	if len(targets) > 0 {
		p.Advice.Sentences = append(p.Advice.Sentences, "Every gain is the information about "+wording.Names(targets)+" alone.")
	}
	from := "the prior"
	if len(study.Data) > 0 {
		from = "the posterior after the job's data"
	}
	p.Advice.Sentences = append(p.Advice.Sentences,
		"Each run draws its truth from "+from+", and takes the job's model and noise to be right.")
	spread := gridOf("The spread when adapting, stage by stage", wording.SpreadTable(r, mostRows, mostColumns, targets))
	end := gridOf("The spread at the end, and the coverage", wording.EndTable(r, mostRows, targets))
	if n := len(r.ByStage[0].SD); n > mostColumns {
		spread.Note = fmt.Sprintf("rehearsal.json has all %d parameters.", n)
		end.Note = spread.Note
	}
	p.Sections = []section{{
		Title: "How many experiments, and is adapting worth it?", Figures: []*figure{gainFigure(r), spreadFigure(r, targets)},
		Tables: []grid{gridOf("The gain in nats, stage by stage", wording.GainTable(r, mostRows)), spread},
	}, {
		Title: "Can the intervals be trusted?", Figures: []*figure{coverageFigure(r)}, Tables: []grid{end},
	}}
	return p
}
