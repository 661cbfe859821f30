package report

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A long job has sections for its first and its last few stages only.
const firstStages, lastStages = 2, 4

// A page is what page.html shows.
type page struct {
	Name, State, Error string
	Seed               uint64
	Warnings           []string
	Advice             advice
	Progress           *figure
	Overview           grid
	LeftOut            string
	Sections           []section
	Cost               grid
}

// A section describes a stage, the data with which the job began, or how all data fit.
type section struct {
	Title   string
	Notes   []string
	Figures []*figure
	Tables  []grid
}

func newPage(job Job) *page {
	r := job.Result
	p := &page{
		Name: job.Name, State: string(r.State), Error: job.Error, Seed: job.Study.Seed, Warnings: r.Warnings,
		Advice: advise(job), Cost: costGrid(r.Cost, r.Reduced),
	}
	var before *prior
	measured := len(r.Stages) > 0 && r.Stages[0].Posterior != nil
	if measured || r.Start != nil {
		before = newPrior(job.Study, r)
	}
	if measured {
		p.Progress = progressFigure(job.Study, r, before)
	}
	if len(r.Stages) > 1 {
		p.Overview = overviewGrid(r.Stages)
	}
	if f := newFit(job.Study, r); f != nil {
		if s := f.section(); s != nil {
			p.Sections = append(p.Sections, *s)
		}
	}
	if r.Start != nil {
		s := section{Title: "Before stage 1", Notes: []string{"What the job's data tell, before any new experiment."}}
		s.addBelief(belief{r.Start, before, job.Study, "figure-start-"}, nil)
		p.Sections = append(p.Sections, s)
	}
	for k := range r.Stages {
		if n := len(r.Stages); k >= firstStages && k < n-lastStages {
			p.LeftOut = fmt.Sprintf("Only the first %d and the last %d stages are drawn below; result.json has the numbers of all %d.", firstStages, lastStages, n)
			continue
		}
		p.Sections = append(p.Sections, stageSection(job.Study, r, k, before))
	}
	return p
}

// stageSection describes the stage at place k of a result.
func stageSection(study *oed.Study, r *oed.Result, k int, before *prior) section {
	number, stage, known := k+1, &r.Stages[k], r.Start
	if k > 0 {
		known = r.Stages[k-1].Posterior
	}
	prefix := fmt.Sprintf("figure-stage-%d-", number)
	design := wording.NewDesign(stage.Design, stage.Windows)
	_, whole := design.Brief()
	s := section{
		Title: fmt.Sprint("Stage ", number),
		Notes: []string{"Design: " + choiceText(stage) + ". " + scoreText(study, stage.Score) + priceText(stage.Price)},
	}
	if !whole {
		s.Tables = append(s.Tables, designGrid(design, wording.Setting.WithWindow))
	}
	if f := wellsFigure(study, stage.Selected, prefix); f != nil {
		s.Figures = append(s.Figures, f)
	}
	if b := newBatch(study, design); design.Size() > 1 && len(b.axes) > 0 {
		s.Figures = append(s.Figures, b.figure(prefix))
	}
	if len(stage.Growth) > 1 {
		s.Figures = append(s.Figures, growthFigure(stage, prefix))
	}
	if stage.Survey != nil {
		s.addSurvey(survey{stage, study, prefix})
	} else if stage.Selected == nil {
		s.Notes = append(s.Notes, "The stage fixes every setting, so there are no other designs to compare.")
	}
	if len(stage.Targets) > 0 {
		s.addTargets(study, targetChanges(study, stage, known), prefix)
	}
	s.pairFigures()
	if stage.Data != nil {
		s.Tables = append(s.Tables, measuredGrid(&study.Problem, stage))
	}
	if stage.Posterior == nil {
		s.Notes = append(s.Notes, "This stage has no posterior yet.")
	} else {
		s.addBelief(belief{stage.Posterior, before, study, prefix}, stage.Selected)
	}
	s.Tables = append(s.Tables, diagnosticGrids(stage)...)
	return s
}

// pairFigures moves a later figure of half the width beside one that would stand alone on its line.
func (s *section) pairFigures() {
	narrow := func(f *figure) bool { return !f.Wide }
	for i := 0; i < len(s.Figures); i++ {
		if k := slices.IndexFunc(s.Figures[i+1:], narrow); narrow(s.Figures[i]) && k >= 0 {
			partner := s.Figures[i+1+k]
			copy(s.Figures[i+2:], s.Figures[i+1:i+1+k])
			s.Figures[i+1] = partner
			i++
		}
	}
}

func (s *section) addSurvey(v survey) {
	if f := v.scoreFigure(); f != nil {
		s.Figures = append(s.Figures, f)
	} else {
		s.Notes = append(s.Notes, "The score is not drawn over the design: "+
			"wherever one setting moves alone, "+v.gapCause()+".")
	}
	if v.Survey.Random != nil {
		s.Figures = append(s.Figures, v.randomFigure())
	}
}

// addBelief adds a posterior, and marks on any field the observations that were selected for it.
func (s *section) addBelief(b belief, selected []string) {
	s.Tables = append(s.Tables, b.grid())
	if b.Samples == nil {
		return
	}
	if f := b.fieldFigure(selected); f != nil {
		s.Figures = append(s.Figures, f)
	}
	s.Figures = append(s.Figures, b.marginalsFigure())
	if shown := b.inCorner(); len(shown) > 1 {
		s.Figures = append(s.Figures, b.cornerFigure(shown))
	}
}

func (p *page) figures() []*figure {
	all := []*figure{p.Progress}
	for _, s := range p.Sections {
		all = append(all, s.Figures...)
	}
	return slices.DeleteFunc(all, func(f *figure) bool { return f == nil })
}
