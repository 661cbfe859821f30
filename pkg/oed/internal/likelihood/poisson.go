package likelihood

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Poisson is the Family of a count whose mean is the prediction. It has no use for a scale.
var Poisson = Count{poisson{}}

type poisson struct{ meanCount }

// A meanCount is what the distributions have in common whose prediction is the mean of a count without bound.
type meanCount struct{}

func positiveMean(mean float64) float64 {
	if mean < leastMean {
		return leastMean
	}
	return mean
}

func (meanCount) valid(at Point) Point           { return Point{positiveMean(at.Predicted), at.Scale} }
func (meanCount) most(float64) float64           { return math.Inf(1) }
func (meanCount) stabilise(mean float64) float64 { return 2 * math.Sqrt(max(mean, 0)) }
func (meanCount) restore(x float64) float64      { return x * x / 4 }

func (meanCount) fault(mean float64) string {
	if mean < -overshoot {
		return fmt.Sprintf("is %g, but it is the mean of a count, which cannot be below 0", mean)
	}
	return ""
}

func (poisson) natural(at Point) (eta, own float64) { return math.Log(at.Predicted), -at.Predicted }

func (poisson) naturals(predicted []float64, _ float64) (eta, own []float64) {
	eta, own = make([]float64, len(predicted)), make([]float64, len(predicted))
	for i, mean := range predicted {
		eta[i], own[i] = positiveMean(mean), -positiveMean(mean)
	}
	kernel.Log(eta, eta)
	return eta, own
}

func (poisson) logSum(r *run) (sum float64) {
	logs := r.work[:r.n]
	for i, mean := range r.predicted[:r.n] {
		logs[i] = positiveMean(mean)
		sum -= logs[i] + logFactorial(r.y[i])
	}
	kernel.Log(logs, logs)
	return sum + kernel.Dot(r.y[:r.n], logs)
}

func (poisson) base(y, _ float64) float64                    { return -logFactorial(y) }
func (poisson) growth(y float64, at Point) float64           { return at.Predicted / (y + 1) }
func (poisson) cdf(y float64, at Point) float64              { return mathext.GammaIncRegComp(y+1, at.Predicted) }
func (poisson) scaleScore(float64, Point) (float64, float64) { return 0, 0 }
func (poisson) stableSD(Point) float64                       { return 1 }

func (poisson) moments(at Point) (mean, variance, third, slope float64) {
	return at.Predicted, at.Predicted, at.Predicted, 1
}
