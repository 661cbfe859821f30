package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// normal95 is the half-width of a Gaussian's central 95% interval, in standard deviations.
const normal95 = 1.96

// A marginalSummary is the mean, sd and central 95% interval of one quantity.
type marginalSummary struct{ mean, sd, low, high float64 }

func summaryOf(p *oed.Posterior, j int) marginalSummary {
	return marginalSummary{p.Mean[j].Value, p.SD[j].Value, p.Quantiles.Q025[j].Value, p.Quantiles.Q975[j].Value}
}

func (m marginalSummary) interval() string {
	return within(m.low, m.sd) + " to " + within(m.high, m.sd)
}

func placeOf(values oed.Values, name string) int {
	return slices.IndexFunc(values, func(v oed.Value) bool { return v.Name == name })
}

// A targetChange is what is known of a target before a stage and after it.
type targetChange struct {
	name       string
	before     marginalSummary
	expectedSD float64
	// after is nil until the stage is measured, and truth NaN unless it is known.
	after *marginalSummary
	truth float64
	// probabilities holds those before and any after, if the target is a categorical parameter.
	probabilities [][]float64
}

// targetChanges returns those of a stage. The posterior before it is nil if that is the prior.
func targetChanges(study *oed.Study, stage *oed.StageResult, before *oed.Posterior) (changes []targetChange) {
	for _, o := range stage.Targets {
		c := targetChange{
			name: o.Name, before: marginalSummary{o.Mean, o.SD, o.Interval[0], o.Interval[1]},
			expectedSD: o.ExpectedSD, truth: trueTarget(study, o.Name),
		}
		if j := slices.Index(study.ParameterNames(), o.Name); j >= 0 && priorProbabilities(study, j) != nil {
			if c.probabilities = [][]float64{priorProbabilities(study, j)}; before != nil {
				c.probabilities[0] = before.Probabilities[o.Name]
			}
		}
		if p := stage.Posterior; p != nil {
			if j := placeOf(p.Mean, o.Name); j >= 0 {
				c.after = new(summaryOf(p, j))
			}
			if c.probabilities != nil {
				c.probabilities = append(c.probabilities, p.Probabilities[o.Name])
			}
		}
		changes = append(changes, c)
	}
	return changes
}

// trueTarget returns NaN without a truth, and for a prediction, which would take a solve.
func trueTarget(study *oed.Study, name string) float64 {
	if value := targetFunction(study, name); value != nil && study.Truth != nil {
		return value(study.Truth)
	}
	return math.NaN()
}

// targetFunction returns the named parameter or target as a function of the parameters, or nil for a prediction.
func targetFunction(study *oed.Study, name string) func(params []float64) float64 {
	if j := slices.Index(study.ParameterNames(), name); j >= 0 {
		return func(params []float64) float64 { return params[j] }
	}
	return study.Targets[slices.Index(wording.TargetNames(study), name)].Formula
}

func (s *section) addTargets(study *oed.Study, changes []targetChange, prefix string) {
	g := targetsGrid(changes)
	if n := len(study.Targets); n > len(changes) {
		g.Note += fmt.Sprintf(" Of %d targets, %d are shown.", n, len(changes))
	}
	s.Figures, s.Tables = append(s.Figures, targetsFigure(changes, prefix)), append(s.Tables, g)
}

func targetsGrid(changes []targetChange) grid {
	g := grid{
		Title: "Targets", Head: []string{"Target", "Mean before", "SD before", "95% interval before", "SD to expect"},
		Note: "The SD to expect is the root of the mean posterior variance over the data that might come.",
	}
	if changes[0].after != nil {
		g.Head = append(g.Head, "Mean after", "SD after", "95% interval after")
	}
	for _, c := range changes {
		cells := func(m marginalSummary, when int) []string {
			if c.probabilities != nil {
				return []string{within(m.mean, m.sd), short(m.sd), wording.Probabilities(c.probabilities[when])}
			}
			return []string{within(m.mean, m.sd), short(m.sd), m.interval()}
		}
		row := slices.Concat([]string{c.name}, cells(c.before, 0), []string{fmt.Sprintf("%.2g", c.expectedSD)})
		if c.after != nil {
			row = append(row, cells(*c.after, 1)...)
		}
		g.add(row...)
	}
	return g
}

// expected returns the width to expect after the stage, about the present mean.
func (c targetChange) expected() marginalSummary {
	mean, reach := c.before.mean, normal95*c.expectedSD
	return marginalSummary{mean, c.expectedSD, mean - reach, mean + reach}
}

func targetsFigure(changes []targetChange, prefix string) *figure {
	f := &figure{
		Name: prefix + "targets", Title: "The targets before and after",
		numbers: table.New("mean", "sd", "low", "high", "target", "when"),
	}
	var panels []*plot.Plot
	var anyInterval, anyTruth bool
	for _, c := range changes {
		for k, m := range c.summaries() {
			f.numbers.Add([]float64{m.mean, m.sd, m.low, m.high}, c.name, moments[k])
		}
		for when, probabilities := range c.probabilities {
			for value, p := range probabilities { // the mean of an indicator is its probability
				f.numbers.Add([]float64{p, math.Sqrt(p * (1 - p)), math.NaN(), math.NaN()},
					fmt.Sprintf("%s=%d", c.name, value), moments[2*when])
			}
		}
		if anyTruth = anyTruth || finite(c.truth); c.probabilities != nil {
			p := barsPanel(c.name, c.truth, c.probabilities...)
			p.Y.Label.Text = "Probability"
			panels = append(panels, p)
		} else {
			panels, anyInterval = append(panels, c.intervalsPanel()), true
		}
	}
	f.Caption = "The probability of each value, before the stage and once it is measured."
	keys := []key{bandKey("before", paleGrey)}
	if anyInterval {
		f.Caption = "Means and 95% intervals. The expected interval shows only a width, of 1.96 SD each way: the data will move it."
		keys = append(keys, bandKey("expected", paleOrange))
	}
	if changes[0].after != nil {
		keys = append(keys, bandKey("after", paleBlue))
	}
	if anyTruth {
		keys = append(keys, lineKey("truth", dashed))
	}
	cols, width, height := tiling(len(panels))
	return f.render(width, height, keys, tiled(panels, cols))
}

// moments names the summaries of a change.
var moments = []string{"before", "expected", "after"}

func (c targetChange) summaries() []marginalSummary {
	if c.after == nil {
		return []marginalSummary{c.before, c.expected()}
	}
	return []marginalSummary{c.before, c.expected(), *c.after}
}

func (c targetChange) intervalsPanel() *plot.Plot {
	summaries, reached := c.summaries(), []float64{c.truth}
	for _, m := range summaries {
		reached = append(reached, m.low, m.mean, m.high)
	}
	rows := span{0.4 - float64(len(summaries)), 0.6}
	p := newPanel(c.name, spanOf(reached).padded(), "", rows)
	var labels plot.ConstantTicks
	for k, m := range summaries {
		const thickness vg.Length = 13
		y, style := -float64(k), stroke([]color.Color{paleGrey, paleOrange, paleBlue}[k], thickness)
		labels = append(labels, plot.Tick{Value: y, Label: moments[k]})
		if p.Add(line([]float64{m.low, m.high}, []float64{y, y}, style)); moments[k] != "expected" {
			p.Add(blueSpot.at(m.mean, y))
		}
	}
	p.X.Tick.Marker, p.Y.Tick.Marker = ticks{most: 5}, labels
	p.Add(upright(c.truth, rows.low, rows.high, dashed))
	return p
}
