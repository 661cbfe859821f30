package report

import (
	"fmt"
	"image/color"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// mostPanels bounds the parameters that a rehearsal's figures show.
const mostPanels = 12

// A policy is a way of choosing designs, and how it is drawn.
type policy struct {
	name  string
	style draw.LineStyle
	fill  color.Color
	// of picks its gain and its standard deviations from a stage.
	of func(oed.RehearsedStage) (oed.Mean, oed.Values)
}

var policies = []policy{
	{"adaptive", stroke(blue, 1.8), paleBlue, func(s oed.RehearsedStage) (oed.Mean, oed.Values) { return s.Gain, s.SD }},
	{"fixed batch", dashed, paleOrange, func(s oed.RehearsedStage) (oed.Mean, oed.Values) { return s.Fixed, s.FixedSD }},
	{
		"random", draw.LineStyle{Color: ink, Width: 1.2, Dashes: []vg.Length{1.2, 2}}, color.NRGBA{0x22, 0x2b, 0x36, 0x20},
		func(s oed.RehearsedStage) (oed.Mean, oed.Values) { return s.Random, s.RandomSD },
	},
}

func policyKeys() (keys []key) {
	for _, p := range policies {
		keys = append(keys, lineKey(p.name, p.style))
	}
	return keys
}

// curve returns the policy's line, with a spot at each point if there are few.
func (p policy) curve(x, y []float64) []plot.Plotter {
	const mostSpots = 12
	marks := []plot.Plotter{line(x, y, p.style)}
	for i := 0; i < len(x) && len(x) <= mostSpots; i++ {
		marks = append(marks, spot{p.style.Color, color.White, 2.2}.at(x[i], y[i]))
	}
	return marks
}

// panelOverExperiments returns an empty panel from no experiment to the rehearsal's last.
func panelOverExperiments(r *oed.Rehearsal, y axis, mostTicks float64) *plot.Plot {
	last := float64(r.ByStage[len(r.ByStage)-1].Experiments)
	p := panelOf(axis{name: "Experiments", span: span{0, 1.03 * last}}, y)
	p.X.Tick.Marker = ticks{mostTicks, 1}
	return p
}

// gainFigure draws the mean gain of each policy after each stage.
func gainFigure(r *oed.Rehearsal) *figure {
	f := &figure{
		Name: "figure-rehearsal-gain", Title: "The information gained",
		numbers: table.New("stage", "experiments", "gain", "low", "high", "policy"),
		Caption: "Means over the runs, with their 95% intervals; a single campaign varies more. Where a curve is flat, more" +
			" experiments add little. The fixed batch is chosen before any measurement, and is shown as its results come in.",
	}
	var bands, curves []plot.Plotter
	tops := []float64{0}
	for _, p := range slices.Backward(policies) {
		x, mean, low, high := []float64{0}, []float64{0}, []float64{0}, []float64{0}
		for _, s := range r.ByStage {
			gain, _ := p.of(s)
			x, mean = append(x, float64(s.Experiments)), append(mean, gain.Value)
			low, high = append(low, gain.Interval[0]), append(high, gain.Interval[1])
			f.numbers.Add([]float64{float64(s.Stage), float64(s.Experiments), gain.Value, gain.Interval[0], gain.Interval[1]}, p.name)
		}
		bands, curves, tops = append(bands, band(x, low, high, p.fill)), append(curves, p.curve(x, mean)...), append(tops, high...)
	}
	panel := panelOverExperiments(r, axis{name: "Expected gain (nats)", span: span{0, spanOf(tops).at(1.05)}}, 16)
	panel.Add(slices.Concat(bands, curves)...)
	return f.render(full, 290, policyKeys(), panel.Draw)
}

// spreadFigure draws each parameter's standard deviation after each stage.
func spreadFigure(r *oed.Rehearsal, targets []string) *figure {
	f := &figure{
		Name: "figure-rehearsal-spread", Title: "The spread that is left",
		numbers: table.New("stage", "experiments", "sd", "parameter", "policy"),
		Caption: "The posterior's standard deviation in the median run, on a log scale. Find the precision that you need, and" +
			" read off the experiments. A posterior with several modes keeps a wide spread, however sharp each mode is." +
			" The fixed and random curves may rest on fewer truths, so small gaps mean little.",
	}
	var panels []*plot.Plot
	if n := len(r.ByStage[0].SD); len(targets) == 0 {
		f.Caption += firstOf(r)
	} else if n > mostPanels {
		f.Caption += fmt.Sprintf(" Of %d targets and parameters, %d are shown.", n, mostPanels)
	}
	for _, k := range wording.Listed(r.ByStage[0].SD, mostPanels, targets) {
		parameter := r.ByStage[0].SD[k]
		var curves []plot.Plotter
		var all []float64
		for _, p := range slices.Backward(policies) {
			var x, y []float64
			for _, s := range r.ByStage {
				_, sd := p.of(s)
				x, y = append(x, float64(s.Experiments)), append(y, sd[k].Value)
				f.numbers.Add([]float64{float64(s.Stage), float64(s.Experiments), sd[k].Value}, parameter.Name, p.name)
			}
			curves, all = append(curves, p.curve(x, y)...), append(all, y...)
		}
		leastRange := []float64{spanOf(all).high / 3} // else a flat curve would show only its noise
		y := newAxis("SD", true, all, leastRange).padded(0.08)
		panel := panelOverExperiments(r, y, 6)
		panel.Title.Text = label(parameter.Name)
		panel.Add(curves...)
		panels = append(panels, panel)
	}
	cols, width, height := tiling(len(panels))
	return f.render(width, max(height, 220), policyKeys(), tiled(panels, cols))
}

// firstOf says which parameters are left out, if any are.
func firstOf(r *oed.Rehearsal) string {
	if n := len(r.Coverage.Of95); n > mostPanels {
		return fmt.Sprintf(" The first %d of %d parameters are shown.", mostPanels, n)
	}
	return ""
}

// coverageFigure draws how often each parameter's intervals held the truth, over the range that chance allows.
func coverageFigure(r *oed.Rehearsal) *figure {
	f := &figure{
		Name: "figure-rehearsal-coverage", Title: "How often the last intervals held the truth",
		numbers: table.New("level", "coverage", "low", "high", "parameter"),
		Caption: "If the posteriors are right, at least 19 in 20 spots lie in the band. Spots well to its left mean" +
			" intervals that are too narrow, and gains that are too high." + firstOf(r),
	}
	n := min(len(r.Coverage.Of95), mostPanels)
	var names plot.ConstantTicks
	for k, v := range r.Coverage.Of95[:n] {
		names = append(names, plot.Tick{Value: float64(n - k), Label: label(v.Name)})
	}
	rows := span{0.4, float64(n) + 0.6}
	panel := func(level float64, shares oed.Values) *plot.Plot {
		p := newPanel("Share of the runs (%)", span{0, 102}, "", rows)
		p.Title.Text, p.Y.Tick.Marker = fmt.Sprintf("%.0f%% intervals", 100*level), names
		low, high := binomialRange(r.Runs, level)
		p.Add(band([]float64{100 * low, 100 * high}, []float64{rows.low, rows.low}, []float64{rows.high, rows.high}, paleGrey))
		p.Add(upright(100*level, rows.low, rows.high, stroke(grey, 0.8)))
		for k, v := range shares[:n] {
			p.Add(blueSpot.at(100*v.Value, names[k].Value))
			f.numbers.Add([]float64{level, v.Value, low, high}, v.Name)
		}
		return p
	}
	keys := []key{{"found", blueSpot.draw}, bandKey("what chance allows", paleGrey)}
	panels := []*plot.Plot{panel(0.5, r.Coverage.Of50), panel(0.95, r.Coverage.Of95)}
	return f.render(full, vg.Length(100+16*n), keys, tiled(panels, 2))
}

// binomialRange returns the 2.5% and 97.5% quantiles of the share of successes in n trials.
func binomialRange(n int, probability float64) (low, high float64) {
	d := distuv.Binomial{N: float64(n), P: probability}
	quantile := func(p float64) float64 {
		return float64(sort.Search(n, func(k int) bool { return d.CDF(float64(k)) >= p })) / d.N
	}
	return quantile(0.025), quantile(0.975)
}
