package likelihood

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Binomial is the Family of the successes in so many trials as its scale says. The prediction is the
// probability of each.
var Binomial = Count{binomial{}}

type binomial struct{}

// likeliest is the last number below 1. A probability that was rounded to 1 may be no more.
const likeliest = 1 - 0x1p-53

func probability(p float64) float64 {
	switch {
	case p < leastMean:
		return leastMean
	case p > likeliest:
		return likeliest
	}
	return p
}

func (binomial) valid(at Point) Point { return Point{probability(at.Predicted), at.Scale} }

func (binomial) fault(p float64) string {
	if p < -overshoot || p > 1+overshoot {
		return fmt.Sprintf("is %g, but its noise is binomial, so the model must give a probability from 0 to 1", p)
	}
	return ""
}

func (binomial) natural(at Point) (eta, own float64) {
	logFailure := math.Log(1 - at.Predicted)
	return math.Log(at.Predicted) - logFailure, at.Scale * logFailure
}

func (binomial) naturals(predicted []float64, trials float64) (eta, own []float64) {
	logs := make([]float64, 2*len(predicted))
	eta, own = logs[:len(predicted)], logs[len(predicted):]
	for i, p := range predicted {
		p = probability(p)
		eta[i], own[i] = p, 1-p
	}
	kernel.Log(logs, logs)
	floats.Sub(eta, own)
	floats.Scale(trials, own)
	return eta, own
}

func (d binomial) logSum(r *run) (sum float64) {
	logs := r.work[:2*r.n]
	for i, p := range r.predicted[:r.n] {
		p = probability(p)
		logs[2*i], logs[2*i+1] = p, 1-p
	}
	kernel.Log(logs, logs)
	for i, y := range r.y[:r.n] {
		trials := r.scale[i]
		if sum += y*logs[2*i] + (trials-y)*logs[2*i+1]; trials > 1 {
			sum += d.base(y, trials)
		}
	}
	return sum
}

func (binomial) base(y, trials float64) float64 {
	return logFactorial(trials) - logFactorial(y) - logFactorial(trials-y)
}

func (binomial) growth(y float64, at Point) float64 {
	return (at.Scale - y) / (y + 1) * at.Predicted / (1 - at.Predicted)
}

func (binomial) cdf(y float64, at Point) float64 {
	return mathext.RegIncBeta(at.Scale-y, y+1, 1-at.Predicted)
}

func (binomial) moments(at Point) (mean, variance, third, slope float64) {
	n, p := at.Scale, at.Predicted
	return n * p, n * p * (1 - p), n * p * (1 - p) * (1 - 2*p), n
}

func (binomial) most(trials float64) float64                  { return trials }
func (binomial) scaleScore(float64, Point) (float64, float64) { return 0, 0 }

// stabilise is the arcsine transformation.
func (binomial) stabilise(p float64) float64 { return math.Asin(2*probability(p) - 1) }
func (binomial) restore(x float64) float64   { return (1 + math.Sin(x)) / 2 }
func (binomial) stableSD(at Point) float64   { return 1 / math.Sqrt(max(at.Scale, 1)) }
