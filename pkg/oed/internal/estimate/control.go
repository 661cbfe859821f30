package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/laplace"
)

// There are two control variates. An answer holds, for each, its mean over the group, which is 0 in
// expectation, and then the slope of the outer samples' values on it.
const (
	controls       = 2
	controlColumns = 2 * controls
)

// controls returns those columns, given the terms of a score and its value at each outer sample.
func (n *nested) controls(terms []term, values []float64) []float64 {
	g := n.group
	w, _, ess := dense.Weights(n.outer.logWeight)
	if ess < 2 {
		return make([]float64, controlColumns)
	}
	ofNoise, ofSample := make([]float64, g.outer), make([]float64, g.outer)
	for _, t := range terms {
		first, second := laplace.Controls(g.evaluator, g.task.Known, t.design, t.further, dense.Rows(g.reference, 0, g.outer), t.eps)
		floats.AddScaled(ofNoise, t.sign, first)
		floats.AddScaled(ofSample, t.sign, second)
	}
	// The first has the mean 0 at every sample, and so under any weights. The second has it over
	// standard normal points.
	mean := 0.0
	for i, c := range ofSample {
		mean += c * math.Exp(g.logStretch[i]) / float64(g.outer)
	}
	// The two are uncorrelated, so each slope is fitted alone; the second to what the first leaves.
	first := slope(ofNoise, values, w)
	second := slope(ofSample, floats.AddScaledTo(make([]float64, len(w)), values, -first, ofNoise), w)
	first = slope(ofNoise, floats.AddScaledTo(make([]float64, len(w)), values, -second, ofSample), w)
	columns := []float64{floats.Dot(w, ofNoise), first, mean, second}
	if !dense.Finite(columns) {
		clear(columns)
	}
	return columns
}

// maxSlope bounds a slope, which is 1 for a linear model, against a control that hardly varies.
const maxSlope = 1.5

func slope(x, y, w []float64) float64 {
	_, beta := stat.LinearRegression(x, y, floats.ScaleTo(make([]float64, len(w)), float64(len(w)), w), false)
	if math.IsNaN(beta) {
		return 0
	}
	return min(max(beta, 0), maxSlope)
}

// corrections returns what the controls take off each group's bracket. A group takes its slopes from
// the others, so that the correction has no bias.
func corrections(columns dense.Matrix) []float64 {
	taken := make([]float64, columns.Rows)
	for c := 0; c < controls && columns.Rows > 1; c++ {
		means, slopes := dense.Column(columns, 2*c), dense.Column(columns, 2*c+1)
		for g, mean := range means {
			taken[g] += mean * (floats.Sum(slopes) - slopes[g]) / float64(len(slopes)-1)
		}
	}
	return taken
}
