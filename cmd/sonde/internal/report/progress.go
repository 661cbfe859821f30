package report

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"

	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func sumOfSquares(x []float64) float64 { return floats.Dot(x, x) }

// scoredVariance returns the sum of the variances that A scores: those of the targets, or else of all
// parameters. The posterior is nil for the prior.
func scoredVariance(study *oed.Study, p *oed.Posterior, before *prior) (sum float64) {
	switch {
	case len(study.Targets) > 0:
	case p == nil:
		return sumOfSquares(before.sd)
	default:
		return sumOfSquares(p.SD.Floats())
	}
	for _, t := range study.Targets {
		sd, known := before.targetSD[t.Name]
		if p != nil {
			sd = p.SD[placeOf(p.SD, t.Name)].Value
		} else if !known {
			return math.NaN()
		}
		sum += sd * sd
	}
	return sum
}

// expectedVariance returns the sum of the targets' variances to expect, or NaN if some have no outlook.
func expectedVariance(study *oed.Study, outlooks []oed.Outlook) (sum float64) {
	if len(outlooks) < len(study.Targets) {
		return math.NaN()
	}
	for _, o := range outlooks {
		sum += o.ExpectedSD * o.ExpectedSD
	}
	return sum
}

// progressFigure draws what is known at the start and after each stage, beside what
// the stage's score led one to expect.
func progressFigure(study *oed.Study, r *oed.Result, before *prior) *figure {
	nan := math.NaN()
	stage, gained, variance := []float64{0}, []float64{0}, []float64{scoredVariance(study, r.Start, before)}
	if r.Start != nil {
		gained[0] = r.Start.KL
	}
	expected, criterion := []float64{nan}, r.Stages[0].Score.Criterion
	// A gain about targets is only a part of the divergence, but each stage says what their variances will be.
	ofTargets := len(study.Targets) > 0
	expectsVariance, variances := criterion == oed.A || ofTargets, "Sum of posterior variances"
	if ofTargets {
		variances = "Sum of the targets' variances"
	}
	for k, s := range r.Stages {
		stage, expected = append(stage, float64(k+1)), append(expected, s.Score.Value)
		gained, variance = append(gained, nan), append(variance, nan)
		if !expectsVariance { // the divergence from the prior grows by the score, on average
			expected[k+1] += gained[k]
		} else if criterion != oed.A {
			expected[k+1] = expectedVariance(study, s.Targets)
		}
		if s.Posterior != nil {
			gained[k+1], variance[k+1] = s.Posterior.KL, scoredVariance(study, s.Posterior, before)
		}
	}
	panel := func(name string, found []float64, scored bool) *plot.Plot {
		y := spanOf([]float64{0}, found)
		if scored {
			y = spanOf([]float64{0}, found, expected)
		}
		p := newPanel("After stage", spanOf(stage).padded(), name, span{y.low, y.at(1.07)})
		p.X.Tick.Marker = ticks{10, 1}
		p.Add(line(stage, found, stroke(blue, 1.6)))
		for k, x := range stage {
			if scored {
				p.Add(rivalSpot.at(x, expected[k]))
			}
			p.Add(blueSpot.at(x, found[k]))
		}
		return p
	}
	f := &figure{
		Name: "figure-progress", Title: "What has been learnt",
		Caption: "Information is the posterior's divergence from the prior. A score is an average over the data that might come, so one outcome can fall on either side of it.",
		numbers: table.New("stage", "information", "sum_of_variances", map[bool]string{false: "expected_information", true: "expected_sum_of_variances"}[expectsVariance]),
	}
	for k := range stage {
		f.numbers.Add([]float64{stage[k], gained[k], variance[k], expected[k]})
	}
	return f.render(full, 230, []key{{"found", blueSpot.draw}, {"expected before measuring", rivalSpot.draw}}, tiled([]*plot.Plot{
		panel("Information gained (nats)", gained, !expectsVariance), panel(variances, variance, expectsVariance),
	}, 2))
}
