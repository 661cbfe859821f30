package likelihood

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// Laplace is the Family whose error has the density exp(-|r|/scale)/(2·scale).
var Laplace = LocationScale{doubleExponential{}}

type doubleExponential struct{}

func (doubleExponential) logDensity(r float64) float64 { return -math.Abs(r) - math.Ln2 }
func (doubleExponential) information() Slopes          { return Slopes{1, 1} }

func (d doubleExponential) addLogDensities(dst, y []float64, centre, inverse float64) {
	for i, v := range y {
		dst[i] += d.logDensity((v - centre) * inverse)
	}
}

func (doubleExponential) logCDF(r float64) float64 {
	if r < 0 {
		return r - math.Ln2
	}
	return math.Log1p(-math.Exp(-r) / 2)
}

func (doubleExponential) fromNormal(eps float64) float64 { return dense.LaplaceFromNormal(eps) }

// weight is Huber's, which rounds off the kink.
func (doubleExponential) weight(r float64) float64 { return 1 / max(math.Abs(r), 1) }
