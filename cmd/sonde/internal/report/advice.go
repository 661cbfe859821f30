package report

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// mostWithWindows bounds the variables that fit across the page with their windows.
const mostWithWindows = 5

// advice is the top of the page: what to do next, and how sure that is.
type advice struct {
	Headline string
	// Experiments lists the design, unless Table does.
	Experiments []string
	Table       *grid
	Sentences   []string
}

func advise(job Job) (a advice) {
	r := job.Result
	n, planned := len(r.Stages), max(len(job.Study.Stages), 1)
	if job.Study.Open {
		planned = n + 1
	}
	switch {
	case r.State == oed.Failed:
		return advice{Headline: "The job failed", Sentences: []string{
			fmt.Sprintf("It had planned %d of %d stages. Mend the cause, and sonde retry goes on from the finished work.", n, planned),
		}}
	case r.State == Unfinished || n == 0:
		return advice{Headline: "The job has not finished", Sentences: []string{
			fmt.Sprintf("Its record holds the plans of %d of %d stages. Unless it is still running, sonde retry goes on from there.", n, planned),
		}}
	}
	last := &r.Stages[n-1]
	if last.Posterior != nil {
		a.Headline = "Every stage is measured"
		a.Sentences = append(a.Sentences, fmt.Sprintf("Nothing is left to measure. In all, the data gave %.3g nats of information about the parameters.", last.Posterior.KL))
		if job.Study.Truth != nil {
			a.Sentences = append(a.Sentences, "The measurements were simulated from the job's truth. Only the first design does not rest on them, so a real campaign starts with "+
				choiceText(&r.Stages[0])+". "+scoreText(job.Study, r.Stages[0].Score))
		}
		return a
	}
	if a.Headline = "Measure next at"; job.Study.Open {
		a.Headline = fmt.Sprintf("Measure next, for stage %d, at", n)
	} else if planned > 1 {
		a.Headline = fmt.Sprintf("Measure next, for stage %d of %d, at", n, planned)
	}
	a.addDesign(job.Study, last)
	if last.Survey != nil {
		a.Sentences = append(a.Sentences, survey{StageResult: last}.comparison())
	}
	for _, other := range last.RunnersUp {
		said := fmt.Sprintf("As good, within the error: %s, which scores %.4g.",
			unbroken(wording.RunnerUp(other.Design, last.Design)), other.Score.Value)
		a.Sentences = append(a.Sentences, said+priceText(other.Price))
	}
	a.Sentences = append(a.Sentences, "All this takes the job's model, priors and noise to be right.")
	if job.Sheet != "" {
		a.Sentences = append(a.Sentences, "Enter the results in "+job.Sheet+", and hand it to sonde observe.")
	}
	return a
}

// addDesign adds a stage's experiments, their score and their windows.
func (a *advice) addDesign(study *oed.Study, stage *oed.StageResult) {
	d := wording.NewDesign(stage.Design, stage.Windows)
	if stage.Selected != nil && d.HasSettings() {
		a.Sentences = append(a.Sentences, "Measure only "+d.Selection(stage.Selected)+".")
	}
	a.Sentences = append(a.Sentences, scoreText(study, stage.Score)+priceText(stage.Price))
	switch {
	case stage.Selected != nil && !d.HasSettings():
		a.Experiments = []string{d.Selection(stage.Selected)}
	case d.Tabular() && d.HasWindows() && len(d[0].Settings) > mostWithWindows:
		a.Table = new(designGrid(d, wording.Setting.Number))
		a.Table.Note = "The stage's table “Design”, below, has the window of each setting."
	case d.Tabular():
		a.Table = new(designGrid(d, wording.Setting.WithWindow))
	case d.Size() == 1:
		a.Experiments = d.Lines(wording.Setting.Number)
		if d.HasWindows() {
			a.Sentences = append(a.Sentences, "Window: "+unbroken(d[0].Windows())+".")
		}
	default:
		a.Experiments = d.Lines(wording.Setting.WithWindow)
	}
	for i, line := range a.Experiments {
		a.Experiments[i] = unbroken(line)
	}
	if d.HasWindows() {
		a.Sentences = append(a.Sentences, wording.WindowNote(stage.Score.Criterion))
	}
}

func priceText(price *float64) string {
	if price == nil {
		return ""
	}
	return " The price is " + wording.Price(*price) + "."
}

func scoreText(study *oed.Study, s oed.Score) string {
	about, variances := "", "The parameters' variances"
	if len(study.Targets) > 0 {
		about, variances = " about "+wording.Names(wording.TargetNames(study)), "The targets' variances"
	}
	said := fmt.Sprintf("The expected information gain%s is %.4g nats", about, s.Value)
	if s.Criterion == oed.A {
		said = fmt.Sprintf("%s are expected to fall to a sum of %.4g", variances, s.Value)
	}
	if s.Interval == nil {
		return said + ". That comes from the map alone, and has no error bound."
	}
	return said + fmt.Sprintf(" (95%% interval %.4g to %.4g).", s.Interval[0], s.Interval[1])
}

// unbroken keeps each setting with its name and its count when a line wraps.
var unbroken = strings.NewReplacer(" = ", "\u00a0=\u00a0", " × ", "\u00a0×\u00a0").Replace

func settings(values oed.Values) string { return unbroken(wording.Values(values)) }

func choiceText(stage *oed.StageResult) string {
	return unbroken(wording.Choice(stage.Design, stage.Selected))
}
