package criterion

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// informationGain is D-optimality: the expected information gain in nats,
// E[log p(y | θ) - log p(y)] (the paper's section 2.2).
type informationGain struct{}

// futileGain is a gain, in nats, that no experiment is worth.
const futileGain = 1e-4

func (informationGain) Name() string                          { return "D" }
func (c informationGain) Given(func() dense.Matrix) Criterion { return c }
func (informationGain) Merit(score float64) float64           { return score }
func (informationGain) Unit(float64) float64                  { return 1 }
func (informationGain) Stake(float64) float64                 { return 1 }
func (informationGain) Futile(score float64) bool             { return score < futileGain }
func (informationGain) Gain(score float64) float64            { return score }
func (informationGain) Shrinkage(score float64) float64       { return math.Exp(score) }
func (informationGain) Loss(b Bracket) float64                { return b.Value }

func (informationGain) Sampling() Sampling {
	return Sampling{Groups: 16, Outer: 1024, Controlled: true}
}

func (informationGain) OnOutcomes(_ dense.Matrix, information float64) float64 { return information }

// Gaussian is the mean of ½ log det P.
func (informationGain) Gaussian(int, func() dense.Matrix) func(*dense.Precisions) float64 {
	return func(p *dense.Precisions) float64 { return p.MeanLogDet() / 2 }
}

// Statistics is 1 alone, whose weighted mean is the evidence p(y).
func (informationGain) Statistics() func(dense.Matrix) dense.Matrix {
	return func(z dense.Matrix) dense.Matrix {
		ones := dense.New(z.Rows, 1)
		for i := range ones.Data {
			ones.Data[i] = 1
		}
		return ones
	}
}

// maxJackknife keeps the bias finite where one half of the samples has no weight.
const maxJackknife = 1e3

// Bounds returns the nested Monte Carlo upper bound and the contrastive lower bound (VNMC and ACE
// in Foster et al., arXiv 1911.00294).
//
// If a weight has the relative variance v, the upper bound is too high by v/2M for M samples,
// and by v/M for half as many. So log Ẑ - (log Ẑ₁ + log Ẑ₂)/2, over the evidence of all samples
// and of each half, estimates the bias, and upper - bias is right to order 1/M²: Quenouille's
// jackknife. Dividing its distance from the lower bound by 1 + gap + bias is a heuristic. It
// changes only terms of order 1/M², and keeps a starved sample, whose upper bound has no finite
// variance, near the lower one. TestValueHasLessBiasThanTheBounds supports it: the value is low, by
// less than a quarter of the gap.
func (informationGain) Bounds(s Inner) Bracket {
	sum, logOdds, share := s.odds()
	upper := math.Log(float64(s.Count)) - math.Log(sum)
	gap := dense.SoftPlus(logOdds) - s.LogGrowth
	lower := upper - gap
	bias := -math.Log(2 * math.Sqrt(s.A[0]/sum) * math.Sqrt(s.B[0]/sum))
	value := lower + (gap-bias)/(1+max(gap, 0)+min(bias, maxJackknife))
	if !dense.IsFinite(value) {
		value = lower
	}
	return Bracket{value, lower, upper, starved(share)}
}

// FromMap is the paper's Algorithm 2: the mean of log q(θ | e, y) - log π(θ) over samples of the
// map q.
func (informationGain) FromMap(s MapSamples) func([]float64) float64 {
	reference := qmc.Normal(s.Outer, s.Map.Dim, s.Seed).RawMatrix()
	return func(given []float64) float64 {
		points, _, logPosterior := s.Map.Split(dense.Gonum(dense.Prefix(given, reference)), s.Map.Dim-s.Parameters)
		v := dense.LastColumns(points.RawMatrix(), s.Parameters)
		return stat.Mean(logPosterior, nil) - stat.Mean(s.LogPrior(v), nil)
	}
}

// SurrogateEffect uses that the gain under the surrogate's posterior falls short of the true one
// by the divergence of the data given θ, less that of their marginal: by 0 to the divergence.
func (informationGain) SurrogateEffect(_ float64, c SurrogateCheck) Bracket {
	return Bracket{
		Value: c.Change + c.Divergence,
		Lower: c.Change - c.Margin - (c.Worst - c.Divergence),
		Upper: c.Change + c.Margin + c.Worst,
	}
}
