package likelihood

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// NegativeBinomial is the Family of a count with the predicted mean μ and the variance μ + μ²/K. Its scale
// is the dispersion K.
var NegativeBinomial = Count{negativeBinomial{}}

type negativeBinomial struct{ meanCount }

func (negativeBinomial) natural(at Point) (eta, own float64) {
	return -math.Log1p(at.Scale / at.Predicted), -at.Scale * math.Log1p(at.Predicted/at.Scale)
}

func (d negativeBinomial) naturals(predicted []float64, k float64) (eta, own []float64) {
	eta, own = make([]float64, len(predicted)), make([]float64, len(predicted))
	for i, mean := range predicted {
		eta[i], own[i] = d.natural(d.valid(Point{mean, k}))
	}
	return eta, own
}

func (negativeBinomial) base(y, k float64) float64 {
	return logFactorial(y+k-1) - logFactorial(k-1) - logFactorial(y)
}

func (negativeBinomial) growth(y float64, at Point) float64 {
	return (y + at.Scale) / (y + 1) * at.Predicted / (at.Predicted + at.Scale)
}

func (negativeBinomial) cdf(y float64, at Point) float64 {
	return mathext.RegIncBeta(at.Scale, y+1, at.Scale/(at.Scale+at.Predicted))
}

func (negativeBinomial) moments(at Point) (mean, variance, third, slope float64) {
	excess := at.Predicted / at.Scale
	return at.Predicted, at.Predicted * (1 + excess), at.Predicted * (1 + excess) * (1 + 2*excess), 1
}

// scaleScore takes the information of a Gaussian with the same variance.
func (negativeBinomial) scaleScore(y float64, at Point) (gradient, information float64) {
	mean, k := at.Predicted, at.Scale
	share := mean / (mean + k)
	return k * (mathext.Digamma(y+k) - mathext.Digamma(k) - math.Log1p(mean/k) + (mean-y)/(mean+k)), share * share / 2
}

func (negativeBinomial) stableSD(at Point) float64 {
	return math.Sqrt(1 + max(at.Predicted, 0)/at.Scale)
}
