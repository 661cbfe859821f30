package dirt

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
)

// maxParts bounds the Gaussians that FitMixture fits. Each pass of the map evaluates them all.
const maxParts = 16

// FitMixture returns a map of one layer for samples, one a row, whose weights sum to 1. The layer is the
// Knothe-Rosenblatt map of a Gaussian mixture with heavy tails. Unlike a train on its grid, that holds
// modes which are sharp and far apart. Build can add trains to it.
func FitMixture(samples *mat.Dense, weights []float64) *Map {
	x := dense.Transpose(samples.RawMatrix())
	m := mixture.Fit(x, weights, maxParts).Defensive(mixture.Fit(x, weights, 1).Parts[0])
	return &Map{Dim: m.Dim, Layers: []*Layer{{dim: m.Dim, whole: &mixtureMap{Mixture: m}}}}
}

// Sample is like Forward, for callers that need only the samples and their density. A lone mixture then
// spares its root searches, and is many times faster.
func (m *Map) Sample(reference *mat.Dense) (x *mat.Dense, logDensity []float64) {
	r := reference.RawMatrix()
	if len(m.Layers) == 1 && r.Cols == m.Dim {
		if lone, ok := m.Layers[0].whole.(*mixtureMap); ok {
			samples, logDensity := lone.Sample(r)
			return dense.Gonum(samples), logDensity
		}
	}
	return m.Forward(reference)
}

// A mixtureMap takes r to the x at which F(xₖ | x₁ … xₖ₋₁) = Φ(rₖ). Each of those conditionals is again a
// mixture, in one variable.
type mixtureMap struct {
	mixture.Mixture
	pool sync.Pool
}

func (m *mixtureMap) arrays(_, dim int) [][]float64 {
	return [][]float64{{float64(dim)}, m.Rows().Data}
}

type mixtureStepper struct {
	*mixtureMap
	// The weights are each part's share given the variables so far.
	normalMixtures
	// Each point has a run in standard, with those variables in each part's standard coordinates.
	standard []float64
}

func (m *mixtureMap) stepper() stepper {
	if s, ok := m.pool.Get().(*mixtureStepper); ok {
		return s
	}
	return &mixtureStepper{
		mixtureMap: m, normalMixtures: newNormalMixtures(len(m.Parts)),
		standard: make([]float64, block*len(m.Parts)*m.Dim),
	}
}

func (s *mixtureStepper) release() { s.pool.Put(s) }

func (s *mixtureStepper) start(dense.Matrix) {
	for i := range s.weights {
		s.weights[i] = s.Parts[i%len(s.Parts)].Weight
	}
}

func (s *mixtureStepper) branch(_ int, parents []int) {
	parts, width := len(s.Parts), len(s.Parts)*s.Dim
	for i, parent := range slices.Backward(parents) {
		copy(s.weights[i*parts:][:parts], s.weights[parent*parts:])
		copy(s.standard[i*width:][:width], s.standard[parent*width:])
	}
}

func (s *mixtureStepper) step(k int, z, logSlope []float64, inverse bool) {
	parts := len(s.Parts)
	for c, p := range s.Parts {
		row := dense.Row(p.Lower, k)
		for i := range z {
			mean := p.Mean[k]
			for j, e := range s.standard[(i*parts+c)*s.Dim:][:k] {
				mean += row[j] * e
			}
			s.means[i*parts+c], s.scales[i*parts+c] = mean, row[k]
		}
	}
	s.move(z, logSlope, inverse)
	for at, e := range s.t[:len(z)*parts] {
		s.standard[at*s.Dim+k] = e
	}
}
