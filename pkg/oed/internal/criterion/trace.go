package criterion

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// posteriorTrace is A-optimality: the expected trace of the posterior covariance,
// E[tr Cov(θ | y)] (the paper's section 2.2).
type posteriorTrace struct {
	// values is that of the Goal, whose place θ takes below.
	values func(z dense.Matrix) dense.Matrix
	// trace is that of the covariance before the stage, and widest gives its largest eigenvalue.
	trace  float64
	widest func() float64
}

const (
	// leastTrace keeps logarithms and quotients finite.
	leastTrace = 1e-300
	// leastStake is the least share of the trace that counts as at stake. Precision beyond that
	// would cost more than any design could gain.
	leastStake = 1.0 / 8
)

func (posteriorTrace) Name() string                  { return "A" }
func (c posteriorTrace) Merit(score float64) float64 { return -math.Log(c.Unit(score)) }
func (posteriorTrace) Unit(score float64) float64    { return max(score, leastTrace) }
func (posteriorTrace) Futile(float64) bool           { return false }

// Sampling has small groups, since little varies between outer samples.
func (posteriorTrace) Sampling() Sampling { return Sampling{Groups: 32, Outer: 256, Conditional: true} }

// Loss is the upper bound, which alone holds the squared error of the posterior's mean.
func (posteriorTrace) Loss(b Bracket) float64 { return b.Upper }

func (c posteriorTrace) Given(draw func() dense.Matrix) Criterion {
	values := draw()
	values = dense.Pick(values, dense.FiniteRows(values, 0, values.Rows))
	// The rows become a root of the covariance.
	n := float64(values.Rows)
	mean := dense.Mul(dense.OneRow(slices.Repeat([]float64{1 / n}, values.Rows)), values).Data
	for _, row := range dense.ToRows(values) {
		floats.Sub(row, mean)
		floats.Scale(1/math.Sqrt(n-1), row)
	}
	c.trace = floats.Dot(values.Data, values.Data)
	c.widest = sync.OnceValue(func() float64 { return largestEigenvalue(values) })
	return c
}

// largestEigenvalue returns that of AᵀA, by power iteration. Where that is slow the next eigenvalues are close,
// so it ends within about a percent.
func largestEigenvalue(a dense.Matrix) (value float64) {
	const maxSteps, settled = 100, 1e-9
	v := qmc.Normal(1, a.Cols, 1).RawMatrix()
	floats.Scale(1/floats.Norm(v.Data, 2), v.Data)
	for range maxSteps {
		v = dense.Mul(dense.MulT(v, a), a)
		last := value
		if value = floats.Norm(v.Data, 2); !(value-last > settled*value) {
			break
		}
		floats.Scale(1/value, v.Data)
	}
	return value
}

func (c posteriorTrace) Gain(score float64) float64 { return c.trace - score }

func (c posteriorTrace) Shrinkage(score float64) float64 {
	return math.Sqrt(c.trace / c.Unit(score))
}

// Gaussian is the mean of tr G·P⁻¹·Gᵀ, for the sensitivities G.
func (posteriorTrace) Gaussian(n int, sensitivities func() dense.Matrix) func(*dense.Precisions) float64 {
	g := sensitivities()
	return func(p *dense.Precisions) float64 {
		traces := make([]float64, n)
		for k := range g.Rows {
			p.AddVariances(traces, dense.Row(g, k))
		}
		return stat.Mean(traces, nil)
	}
}

// Stake is no more than what the experiment takes off the trace. Many parameters that it cannot
// inform would otherwise hide the differences between designs.
func (c posteriorTrace) Stake(score float64) float64 {
	unit := c.Unit(score)
	return min(max(c.Gain(score), unit*leastStake), unit)
}

// Statistics are 1, |θ - c|² and θ - c. The centre c is the mean of the first samples, so that
// few digits cancel.
func (c posteriorTrace) Statistics() func(dense.Matrix) dense.Matrix {
	var centre []float64
	return func(z dense.Matrix) dense.Matrix {
		theta := c.values(z)
		finite := dense.FiniteRows(theta, 0, theta.Rows)
		for k := len(centre); k < theta.Cols; k++ {
			centre = append(centre, floats.Sum(dense.Take(dense.Column(theta, k), finite))/float64(max(len(finite), 1)))
		}
		statistics := dense.New(z.Rows, theta.Cols+2)
		for _, i := range finite {
			row := dense.Row(statistics, i)
			centred := floats.SubTo(row[2:], dense.Row(theta, i), centre)
			row[0], row[1] = 1, floats.Dot(centred, centred)
		}
		return statistics
	}
}

// OnOutcomes is the law of total variance: E|θ|² less the mean of |E[θ | y]|².
func (posteriorTrace) OnOutcomes(sums dense.Matrix, _ float64) float64 {
	trace := floats.Sum(dense.Row(sums, 1))
	for k := 2; k < sums.Rows; k++ {
		for j, p := range dense.Row(sums, 0) {
			if first := dense.Row(sums, k)[j]; p > 0 {
				trace -= first * first / p
			}
		}
	}
	return max(trace, 0)
}

// Bounds has the variance of all samples, the outer one included, as the lower bound: they tell
// more of θ than the data do. The upper one is the squared error of the inner mean, averaged over
// which sample is the outer one. The value adds to the inner variance that of the inner mean,
// which the two halves show, and leans to the lower bound by the outer sample's share.
func (posteriorTrace) Bounds(s Inner) Bracket {
	sum, _, share := s.odds()
	a, b := s.A, s.B
	// miss is the squared distance of the inner mean from the outer sample, and halves that
	// between the means of the halves.
	variance, miss, halves := (a[1]+b[1])/sum, 0.0, 0.0
	for k, own := range s.Own[2:] {
		mean := (a[2+k] + b[2+k]) / sum
		step := a[2+k]/a[0] - b[2+k]/b[0]
		variance -= mean * mean
		miss += (own - mean) * (own - mean)
		halves += step * step
	}
	variance = max(variance, 0)
	lower := (1 - share) * (variance + share*miss)
	upper := lower + miss*share*(2-share)
	value := (1-share)*(variance+halves*(a[0]/sum)*(b[0]/sum)) + share*lower
	return Bracket{value, lower, upper, starved(share)}
}

// samplesAtOnce bounds the memory of FromMap.
const samplesAtOnce = 1024

// FromMap is the paper's Algorithm 1: the mean, over data from the map, of the sample variance of
// its conditional samples. Each data set has inner samples of its own, since shared ones would
// give them all the same error.
func (c posteriorTrace) FromMap(s MapSamples) func([]float64) float64 {
	inner := max(s.Inner, 2)
	data := qmc.Normal(s.Outer, s.Map.Dim-s.Parameters, s.Seed).RawMatrix()
	step := max(samplesAtOnce/inner, 1)
	return func(given []float64) float64 {
		trace := 0.0
		for first := 0; first < s.Outer; first += step {
			n := min(step, s.Outer-first)
			reference := dense.Beside(dense.Repeat(dense.Rows(data, first, first+n), inner), dealt(s, first, n, inner))
			points, _ := s.Map.Forward(dense.Gonum(dense.Prefix(given, reference)))
			theta := c.values(s.Standard(dense.LastColumns(points.RawMatrix(), s.Parameters)))
			for i := range n {
				samples := dense.Rows(theta, i*inner, (i+1)*inner)
				for k := range samples.Cols {
					trace += stat.Variance(dense.Column(samples, k), nil)
				}
			}
		}
		return trace / float64(s.Outer)
	}
}

// dealt returns the reference points of the inner samples of n data sets. One long quasi-random
// run would give each a stratified sample, whose sample variance is too large. So each run is
// dealt out across them, in an order of its own: two scramblings of one run have their signs tied.
func dealt(s MapSamples, first, n, inner int) dense.Matrix {
	points := dense.New(n*inner, s.Parameters)
	for k := range inner {
		run := qmc.Normal(n, s.Parameters, qmc.Seed(s.Seed, uint64(first), uint64(k))).RawMatrix()
		for i, j := range rand.New(rand.NewPCG(s.Seed, uint64(first+k))).Perm(n) {
			copy(dense.Row(points, i*inner+k), dense.Row(run, j))
		}
	}
	return points
}

// SurrogateEffect uses that, for Gaussian posteriors, a divergence δ moves the mean by a squared
// distance of at most 2δ times the widest variance.
func (c posteriorTrace) SurrogateEffect(score float64, check SurrogateCheck) Bracket {
	widest := min(max(score+check.Change, 0), c.widest())
	return Bracket{
		Value: check.Change - min(check.Divergence, 0.5)*widest,
		Lower: check.Change - check.Margin - 2*check.Worst*widest,
		Upper: check.Change + check.Margin + check.Worst*widest/2,
	}
}
