// Package likelihood holds the noise families: how data scatter about a prediction.
//
// A [Family] describes one observation, and is all that a new kind of noise needs. A [Noise]
// joins those of an experiment, and the rest of the method sees only its [Likelihood].
//
// Data and predictions are on the noise's scale: the logarithm where the noise is in the
// logarithm. A row lists any number of experiments in turn, and a NaN in data is a missing value. Each
// experiment has its observations, and then a column for each scale that depends on the parameters or that
// data may bring. In predictions that holds the scale, and in data the row's own, if it has one.
package likelihood

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// An Observation is one number that an experiment measures.
type Observation struct {
	Name string
	// Family defaults to Gaussian.
	Family Family
	Scale  Scale
	// Log says that Family describes the logarithm. Limits then holds those of a Censored one, on the
	// observation's own scale.
	Log    bool
	Limits []float64
}

// A Sampler is what importance sampling needs of a Likelihood.
type Sampler interface {
	// Log returns log p(data | predicted). It is -Inf where a prediction failed.
	Log(data, design, predicted []float64) float64
	// Residuals turns rows of predictions near the first into whitened residuals of complete data, in place.
	// Half their sum of squares is a quadratic model of the energy, -Log up to a constant, which it
	// returns for the first row.
	Residuals(predicted dense.Matrix, data, design []float64) (energy float64)
	// Table prepares the likelihood of every pair of a prediction and a set of simulated data.
	Table(design []float64, pairs Pairs) Table
}

// A Likelihood evaluates the noise of whole experiments. It belongs to one goroutine.
type Likelihood interface {
	Sampler
	// Misfit returns χ², the squared norm of the whitened residuals, or +Inf.
	Misfit(data, design, predicted []float64) float64
	// LogVolume returns the summed logarithms of the scales of the data that have a density.
	LogVolume(data, design, predicted []float64) float64
	// Deviance returns twice the Kullback-Leibler divergence of the data under other predictions from those
	// under the given ones, or +Inf. A NaN among the others leaves that observation out.
	Deviance(other, design, predicted []float64) float64
	// Tempered returns the log density of complete, continuous data under noise that is widened by 1/√β.
	// Unlike a power of the likelihood, that stays normalised.
	Tempered(data, design, predicted []float64, beta, logBeta float64) float64
	// Simulate writes to data the predictions plus noise, which is made from the standard
	// normal eps and widened by a factor.
	Simulate(data, design, predicted, eps []float64, widen float64)
	// Deviations returns the change in each prediction that the noise hides, in memory that lasts until
	// the next call of any method.
	Deviations(design, predicted []float64) []float64
	// Inform multiplies each row of slopes, a change of the predictions, by the square root of the
	// Fisher information that data hold about those, in place.
	Inform(slopes dense.Matrix, design, predicted []float64)
}

// A Noise is the error of one experiment's observations. It is safe for concurrent use.
type Noise struct {
	observations []Observation
	// settings is the number of design values of one experiment, and width that of its columns.
	settings, width int
	// scaleColumns holds the column of each observation's scale, or -1.
	scaleColumns []int
	correlation  [][]float64
	root         dense.Root
	// gaussians holds the scales if all families are Gaussian, and no scale has a column.
	gaussians []Scale
	anyLog    bool
	// restricted lists the observations for which some outputs are no prediction.
	restricted []int
}

// New returns the noise of experiments with so many design values. Only Gaussian families can
// have a correlation matrix, which must be valid or nil.
func New(observations []Observation, settings int, correlation [][]float64) *Noise {
	n := &Noise{observations: slices.Clone(observations), settings: settings, width: len(observations), correlation: correlation}
	n.root, _ = dense.NewRoot(correlation, dense.Indices(len(observations))) // it is valid
	for i := range n.observations {
		o := &n.observations[i]
		if o.Family == nil {
			o.Family = Gaussian
		}
		n.anyLog = n.anyLog || o.Log
		if _, ok := o.Family.(restricted); ok || o.Log {
			n.restricted = append(n.restricted, i)
		}
		n.scaleColumns = append(n.scaleColumns, -1)
		if o.Scale.hasColumn() {
			n.scaleColumns[i] = n.width
			n.width++
		} else if o.Family == Family(Gaussian) {
			n.gaussians = append(n.gaussians, o.Scale)
		}
	}
	if len(n.gaussians) < len(observations) {
		n.gaussians = nil
	}
	return n
}

// Likelihood returns a new evaluator of the noise.
func (n *Noise) Likelihood() Likelihood {
	switch {
	case n.gaussians != nil:
		return newMultivariateGaussian(n)
	case n.correlation != nil:
		return newCorrelated(n)
	}
	return &independent{noise: n}
}

// Whitener returns the lower triangular matrix that takes the correlation out of one experiment's
// standardised errors. It is empty if they have none.
func (n *Noise) Whitener() dense.Matrix { return n.root.Inverse }

// Continuous reports whether all data have a density, as a joint map needs.
func (n *Noise) Continuous() bool {
	return !slices.ContainsFunc(n.observations, func(o Observation) bool {
		_, continuous := o.Family.(LocationScale)
		return !continuous
	})
}

// Normal reports whether all data are Gaussian about their predictions.
func (n *Noise) Normal() bool {
	return !slices.ContainsFunc(n.observations, func(o Observation) bool { return o.Family != Family(Gaussian) })
}

// Additive reports whether the noise is Gaussian, and independent of both predictions and parameters.
func (n *Noise) Additive() bool {
	return n.Normal() && !slices.ContainsFunc(n.observations, func(o Observation) bool { return o.Scale.Relative > 0 || o.Scale.Of != nil })
}

// Correlation returns that of the errors of two observations.
func (n *Noise) Correlation(a, b int) float64 {
	switch {
	case n.correlation != nil:
		return n.correlation[a][b]
	case a == b:
		return 1
	}
	return 0
}
