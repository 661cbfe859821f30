package criterion

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// targetGain is D-optimality for some targets q: their mutual information with the data,
// E[log p(y | q) - log p(y)] (Bernardo, 1979). Its Bounds are those of each of the three gains of which the
// estimator makes that.
type targetGain struct{ informationGain }

func (c targetGain) Given(func() dense.Matrix) Criterion { return c }

func (c targetGain) Sampling() Sampling {
	s := c.informationGain.Sampling()
	s.Marginal = true
	return s
}

// Dependent is the share of a target's gradient below which the targets before it are taken to fix it. It is
// above the error of a finite difference.
const Dependent = 3e-3

// Gaussian is the mean of -½ log det(U·P⁻¹·Uᵀ), for an orthonormal basis U of the targets' gradients.
func (targetGain) Gaussian(n int, sensitivities func() dense.Matrix) func(*dense.Precisions) float64 {
	basis := sensitivities()
	dense.Orthonormalise(basis, n, Dependent)
	whitened := dense.Stack(basis)
	return func(p *dense.Precisions) float64 {
		for k := range basis.Rows {
			p.Whiten(dense.Row(whitened, k), dense.Row(basis, k))
		}
		sum := 0.0
		for _, length := range dense.Orthonormalise(whitened, n, 0) {
			if length > 0 {
				sum -= math.Log(length)
			}
		}
		return sum / float64(n)
	}
}
