package likelihood

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Family is the distribution of one observation. It must be safe for concurrent use.
//
// It may also implement enumerable, factored, rowwise, restricted and stabiliser, which make it
// quicker or safer.
type Family interface {
	// LogDensity returns log p(y | at), which is a probability where y is an atom.
	LogDensity(y float64, at Point) float64
	// Atom reports whether y has a probability of its own, as a count does.
	Atom(y float64) bool
	// Sample returns the quantile at Φ(eps), so that a standard normal eps gives a draw.
	Sample(eps float64, at Point) float64
	// LogTail returns the logarithm of the probability of data as far out as y, on its side, or of
	// an upper bound on that.
	LogTail(y float64, at Point) float64
	// Information returns the diagonal of the Fisher information.
	Information(at Point) Slopes
	// Score returns the gradient of LogDensity, and a curvature that is not negative, for Newton steps.
	Score(y float64, at Point) (gradient, curvature Slopes)
	// Deviance returns twice the Kullback-Leibler divergence of the data under another prediction from
	// those at a point, or its second-order term.
	Deviance(at Point, other float64) float64
}

// A Point fixes one distribution of a family.
type Point struct {
	// Predicted is the model's output, and Scale the family's other parameter: a standard deviation, a
	// count of trials or a dispersion.
	Predicted, Scale float64
}

// Slopes holds a number for a Point's prediction, and one for the logarithm of its scale.
type Slopes struct{ Predicted, LogScale float64 }

// A restricted family has no distribution for some predictions.
type restricted interface {
	// fault says what is wrong with a prediction, if anything.
	fault(predicted float64) string
}

// A stabiliser is a family with a scale of predictions on which their noise hardly varies, and on which
// every number stands for a valid prediction.
type stabiliser interface {
	stabilise(predicted float64) float64
	restore(stabilised float64) float64
	// stableSD returns the noise's standard deviation on that scale.
	stableSD(at Point) float64
}

// A Scale gives a Point its scale: √(Absolute² + (Relative·prediction)²), unless Of is set.
type Scale struct {
	Absolute float64
	// AbsoluteAt, if set, gives Absolute for the design of one experiment.
	AbsoluteAt func(design []float64) float64
	Relative   float64
	// Of, if set, gives any other scale, which may depend on the parameters.
	Of func(predicted float64, design, params []float64) float64
	// Given says that a row of data may bring a scale of its own.
	Given bool
}

// leastSD keeps the square of a purely relative deviation above 0.
const leastSD = 1e-150

// Combined returns the deviation of an absolute and a relative error together. It is NaN if one is negative.
func Combined(absolute, relative, predicted float64) float64 {
	switch {
	case absolute < 0 || !(relative >= 0):
		return math.NaN()
	case relative > 0:
		return max(dense.Hypot(absolute, relative*predicted), leastSD)
	}
	return absolute
}

// Summed is Combined for errors whose deviations add up, and not their variances.
func Summed(absolute, relative, predicted float64) float64 {
	if absolute < 0 || !(relative >= 0) {
		return math.NaN()
	}
	return max(absolute+relative*math.Abs(predicted), leastSD)
}

// at returns a scale that depends on no parameter.
func (s *Scale) at(predicted float64, design []float64) float64 {
	if s.AbsoluteAt != nil {
		return Combined(s.AbsoluteAt(design), s.Relative, predicted)
	}
	return Combined(s.Absolute, s.Relative, predicted)
}

// hasColumn reports whether rows of predictions and of data hold the scale.
func (s *Scale) hasColumn() bool { return s.Of != nil || s.Given }
