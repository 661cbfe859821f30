package likelihood

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Student returns the Family whose error is its scale times a t variable of so many degrees of freedom.
func Student(dof float64) LocationScale {
	return LocationScale{student{dof, -mathext.Lbeta(dof/2, 0.5) - math.Log(dof)/2}}
}

type student struct{ dof, logPeak float64 }

func (t student) logDensity(r float64) float64 {
	return t.logPeak - (t.dof+1)/2*math.Log1p(r*r/t.dof)
}

func (t student) addLogDensities(dst, y []float64, centre, inverse float64) {
	work := workspace.Get().(*[rowLength]float64)
	defer workspace.Put(work)
	logs, inverse := work[:len(y)], inverse/math.Sqrt(t.dof)
	for i, v := range y {
		r := (v - centre) * inverse
		logs[i] = 1 + r*r
		dst[i] += t.logPeak
	}
	kernel.Log(logs, logs)
	kernel.Axpy(-(t.dof+1)/2, logs, dst)
}

func (t student) logCDF(r float64) float64 {
	tail := mathext.RegIncBeta(t.dof/2, 0.5, t.dof/(t.dof+r*r)) / 2
	switch {
	case r > 0:
		return math.Log1p(-tail)
	case tail > 1e-290:
		return math.Log(tail)
	}
	return t.logDensity(r) - math.Log(-r*t.weight(r)) // the first term of Mills' ratio
}

func (t student) fromNormal(eps float64) float64 {
	if math.IsNaN(eps) {
		return eps
	}
	x := mathext.InvRegIncBeta(t.dof/2, 0.5, 2*dense.NormalCDF(-math.Abs(eps)))
	return math.Copysign(math.Sqrt(t.dof*(1-x)/x), eps)
}

func (t student) weight(r float64) float64 { return (t.dof + 1) / (t.dof + r*r) }

func (t student) information() Slopes {
	return Slopes{(t.dof + 1) / (t.dof + 3), 2 * t.dof / (t.dof + 3)}
}
