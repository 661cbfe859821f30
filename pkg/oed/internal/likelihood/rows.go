package likelihood

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// This file takes a model's outputs and a user's data to the rows that a Likelihood reads, and back.

// Width returns the count of columns that one experiment has in such a row.
func (n *Noise) Width() int { return n.width }

// Widened returns rows of observations alone with a missing value in each column of a scale. Like Narrowed,
// it returns its argument if there is no such column.
func (n *Noise) Widened(narrow dense.Matrix) dense.Matrix {
	each := len(n.observations)
	if n.width == each {
		return narrow
	}
	experiments := narrow.Cols / each
	wide := dense.View(narrow.Rows, experiments*n.width, slices.Repeat([]float64{math.NaN()}, narrow.Rows*experiments*n.width))
	for i := range wide.Rows {
		for e := range experiments {
			copy(dense.Row(wide, i)[e*n.width:], dense.Row(narrow, i)[e*each:][:each])
		}
	}
	return wide
}

// Narrowed returns rows without their scales.
func (n *Noise) Narrowed(wide dense.Matrix) dense.Matrix {
	if n.width == len(n.observations) {
		return wide
	}
	return dense.PickColumns(wide, slices.DeleteFunc(dense.Indices(wide.Cols), func(j int) bool { return j%n.width >= len(n.observations) }))
}

// Predictions returns the rows for outputs on the noise's scale, given the designs and the parameters of
// each. An output whose scale is not above 0 counts as failed.
func (n *Noise) Predictions(outputs, designs dense.Matrix, params func() dense.Matrix) dense.Matrix {
	if n.width == len(n.observations) {
		return outputs
	}
	rows, theta := n.Widened(outputs), params()
	for i := range rows.Rows {
		row := dense.Row(rows, i)
		for p := range n.places(dense.Row(designs, i), rows.Cols) {
			switch {
			case p.scale < 0:
				continue
			case p.Scale.Of != nil:
				row[p.scale] = p.Scale.Of(row[p.value], p.design, dense.Row(theta, i))
			default:
				row[p.scale] = p.Scale.at(row[p.value], p.design)
			}
			if !(row[p.scale] > 0) {
				row[p.value], row[p.scale] = math.NaN(), math.NaN()
			}
		}
	}
	return rows
}

// DataRow returns the row of one experiment, given its observations and the scale that each brings, or NaN.
func (n *Noise) DataRow(observed []float64, scale func(o int) float64) []float64 {
	row := n.Widened(dense.OneRow(observed)).Data
	for o, j := range n.scaleColumns {
		if n.observations[o].Scale.Given {
			row[j] = scale(o)
		}
	}
	return row
}

// Sharpen lowers each scale in rows of predictions to the least that any experiment of some data brings.
// What is accurate enough under the result is so for those data.
func (n *Noise) Sharpen(predicted dense.Matrix, data []float64) {
	for j := len(n.observations); j < n.width; j++ {
		least := math.Inf(1)
		for k := j; k < len(data); k += n.width {
			if data[k] < least {
				least = data[k]
			}
		}
		for i := range predicted.Rows {
			for row, k := dense.Row(predicted, i), j; k < len(row); k += n.width {
				row[k] = min(row[k], least)
			}
		}
	}
}

// ToScale takes a model's outputs to the noise's scale, in place.
func (n *Noise) ToScale(outputs []float64) []float64 {
	if n.anyLog && !slices.ContainsFunc(n.observations, func(o Observation) bool { return !o.Log }) {
		kernel.Log(outputs, outputs)
		return outputs
	}
	return n.rescale(outputs, len(n.observations), math.Log)
}

// FromScale is the inverse of ToScale.
func (n *Noise) FromScale(outputs []float64) []float64 {
	return n.rescale(outputs, len(n.observations), math.Exp)
}

// DataToScale takes rows of data to the noise's scale, in place.
func (n *Noise) DataToScale(data []float64) []float64 { return n.rescale(data, n.width, math.Log) }

// DataFromScale is the inverse of DataToScale. It gives a censored reading exactly its limit.
func (n *Noise) DataFromScale(data []float64) []float64 {
	for o, observation := range n.observations {
		for j := o; observation.Log && j < len(data); j += n.width {
			if k := slices.IndexFunc(observation.Limits, func(limit float64) bool { return math.Log(limit) == data[j] }); k >= 0 {
				data[j] = observation.Limits[k]
			} else {
				data[j] = math.Exp(data[j])
			}
		}
	}
	return data
}

func (n *Noise) rescale(values []float64, width int, f func(float64) float64) []float64 {
	for o, observation := range n.observations {
		for j := o; observation.Log && j < len(values); j += width {
			values[j] = f(values[j])
		}
	}
	return values
}

// LogJacobian returns what turns the log density of data on the noise's scale into that on their own.
func (n *Noise) LogJacobian(data []float64) (sum float64) {
	for o, observation := range n.observations {
		for j := o; observation.Log && j < len(data); j += n.width {
			if !math.IsNaN(data[j]) && !observation.Family.Atom(data[j]) {
				sum -= data[j]
			}
		}
	}
	return sum
}

// Fault says why a model's finite output cannot be a prediction, if it cannot.
func (n *Noise) Fault(output []float64) string {
	for _, o := range n.restricted {
		observation := &n.observations[o]
		family, _ := observation.Family.(restricted)
		for j := o; j < len(output); j += len(n.observations) {
			switch g := output[j]; {
			case g > 0 && (observation.Log || g <= 1):
			case observation.Log && g <= 0:
				return observation.Name + " is not above 0, but its noise is in the logarithm"
			case family != nil && family.fault(g) != "":
				return observation.Name + " " + family.fault(g)
			}
		}
	}
	return ""
}

// Stabilise takes outputs on the noise's scale to that on which a surrogate is fitted, in place. There the
// noise of a count hardly varies, and no number is out of range.
func (n *Noise) Stabilise(outputs []float64) { n.eachStabiliser(outputs, stabiliser.stabilise) }

// Restore is the inverse of Stabilise.
func (n *Noise) Restore(outputs []float64) { n.eachStabiliser(outputs, stabiliser.restore) }

func (n *Noise) eachStabiliser(outputs []float64, f func(stabiliser, float64) float64) {
	for _, o := range n.restricted {
		family, ok := n.observations[o].Family.(stabiliser)
		for j := o; ok && j < len(outputs); j += len(n.observations) {
			outputs[j] = f(family, outputs[j])
		}
	}
}

// StableDeviations appends the noise's standard deviation, on that scale, for each output behind a row of
// predictions.
func (n *Noise) StableDeviations(sd, design, predicted []float64) []float64 {
	for p := range n.places(design, len(predicted)) {
		at := p.point(predicted)
		if family, ok := p.Family.(stabiliser); ok {
			at.Scale = family.stableSD(at)
		}
		sd = append(sd, at.Scale)
	}
	return sd
}

// Standardised returns, for simulated data and the standard normal eps behind them, variables of mean 0
// and variance 1 that are uncorrelated, and as near as may be to the standardised score of each column.
func (n *Noise) Standardised(eps, data, predicted dense.Matrix, design []float64) dense.Matrix {
	if n.gaussians != nil {
		return eps
	}
	eps = dense.Stack(eps)
	for p := range n.places(design, eps.Cols) {
		count, isCount := p.Family.(Count)
		for i := range eps.Rows {
			row := dense.Row(eps, i)
			if p.scale >= 0 && !isCount {
				row[p.scale] = (row[p.value]*row[p.value] - 1) / math.Sqrt2
			}
			if isCount {
				gradient, curvature := count.Score(dense.Row(data, i)[p.value], p.point(dense.Row(predicted, i)))
				if curvature.Predicted > 0 {
					row[p.value] = gradient.Predicted / math.Sqrt(curvature.Predicted)
				}
			}
		}
	}
	return eps
}

// Distance returns the root of the Deviance between two finite outputs of a model at one input. It is +Inf if
// either is no prediction.
func (n *Noise) Distance(design, params, output, other []float64) float64 {
	if n.Fault(output) != "" || n.Fault(other) != "" {
		return math.Inf(1)
	}
	return math.Sqrt(n.Likelihood().Deviance(n.Prediction(design, params, other), design, n.Prediction(design, params, output)))
}

// Prediction returns the row for a model's output at one input.
func (n *Noise) Prediction(design, params, output []float64) []float64 {
	outputs := dense.OneRow(n.ToScale(slices.Clone(output)))
	return n.Predictions(outputs, dense.OneRow(design), func() dense.Matrix { return dense.OneRow(params) }).Data
}

// ScaleSlope returns the derivative of ToScale for an observation, given its prediction on that scale.
func (n *Noise) ScaleSlope(observation int, predicted float64) float64 {
	if n.observations[observation].Log {
		return math.Exp(-predicted)
	}
	return 1
}

// InLogarithm reports whether any noise is.
func (n *Noise) InLogarithm() bool { return n.anyLog }

// Estimated reports whether the scale of some observation depends on the parameters.
func (n *Noise) Estimated() bool {
	return slices.ContainsFunc(n.observations, func(o Observation) bool { return o.Scale.Of != nil })
}
