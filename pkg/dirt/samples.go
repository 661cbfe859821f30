package dirt

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
)

// FitSamples returns a map for a density that is known only by equally weighted samples, one a row, which are
// worth ess independent ones. It is a regression, and then a mixture if that finds what the regression has left.
func FitSamples(samples *mat.Dense, ess float64) *Map {
	x := samples.RawMatrix()
	m := &Map{Dim: x.Cols, Layers: []*Layer{{dim: x.Cols, regression: fitRegression(x, 0, ess, true, func() bool { return false })}}}
	n := min(x.Rows, int(ess))
	reference, _ := m.Inverse(dense.Gonum(dense.Rows(x, 0, n)))
	left := mixture.Fit(dense.Transpose(reference.RawMatrix()), slices.Repeat([]float64{1 / float64(n)}, n), maxParts/2)
	if len(left.Parts) == 1 {
		return m
	}
	return m.with(&Layer{dim: m.Dim, whole: &mixtureMap{Mixture: left}})
}
