package likelihood

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// multivariateGaussian is the Likelihood where every family is Gaussian. One experiment's data
// are N(g, S·LLᵀ·S), with the deviations S on a diagonal and LLᵀ the correlation matrix.
type multivariateGaussian struct {
	noise *Noise
	// relative says that some deviation depends on the prediction.
	relative      bool
	sd, residuals []float64
	// partial holds the roots for experiments that lack some observations.
	partial map[string]dense.Root
	// logSD is set if the observations are independent, and each has a fixed deviation.
	logSD []float64
}

func newMultivariateGaussian(n *Noise) *multivariateGaussian {
	relative := slices.ContainsFunc(n.gaussians, func(g Scale) bool { return g.Relative > 0 })
	l := &multivariateGaussian{noise: n, relative: relative}
	varies := func(g Scale) bool { return g.AbsoluteAt != nil || g.Relative > 0 || !(g.Absolute > 0) }
	if n.correlation == nil && !slices.ContainsFunc(n.gaussians, varies) {
		for _, g := range n.gaussians {
			l.logSD = append(l.logSD, math.Log(g.Absolute))
		}
	}
	return l
}

func (l *multivariateGaussian) Deviations(design, predicted []float64) []float64 {
	sd := slices.Grow(l.sd[:0], len(predicted))[:len(predicted)]
	settings, each := l.noise.settings, len(l.noise.gaussians)
	for o, g := range l.noise.gaussians {
		fixed := g.AbsoluteAt == nil && g.Relative == 0
		for j, e := o, 0; j < len(sd); j, e = j+each, e+settings {
			if fixed {
				sd[j] = g.Absolute
			} else {
				sd[j] = g.at(predicted[j], design[e:][:settings])
			}
		}
	}
	l.sd = sd
	return sd
}

// eachExperiment multiplies each experiment's part of x by a lower triangular matrix.
func eachExperiment(lower dense.Matrix, x []float64) {
	for j := 0; lower.Rows > 0 && j < len(x); j += lower.Rows {
		dense.ApplyLower(lower, x[j:])
	}
}

// Residuals whitens them all by the noise at the first row.
func (l *multivariateGaussian) Residuals(predicted dense.Matrix, data, design []float64) float64 {
	sd := l.Deviations(design, dense.Row(predicted, 0))
	for k := range predicted.Rows {
		row := dense.Row(predicted, k)
		floats.SubTo(row, data, row)
	}
	l.whiten(predicted, sd)
	return floats.Dot(dense.Row(predicted, 0), dense.Row(predicted, 0)) / 2
}

func (l *multivariateGaussian) whiten(rows dense.Matrix, sd []float64) {
	for k := range rows.Rows {
		floats.Div(dense.Row(rows, k), sd)
		eachExperiment(l.noise.root.Inverse, dense.Row(rows, k))
	}
}

// Inform uses the information (1 + 2σ'²)/σ² of one observation, whose deviation σ changes with its
// prediction g at the rate σ' = Relative²·g/σ.
func (l *multivariateGaussian) Inform(slopes dense.Matrix, design, predicted []float64) {
	sd, each := l.Deviations(design, predicted), len(l.noise.gaussians)
	for o, g := range l.noise.gaussians {
		for j := o; g.Relative > 0 && j < len(sd); j += each {
			rate := g.Relative * g.Relative * predicted[j] / sd[j]
			sd[j] /= math.Sqrt(1 + 2*rate*rate)
		}
	}
	l.whiten(slopes, sd)
}

func (l *multivariateGaussian) Simulate(data, design, predicted, eps []float64, widen float64) {
	copy(data, eps)
	eachExperiment(l.noise.root.Lower, data)
	for j, sd := range l.Deviations(design, predicted) {
		data[j] = predicted[j] + widen*sd*data[j]
	}
}

// rootFor returns the root of the correlation among the observations that one experiment's
// data have.
func (l *multivariateGaussian) rootFor(data []float64) dense.Root {
	if !slices.ContainsFunc(data, math.IsNaN) {
		return l.noise.root
	}
	rows := slices.DeleteFunc(dense.Indices(len(data)), func(o int) bool { return math.IsNaN(data[o]) })
	key := fmt.Sprint(rows)
	if l.partial == nil {
		l.partial = map[string]dense.Root{}
	}
	if _, ok := l.partial[key]; !ok {
		l.partial[key], _ = dense.NewRoot(l.noise.correlation, rows) // a part of a valid matrix is valid
	}
	return l.partial[key]
}

// volumeRange bounds a running product of deviations, which spares most logarithms.
const volumeRange = 1e100

// terms returns χ² and the logarithm of the normalising factor.
func (l *multivariateGaussian) terms(data, design, predicted []float64) (chi2, logScale float64) {
	if l.logSD != nil {
		chi2, logScale = l.fixedTerms(data, predicted)
	} else {
		chi2, logScale = l.varyingTerms(data, design, predicted)
	}
	if !dense.IsFinite(chi2 + logScale) {
		return math.Inf(1), 0
	}
	return chi2, logScale
}

func (l *multivariateGaussian) fixedTerms(data, predicted []float64) (chi2, logScale float64) {
	predicted = predicted[:len(data)]
	for o, logSD := range l.logSD {
		inverse, measured := 1/l.noise.gaussians[o].Absolute, 0
		for j := o; j < len(data); j += len(l.logSD) {
			if y := data[j]; !math.IsNaN(y) {
				r := (y - predicted[j]) * inverse
				chi2 += r * r
				measured++
			}
		}
		logScale -= float64(measured) * (logSD + logRootTwoPi)
	}
	return chi2, logScale
}

func (l *multivariateGaussian) varyingTerms(data, design, predicted []float64) (chi2, logScale float64) {
	sd, residuals, volume := l.Deviations(design, predicted), l.residuals[:0], 1.0
	for j, y := range data {
		if math.IsNaN(y) {
			continue
		}
		residuals = append(residuals, (y-predicted[j])/sd[j])
		volume *= sd[j]
		if volume < 1/volumeRange || volume > volumeRange {
			logScale -= math.Log(volume)
			volume = 1
		}
	}
	l.residuals = residuals
	if l.noise.correlation != nil {
		rest := residuals
		for experiment := range slices.Chunk(data, len(l.noise.gaussians)) {
			root := l.rootFor(experiment)
			dense.ApplyLower(root.Inverse, rest)
			logScale -= root.LogDet
			rest = rest[root.Inverse.Rows:]
		}
	}
	for _, r := range residuals {
		chi2 += r * r
	}
	logScale -= float64(len(residuals)) * logRootTwoPi
	return chi2, logScale - math.Log(volume)
}

func (l *multivariateGaussian) Misfit(data, design, predicted []float64) float64 {
	chi2, _ := l.terms(data, design, predicted)
	return chi2
}

func (l *multivariateGaussian) Deviance(other, design, predicted []float64) float64 {
	return l.Misfit(other, design, predicted)
}

func (l *multivariateGaussian) LogVolume(data, design, predicted []float64) (sum float64) {
	for j, sd := range l.Deviations(design, predicted) {
		if !math.IsNaN(data[j]) {
			sum += math.Log(sd)
		}
	}
	return sum
}

func (l *multivariateGaussian) Log(data, design, predicted []float64) float64 {
	chi2, logScale := l.terms(data, design, predicted)
	return logScale - chi2/2
}

func (l *multivariateGaussian) Tempered(data, design, predicted []float64, beta, logBeta float64) float64 {
	chi2, logScale := l.terms(data, design, predicted)
	return logScale + (float64(len(data))*logBeta-beta*chi2)/2
}
