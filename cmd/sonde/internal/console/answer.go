package console

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Result returns the plain form of what a job found. With its problem, which may be nil, it marks censored readings.
func Result(r *oed.Result, problem *oed.Problem) string {
	var b strings.Builder
	explained := false
	for i, stage := range r.Stages {
		title := "Best design"
		if len(r.Stages) > 1 {
			title = fmt.Sprintf("Stage %d, best design", i+1)
		}
		design := wording.NewDesign(stage.Design, stage.Windows)
		writeScored(&b, title, design, stage.Selected, stage.Score, stage.Price)
		if design.HasWindows() && !explained {
			explained = true
			fmt.Fprintf(&b, "  %s\n", wording.WindowNote(stage.Score.Criterion))
		}
		writeOutlooks(&b, stage.Targets)
		for _, other := range stage.RunnersUp {
			fmt.Fprintf(&b, "As good, within the error: %s\n", wording.RunnerUp(other.Design, stage.Design))
			writeScore(&b, other.Score)
			writePrice(&b, other.Price)
		}
		writeMap(&b, "  ", stage.Map, stage.Score)
		writeSurrogate(&b, "  ", stage.Surrogate)
		writeMeasured(&b, stage, problem)
	}
	if p := lastPosterior(r); p != nil {
		writeFit(&b, p, r.Stages, problem)
	}
	writeEnd(&b, r.Warnings, r.Cost)
	return b.String()
}

// Evaluation returns the plain form of the scores of given designs.
func Evaluation(e *oed.Evaluation) string {
	var b strings.Builder
	for _, d := range e.Designs {
		writeScored(&b, "Design", wording.NewDesign(d.Design, nil), d.Selected, d.Score, d.Price)
	}
	if len(e.Designs) > 0 {
		writeMap(&b, "", e.Map, e.Designs[0].Score)
	}
	writeSurrogate(&b, "", e.Surrogate)
	writeEnd(&b, e.Warnings, e.Cost)
	return b.String()
}

// Output returns a model's output in full precision, a value to a line.
func Output(output oed.Values) string {
	var b strings.Builder
	for _, v := range output {
		fmt.Fprintf(&b, "%s = %v\n", v.Name, v.Value)
	}
	return b.String()
}

func writeScored(b *strings.Builder, title string, d wording.Design, selected []string, score oed.Score, price *float64) {
	single := d.Size() == 1
	switch {
	case selected != nil && !d.HasSettings():
		fmt.Fprintf(b, "%s: measure %s\n", title, d.Selection(selected))
	case single:
		fmt.Fprintf(b, "%s: %s\n", title, d.Lines(wording.Setting.Number)[0])
	default:
		fmt.Fprintf(b, "%s: %s\n", title, count(d.Size(), "experiment"))
		writeDesign(b, d)
	}
	writeSelection(b, d, selected)
	writeScore(b, score)
	if single && d.HasWindows() {
		fmt.Fprintf(b, "  Window: %s\n", d[0].Windows())
	}
	writePrice(b, price)
}

// writeSelection writes any selection below a design's settings.
func writeSelection(b *strings.Builder, d wording.Design, selected []string) {
	if selected != nil && d.HasSettings() {
		fmt.Fprintf(b, "  Measure only: %s\n", d.Selection(selected))
	}
}

func writePrice(b *strings.Builder, price *float64) {
	if price != nil {
		fmt.Fprintf(b, "  Price: %s\n", wording.Price(*price))
	}
}

func writeScore(b *strings.Builder, score oed.Score) {
	if score.Criterion == oed.A {
		fmt.Fprintf(b, "  Expected sum of posterior variances: %.4g", score.Value)
	} else {
		fmt.Fprintf(b, "  Expected information gain: %.4g nats", score.Value)
	}
	if in := score.Interval; in != nil {
		fmt.Fprintf(b, " (95%% interval %.4g to %.4g)\n", in[0], in[1])
	} else {
		b.WriteString(" (from the map alone, with no error bound)\n")
	}
}

func settings(values oed.Values) string { return wording.Values(values) }

func writeMap(b *strings.Builder, indent string, m *oed.MapInfo, score oed.Score) {
	if m == nil {
		return
	}
	facts := fmt.Sprintf("Hellinger distance %.2g, %s, rank %d", m.Hellinger, count(m.Layers, "layer"), m.MaxRank)
	if wording.RoughMap(m, score) {
		facts = fmt.Sprintf("%s (%s)", wording.RoughMapNote, facts)
	}
	fmt.Fprintf(b, "%sMap: %s\n", indent, facts)
}

func writeSurrogate(b *strings.Builder, indent string, s *oed.SurrogateInfo) {
	if s != nil {
		fmt.Fprintf(b, "%sSurrogate: off by %.2g noise sd, from %s\n", indent, s.Error, count(s.Solves, "solve"))
	}
}

func writeEnd(b *strings.Builder, warnings []string, cost oed.Cost) {
	for _, w := range warnings {
		fmt.Fprintf(b, "Warning: %s\n", w)
	}
	fmt.Fprintf(b, "Cost: %s", count(cost.Solves, "solve"))
	if cost.FailedSolves > 0 {
		fmt.Fprintf(b, " (%s failed)", grouped(cost.FailedSolves))
	}
	if cost.Derivatives > 0 {
		fmt.Fprintf(b, ", %s", count(cost.Derivatives, "derivative"))
	}
	if cost.ReusedSolves > 0 {
		fmt.Fprintf(b, ", %s", count(cost.ReusedSolves, "reused solve"))
	}
	if cost.ReducedSolves > 0 {
		fmt.Fprintf(b, ", %s", count(cost.ReducedSolves, "reduced solve"))
	}
	fmt.Fprintf(b, ", %s, %.1f s\n", count(cost.DensityEvaluations, "density evaluation"), cost.Seconds)
}

// count returns a phrase such as "1 solve" or "2,048 solves".
func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(int64(n)) + " " + noun
}

func grouped(n int64) string {
	if n < 1000 {
		return strconv.FormatInt(n, 10)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
