package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// SummarySize returns the size of the sample behind a posterior's figures. At its full size that gives
// means to about 0.005 standard deviations.
func SummarySize(env run.Env, h History) int {
	const full, least, maxWork = 1 << 15, 1 << 11, 1 << 26
	return h.affordable(env.Method.Scaled(full, least), least, maxWork)
}

// A Sample is an importance sample of a posterior.
type Sample struct {
	Z dense.Matrix
	// W sums to 1, and ESS is the effective sample size 1/ΣW².
	W   []float64
	ESS float64
	// Hellinger is the distance of the proposal from the posterior.
	Hellinger float64

	// LogEvidence is that of the data on the noise's scale.
	LogEvidence float64
	// Share is the effective size of the proposal's sample, as a share of it.
	Share float64

	logLikelihood []float64
}

// newSample weighs draws in which all the data count as fresh.
func newSample(env run.Env, drawn dirt.Weighted, logStretch []float64) (Sample, error) {
	_, _, logWeight := drawn.At(1)
	s := weighed(drawn.Points.RawMatrix(), logWeight, drawn.LogRest, logStretch)
	if s.ESS == 0 {
		return s, env.Farm.Failure("at every sample of the posterior")
	}
	return s, nil
}

// Weighed returns the sample of some points of a proposal, whose weights have the evidence for their mean.
func Weighed(z dense.Matrix, logWeight, logLikelihood []float64) Sample {
	return weighed(z, logWeight, logLikelihood, make([]float64, z.Rows))
}

func weighed(z dense.Matrix, logWeight, logLikelihood, logStretch []float64) Sample {
	s := Sample{Z: z, logLikelihood: logLikelihood}
	s.W, s.LogEvidence, s.ESS = dense.Weights(logWeight)
	s.Share = s.ESS / float64(len(s.W))
	// H² is 1 less the Bhattacharyya coefficient ∫√(pq).
	ofProposal, _, _ := dense.Weights(logStretch)
	overlap := 0.0
	for i, w := range s.W {
		overlap += math.Sqrt(w * ofProposal[i])
	}
	s.Hellinger = math.Sqrt(max(1-overlap, 0))
	return s
}

// Resample returns n equally weighted rows of Z.
func (s Sample) Resample(n int) dense.Matrix { return dense.Pick(s.Z, dense.Resample(s.W, n)) }

// KL returns the Kullback-Leibler divergence from the prior: E log L - log E₀ L.
func (s Sample) KL() float64 {
	kl := 0.0
	for i, w := range s.W {
		if w > 0 {
			kl += w * (s.logLikelihood[i] - s.LogEvidence)
		}
	}
	return max(kl, 0)
}

// MaxCorrelated is the most parameters that get a correlation matrix, whose size is their square.
const MaxCorrelated = 1000

// Correlation returns the parameters' correlation matrix, or nil if they are too many.
func (s Sample) Correlation(p *prior.Joint) [][]float64 {
	if p.Dim() > MaxCorrelated {
		return nil
	}
	theta := p.Parameters(s.Z)
	mean := dense.Mul(dense.OneRow(s.W), theta).Data
	for i, w := range s.W {
		floats.Sub(dense.Row(theta, i), mean)
		floats.Scale(math.Sqrt(w), dense.Row(theta, i))
	}
	covariance := dense.ToRows(dense.TMul(theta, theta))
	rows := make([][]float64, len(covariance))
	for j := range rows {
		for k, c := range covariance[j] {
			scale := max(math.Sqrt(covariance[j][j])*math.Sqrt(covariance[k][k]), math.SmallestNonzeroFloat64)
			rows[j] = append(rows[j], min(max(c/scale, -1), 1))
		}
		rows[j][j] = 1
	}
	return rows
}
