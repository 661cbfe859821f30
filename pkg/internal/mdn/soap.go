package mdn

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

const (
	// The decay of the mean gradient, of its squares, and of its Gram matrices, each time they are updated.
	momentum, squareDecay, gramDecay = 0.5, 0.95, 0.95
	// The bases follow the Gram matrices at each step whose number is a power of two or a multiple of
	// refreshEvery. Those take in every gramEvery-th gradient, after the first.
	refreshEvery, gramEvery = 16, 2
	// dampingShare of the gradient's mean square slows the directions in which it hardly varies, and
	// leastSquare keeps a step finite where it has always been 0.
	dampingShare, leastSquare = 1e-4, 1e-16
	// gramShift, times the largest entry, keeps a basis independent where its Gram matrix is singular.
	gramShift = 1e-6
)

// A soap optimises a matrix of weights by SOAP (Vyas et al., arXiv 2409.11321): Adam in the eigenvectors
// of the running means of GGᵀ and GᵀG, for the gradient G.
type soap struct {
	weights     dense.Matrix
	left, right side
	// mean and square are the running moments of the gradient in those bases.
	mean, square  dense.Matrix
	rotated, work dense.Matrix
	steps         int
	// size is the running mean square of the gradient's entries.
	size float64
}

// A side is a Gram matrix, and its approximate eigenvectors as columns and as rows.
type side struct{ gram, columns, rows dense.Matrix }

func newSOAP(weights dense.Matrix) *soap {
	like := func() dense.Matrix { return dense.New(weights.Rows, weights.Cols) }
	return &soap{
		weights: weights, mean: like(), square: like(), rotated: like(), work: like(),
		left: side{gram: dense.New(weights.Rows, weights.Rows)}, right: side{gram: dense.New(weights.Cols, weights.Cols)},
	}
}

// refresh moves the basis towards the eigenvectors by a step of orthogonal iteration.
func (s *side) refresh() {
	if s.rows.Rows == 0 {
		_, s.columns = dense.Eigen(s.gram)
		s.rows = dense.Transpose(s.columns)
		return
	}
	next := dense.Mul(s.rows, s.gram)
	kernel.Axpy(gramShift*floats.Max(s.gram.Data)+leastSquare, s.rows.Data, next.Data)
	for i := range next.Rows {
		row := dense.Row(next, i)
		for j := range i {
			earlier := dense.Row(next, j)
			kernel.Axpy(-kernel.Dot(earlier, row), earlier, row)
		}
		floats.Scale(1/math.Sqrt(kernel.Dot(row, row)), row)
	}
	s.rows = next
	kernel.Transpose(s.columns, next)
}

// ascend moves the weights along the gradient.
func (o *soap) ascend(gradient dense.Matrix, rate float64) {
	o.steps++
	if o.steps <= refreshEvery || o.steps%gramEvery == 0 {
		kernel.Gemm(blas.NoTrans, blas.Trans, 1, gradient, gradient, gramDecay, o.left.gram)
		kernel.Gemm(blas.Trans, blas.NoTrans, 1, gradient, gradient, gramDecay, o.right.gram)
	}
	if o.steps&(o.steps-1) == 0 || o.steps%refreshEvery == 0 {
		o.refresh()
	}
	kernel.Mul(o.work, gradient, o.right.columns)
	kernel.Mul(o.rotated, o.left.rows, o.work)
	share := max(1-squareDecay, 1/float64(o.steps))
	mean, square := o.mean.Data, o.square.Data
	o.size += share * (kernel.Dot(o.rotated.Data, o.rotated.Data)/float64(len(mean)) - o.size)
	damping := dampingShare*o.size + leastSquare
	for i, g := range o.rotated.Data {
		mean[i] += (1 - momentum) * (g - mean[i])
		square[i] += share * (g*g - square[i])
		// A change of basis can leave a large mean with a small square, so the mean bounds its own step.
		o.rotated.Data[i] = mean[i] / math.Sqrt(square[i]+mean[i]*mean[i]+damping)
	}
	kernel.Mul(o.work, o.rotated, o.right.rows)
	kernel.Gemm(blas.NoTrans, blas.NoTrans, rate, o.left.columns, o.work, 1, o.weights)
}

// refresh renews both bases, and carries the mean gradient over to them.
func (o *soap) refresh() {
	plain := o.mean
	if o.steps > 1 {
		plain = dense.Mul(o.left.columns, dense.Mul(o.mean, o.right.rows))
	}
	o.left.refresh()
	o.right.refresh()
	o.mean = dense.Mul(o.left.rows, dense.Mul(plain, o.right.columns))
}
