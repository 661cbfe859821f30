package likelihood

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A LocationScale is the Family of prediction + scale·r, for an r of some symmetric shape.
type LocationScale struct{ shape }

// A shape is a standard variable that is symmetric about 0.
type shape interface {
	logDensity(r float64) float64
	// addLogDensities adds to dst those of (y - centre)·inverse.
	addLogDensities(dst, y []float64, centre, inverse float64)
	logCDF(r float64) float64
	// fromNormal returns the quantile at Φ(eps).
	fromNormal(eps float64) float64
	// weight returns -(d logDensity/dr)/r, as in iteratively reweighted least squares.
	weight(r float64) float64
	// information returns the Fisher information at a scale of 1.
	information() Slopes
}

func (at Point) standard(y float64) float64 { return (y - at.Predicted) / at.Scale }

// LogDensity implements Family.
func (f LocationScale) LogDensity(y float64, at Point) float64 {
	return f.logDensity(at.standard(y)) - math.Log(at.Scale)
}

// Atom implements Family.
func (LocationScale) Atom(float64) bool { return false }

// Sample implements Family.
func (f LocationScale) Sample(eps float64, at Point) float64 {
	return at.Predicted + at.Scale*f.fromNormal(eps)
}

// LogTail implements Family.
func (f LocationScale) LogTail(y float64, at Point) float64 {
	return f.logCDF(-math.Abs(at.standard(y)))
}

// Information implements Family.
func (f LocationScale) Information(at Point) Slopes {
	unit := f.information()
	return Slopes{unit.Predicted / (at.Scale * at.Scale), unit.LogScale}
}

// Score implements Family. The curvatures have the information for their mean, and follow the residual
// so that steps stay sound far from the mode.
func (f LocationScale) Score(y float64, at Point) (gradient, curvature Slopes) {
	r, expected := at.standard(y), f.Information(at)
	w := f.weight(r)
	return Slopes{w * r / at.Scale, w*r*r - 1}, Slopes{w * expected.Predicted, (w*r*r + 1) / 2 * expected.LogScale}
}

// Deviance implements Family.
func (f LocationScale) Deviance(at Point, other float64) float64 {
	r := at.standard(other)
	return f.information().Predicted * r * r
}

func (f LocationScale) addRow(dst, y []float64, at Point) (common float64) {
	f.addLogDensities(dst, y, at.Predicted, 1/at.Scale)
	return -math.Log(at.Scale)
}

func (f LocationScale) logSum(r *run) float64 {
	residuals, logs := r.work[:r.n], r.work[rowLength:][:r.n]
	for i := range residuals {
		residuals[i] = (r.y[i] - r.predicted[i]) / r.scale[i]
	}
	kernel.Log(logs, r.scale[:r.n])
	floats.Scale(-1, logs)
	f.addLogDensities(logs, residuals, 0, 1)
	return floats.Sum(logs)
}

// capability returns a family as one of the optional interfaces. That of a LocationScale is its shape's.
func capability[I any](family Family) (I, bool) {
	if l, shaped := family.(LocationScale); shaped {
		i, ok := l.shape.(I)
		return i, ok
	}
	i, ok := family.(I)
	return i, ok
}
