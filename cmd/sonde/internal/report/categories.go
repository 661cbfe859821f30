package report

import (
	"image/color"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// priorProbabilities returns nil unless parameter j is categorical.
func priorProbabilities(study *oed.Study, j int) []float64 {
	c, ok := study.Parameters[j].Prior.(oed.Categorical)
	if !ok {
		return nil
	}
	return floats.ScaleTo(make([]float64, len(c.Probabilities)), 1/floats.Sum(c.Probabilities), c.Probabilities)
}

// barsPanel draws the probabilities of a categorical parameter's values before, and beside them any after.
func barsPanel(name string, truth float64, beliefs ...[]float64) *plot.Plot {
	const groupWidth, top = 0.7, 1.05
	p := newPanel(name, span{-0.6, float64(len(beliefs[0])) - 0.4}, "", span{0, top})
	p.X.Tick.Marker, p.Y.Tick.Marker = ticks{most: 10, finest: 1}, ticks{most: 6}
	width := groupWidth / float64(len(beliefs))
	for when, probabilities := range beliefs {
		fill := []color.Color{paleGrey, paleBlue}[when]
		for value, height := range probabilities {
			left := float64(value) - groupWidth/2 + float64(when)*width
			p.Add(band([]float64{left, left + width}, []float64{0, 0}, []float64{height, height}, fill))
		}
	}
	p.Add(upright(truth, 0, top, dashed))
	return p
}
