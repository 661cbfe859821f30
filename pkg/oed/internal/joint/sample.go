package joint

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A sample holds exact draws of design and parameters, with their predictions and standard noise.
type sample struct {
	stage                         space.Stage
	noise                         *likelihood.Noise
	u, designs, eps, v, predicted dense.Matrix
	logPrior                      []float64
}

// At implements dirt.Sample.
func (s *sample) At(beta float64) (x *mat.Dense, logDensity, logWeight []float64) {
	data, logDensity := dense.New(s.v.Rows, s.predicted.Cols), make([]float64, s.v.Rows)
	l, logBeta := s.noise.Likelihood(), math.Log(beta)
	for i := range logDensity {
		y, design, g := dense.Row(data, i), dense.Row(s.designs, i), dense.Row(s.predicted, i)
		l.Simulate(y, design, g, dense.Row(s.eps, i), 1/math.Sqrt(beta))
		logDensity[i] = s.logPrior[i] + l.Tempered(y, design, g, beta, logBeta)
	}
	return dense.Gonum(dense.Beside(s.u, s.noise.Narrowed(data), s.v)), logDensity, nil
}

const (
	// gentleGain is the information, in nats, at which a first layer still fits easily.
	gentleGain = 0.25
	// The search for its β goes down by the factor betaStep, as far as leastBeta.
	betaStep, leastBeta = 1.2, 1e-30
)

// Gentle implements dirt.Sample. If the predictions were Gaussian, with variances λₖ in units of
// the noise, the data would hold Σ ½ log(1 + βλₖ) nats.
func (s *sample) Gentle() float64 {
	if s.v.Rows < 2 {
		return 1
	}
	signal, _ := dense.Singular(s.signal())
	beta := 1.0
	for ; beta > leastBeta; beta /= betaStep {
		gain := 0.0
		for _, v := range signal {
			gain += math.Log1p(beta*v*v/float64(s.v.Rows)) / 2
		}
		if gain < gentleGain {
			break
		}
	}
	return beta
}

// signal returns the predictions less their mean, in noise standard deviations.
func (s *sample) signal() dense.Matrix {
	mean := make([]float64, s.predicted.Cols)
	for j := range mean {
		mean[j] = stat.Mean(dense.Column(s.predicted, j), nil)
	}
	scaled, l := dense.New(s.v.Rows, s.predicted.Cols), s.noise.Likelihood()
	for i := range scaled.Rows {
		g := dense.Row(s.predicted, i)
		for j, sd := range l.Deviations(dense.Row(s.designs, i), g) {
			dense.Row(scaled, i)[j] = (g[j] - mean[j]) / sd
		}
	}
	return s.noise.Narrowed(scaled)
}
