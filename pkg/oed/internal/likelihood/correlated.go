package likelihood

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// correlated is the Likelihood of Gaussian observations with a correlation matrix, where some scale has a
// column. It standardises the data, and leaves their joint density to a Gaussian of unit variances.
// What only proposes designs and samples takes the scales' information to be that of independent noise.
type correlated struct {
	*independent
	unit           *multivariateGaussian
	standard, zero []float64
}

func newCorrelated(n *Noise) *correlated {
	unit := make([]Observation, len(n.observations))
	for o := range unit {
		unit[o].Scale.Absolute = 1
	}
	return &correlated{independent: &independent{noise: n}, unit: newMultivariateGaussian(New(unit, n.settings, n.correlation))}
}

// terms returns χ², and the logarithm of the normalising factor.
func (l *correlated) terms(data, design, predicted []float64) (chi2, logScale float64) {
	n := l.noise
	l.standard, l.zero = l.standard[:0], l.zero[:0]
	for p := range n.places(design, len(data)) {
		at := p.point(predicted)
		if p.hasOwnScale(data) {
			at.Scale = data[p.scale]
		}
		r := at.standard(data[p.value])
		if math.IsNaN(r) && !math.IsNaN(data[p.value]) {
			return math.Inf(1), 0
		}
		l.standard, l.zero = append(l.standard, r), append(l.zero, 0)
	}
	chi2, logScale = l.unit.terms(l.standard, design, l.zero)
	return chi2, logScale - l.LogVolume(data, design, predicted)
}

func (l *correlated) Log(data, design, predicted []float64) float64 {
	return l.Tempered(data, design, predicted, 1, 0)
}

func (l *correlated) Misfit(data, design, predicted []float64) float64 {
	chi2, _ := l.terms(data, design, predicted)
	return chi2
}

func (l *correlated) Deviance(other, design, predicted []float64) float64 {
	return l.Misfit(l.noise.Widened(l.noise.Narrowed(dense.OneRow(other))).Data, design, predicted)
}

func (l *correlated) Tempered(data, design, predicted []float64, beta, logBeta float64) float64 {
	chi2, logScale := l.terms(data, design, predicted)
	return orImpossible(logScale + (float64(len(l.standard))*logBeta-beta*chi2)/2)
}

// mix multiplies the observations of each experiment in each row by a lower triangular matrix.
func (l *correlated) mix(lower, rows dense.Matrix) {
	for k := range rows.Rows {
		for first := 0; first < rows.Cols; first += l.noise.width {
			dense.ApplyLower(lower, dense.Row(rows, k)[first:])
		}
	}
}

func (l *correlated) Simulate(data, design, predicted, eps []float64, widen float64) {
	copy(data, eps)
	l.mix(l.noise.root.Lower, dense.OneRow(data))
	l.independent.Simulate(data, design, predicted, data, widen)
}

func (l *correlated) Inform(slopes dense.Matrix, design, predicted []float64) {
	l.independent.Inform(slopes, design, predicted)
	l.mix(l.noise.root.Inverse, slopes)
}

func (l *correlated) Residuals(predicted dense.Matrix, data, design []float64) float64 {
	energy := -l.Log(data, design, dense.Row(predicted, 0))
	l.independent.Residuals(predicted, data, design)
	l.mix(l.noise.root.Inverse, predicted)
	return energy
}

func (l *correlated) Table(design []float64, pairs Pairs) Table { return directTable{l, design, pairs} }
