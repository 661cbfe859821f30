// Package prior maps standard normal coordinates to the natural values of parameters.
//
// The method works on z ~ N(0, I). The parameters are θₖ = Fₖ⁻¹(Φ((Lz)ₖ)), where Fₖ is the
// distribution function of parameter k and LLᵀ the correlation matrix of a Gaussian copula.
package prior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Marginal is the prior of one parameter.
type Marginal struct {
	// FromNormal is F⁻¹(Φ(z)).
	FromNormal func(z float64) float64
	// Flat says that the density is constant between two bounds, on a linear or a
	// logarithmic scale.
	Flat bool
	// Categories is set if the parameter is categorical.
	Categories *Categories
}

// A Joint is the prior of all parameters. It is safe for concurrent use.
type Joint struct {
	marginals   []Marginal
	correlation [][]float64
	root        dense.Root
	categorical []int
}

// New joins the marginals by a valid correlation matrix, which may be nil.
func New(marginals []Marginal, correlation [][]float64) *Joint {
	root, _ := dense.NewRoot(correlation, dense.Indices(len(marginals))) // it is valid
	p := &Joint{marginals: marginals, correlation: correlation, root: root}
	for k, m := range marginals {
		if m.Categories != nil {
			p.categorical = append(p.categorical, k)
		}
	}
	return p
}

// Dim returns the number of parameters.
func (p *Joint) Dim() int { return len(p.marginals) }

// Parameters returns θ at each row of z.
func (p *Joint) Parameters(z dense.Matrix) dense.Matrix {
	theta := dense.Stack(z)
	for i := range theta.Rows {
		row := dense.Row(theta, i)
		dense.ApplyLower(p.root.Lower, row)
		for k, v := range row {
			row[k] = p.marginals[k].FromNormal(v)
		}
	}
	return theta
}

// PullBack takes gradients in θ, one a row, to those in z at a point, in place.
func (p *Joint) PullBack(gradients dense.Matrix, z []float64) {
	const step = 1e-4
	slopes := make([]float64, len(z))
	for k, m := range p.marginals {
		if x := p.Score(k, z); m.Categories == nil {
			slopes[k] = (m.FromNormal(x+step) - m.FromNormal(x-step)) / (2 * step)
		}
	}
	for i := range gradients.Rows {
		floats.Mul(dense.Row(gradients, i), slopes)
	}
	if p.correlation != nil {
		copy(gradients.Data, dense.Mul(gradients, p.root.Lower).Data)
	}
}

// Variances returns that of each parameter, by the trapezoidal rule in its normal score.
func (p *Joint) Variances() []float64 {
	const nodes, reach = 129, 8
	scores, w, x := floats.Span(make([]float64, nodes), -reach, reach), make([]float64, nodes), make([]float64, nodes)
	for j, z := range scores {
		w[j] = math.Exp(-z * z / 2)
	}
	variances := make([]float64, len(p.marginals))
	for k, m := range p.marginals {
		for j, z := range scores {
			x[j] = m.FromNormal(z)
		}
		variances[k] = stat.PopVariance(x, w)
	}
	return variances
}

// Score returns the normal score (Lz)ₖ of parameter k.
func (p *Joint) Score(k int, z []float64) float64 {
	if p.correlation == nil {
		return z[k]
	}
	return floats.Dot(dense.Row(p.root.Lower, k), z)
}

// Normal is the inverse of Parameters, by bisection. A row has NaN where θ lies outside the prior, or so
// far in its tail that a quantile has no digits left.
func (p *Joint) Normal(theta dense.Matrix) dense.Matrix {
	const reach, steps = 7.0, 48
	z := dense.Stack(theta)
	for i := range z.Rows {
		row := dense.Row(z, i)
		for k, x := range row {
			if c := p.marginals[k].Categories; c != nil {
				if row[k] = math.NaN(); x >= 0 && x == math.Trunc(x) && x < float64(c.Count()) {
					row[k] = c.middles[int(x)]
				}
				continue
			}
			quantile, low, high := p.marginals[k].FromNormal, -reach, reach
			for range steps {
				if mid := (low + high) / 2; quantile(mid) < x {
					low = mid
				} else {
					high = mid
				}
			}
			if row[k] = (low + high) / 2; low == -reach || high == reach {
				row[k] = math.NaN()
			}
		}
		dense.ApplyLower(p.root.Inverse, row)
	}
	return z
}

// Flat reports whether a model is likely to be smoother in Φ(zₖ) than in zₖ: parameter k has
// a flat prior, and depends on no other coordinate.
func (p *Joint) Flat(k int) bool {
	correlated := func(c float64) bool { return c != 0 }
	alone := p.correlation == nil || !slices.ContainsFunc(p.correlation[k][:k], correlated)
	return p.marginals[k].Flat && alone
}
