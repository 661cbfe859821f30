package ensemble

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/frontal"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A gaussian is the prior, but for some orthonormal directions, along each of which it has a mean and a standard
// deviation of its own. The zero gaussian is the prior.
type gaussian struct {
	// basis has a direction in each row.
	basis    dense.Matrix
	mean, sd []float64
}

// coordinates returns those of each row of z along some directions.
func coordinates(z, basis dense.Matrix) dense.Matrix {
	if basis.Rows == 0 {
		return dense.New(z.Rows, 0)
	}
	return dense.MulT(z, basis)
}

// moved returns points whose coordinates along some directions are u, and which are otherwise as they were.
func moved(z, basis, u dense.Matrix) dense.Matrix {
	if basis.Rows == 0 {
		return z
	}
	step, out := coordinates(z, basis), dense.Stack(z)
	floats.SubTo(step.Data, dense.Stack(u).Data, step.Data)
	kernel.Gemm(blas.NoTrans, blas.NoTrans, 1, step, basis, 1, out)
	return out
}

// Lifted returns standard normal points whose coordinates along some directions are the rows of u.
func Lifted(u, basis dense.Matrix, seed uint64) dense.Matrix {
	return moved(normals(u.Rows, basis.Cols, seed), basis, u)
}

// place takes standard normal points to samples. It also returns the log density of the prior over its own.
func (g gaussian) place(standard dense.Matrix) (z dense.Matrix, logRatio []float64) {
	u, logRatio := coordinates(standard, g.basis), make([]float64, standard.Rows)
	for i := range u.Rows {
		for k, e := range dense.Row(u, i) {
			x := g.mean[k] + g.sd[k]*e
			dense.Row(u, i)[k] = x
			logRatio[i] += (e*e-x*x)/2 + math.Log(g.sd[k])
		}
	}
	return moved(standard, g.basis, u), logRatio
}

// perPoint takes gradients in the standard normal points of place, one a row, to those in its samples.
func (g gaussian) perPoint(slopes dense.Matrix) dense.Matrix {
	along := coordinates(slopes, g.basis)
	for i := range along.Rows {
		floats.Div(dense.Row(along, i), g.sd)
	}
	return moved(slopes, g.basis, along)
}

// perStandard is the inverse of perPoint.
func (g gaussian) perStandard(slopes dense.Matrix) dense.Matrix {
	along := coordinates(slopes, g.basis)
	for i := range along.Rows {
		floats.Mul(dense.Row(along, i), g.sd)
	}
	return moved(slopes, g.basis, along)
}

// standard is the inverse of place.
func (g gaussian) standard(z dense.Matrix) dense.Matrix {
	u := coordinates(z, g.basis)
	for i := range u.Rows {
		floats.Sub(dense.Row(u, i), g.mean)
		floats.Div(dense.Row(u, i), g.sd)
	}
	return moved(z, g.basis, u)
}

// centre returns the mean.
func (g gaussian) centre(dim int) []float64 {
	z, _ := g.place(dense.New(1, dim))
	return z.Data
}

// normals returns independent standard normal points.
func normals(n, dim int, seed uint64) dense.Matrix {
	z, rng := dense.New(n, dim), rand.New(rand.NewPCG(seed, 0))
	for i := range z.Data {
		z.Data[i] = rng.NormFloat64()
	}
	return z
}

// Points can be made white if there are spare more of them than dimensions, of which there are at most maxWhite:
// the work grows with their cube.
const spare, maxWhite = 128, 2048

// whiteSize returns the least count of points that can be made white, which may be too many for any budget.
func whiteSize(dim int) int {
	if dim > maxWhite {
		return math.MaxInt32
	}
	return (dim + spare + groups - 1) / groups * groups
}

// draw returns standard normal points. If they are enough it makes them white: their mean and covariance are then
// exact (Pham, 2001), and so are those of a linear model's predictions.
func draw(n, dim int, seed uint64) (points dense.Matrix, white bool) {
	points = normals(n, dim, seed)
	if n < whiteSize(dim) {
		return points, false
	}
	_, centred := deviations(points, equalWeights(n))
	root, whitened := dense.New(dim, dim), dense.New(dim, n)
	if frontal.Eliminate(root, dense.TMul(centred, centred)) != nil {
		return points, false
	}
	frontal.Forward(whitened, root, dense.Transpose(centred))
	floats.Scale(math.Sqrt(float64(n)), whitened.Data)
	return dense.Transpose(whitened), true
}

// inverseRoot returns (I + a)^(-½) up to a rotation on its left, for a matrix that is not negative.
func inverseRoot(a dense.Matrix) dense.Matrix {
	values, vectors := dense.Eigen(a)
	root := dense.Transpose(vectors)
	for k, v := range values {
		floats.Scale(1/math.Sqrt(1+max(v, 0)), dense.Row(root, k))
	}
	return root
}
