package likelihood

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Gaussian is the normal Family, whose scale is the standard deviation.
var Gaussian = LocationScale{normal{}}

const logRootTwoPi = 0.918938533204672741780329736406

type normal struct{}

func (normal) logDensity(r float64) float64   { return -r*r/2 - logRootTwoPi }
func (normal) fromNormal(eps float64) float64 { return eps }
func (normal) weight(float64) float64         { return 1 }
func (normal) information() Slopes            { return Slopes{1, 2} }

func (n normal) addLogDensities(dst, y []float64, centre, inverse float64) {
	for i, v := range y {
		dst[i] += n.logDensity((v - centre) * inverse)
	}
}

// logCDF takes the asymptotic series of Mills' ratio where Φ would underflow.
func (n normal) logCDF(r float64) float64 {
	if r > -30 {
		return math.Log(dense.NormalCDF(r))
	}
	u := 1 / (r * r)
	return n.logDensity(r) + math.Log((1-u*(1-3*u*(1-5*u)))/-r)
}

// factors writes the log density as a quadratic in the data. Those are taken from a typical point, so
// that few digits cancel.
func (normal) factors(y []float64, at points) (factors, bool) {
	typical, n := at.at(at.typical), len(at.predicted)
	linear, square, own := make([]float64, n), make([]float64, n), make([]float64, n)
	kernel.Log(own, at.scale)
	for j, g := range at.predicted {
		centre, ratio := typical.standard(g), typical.Scale/at.scale[j]
		linear[j], square[j] = centre*ratio*ratio, -ratio*ratio/2
		own[j] = square[j]*centre*centre - own[j] - logRootTwoPi
	}
	first, second := make([]float64, len(y)), make([]float64, len(y))
	for i, v := range y {
		first[i] = typical.standard(v)
		second[i] = first[i] * first[i]
	}
	return factors{left: [][]float64{linear, square}, right: [][]float64{first, second}, own: own, size: own}, true
}
