package estimate

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/oed/internal/laplace"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
)

// A gaussianFit is the Laplace approximation N(mode, (I + JᵀJ)⁻¹) of a posterior, in the reference
// coordinates of the stage's prior. J is the Jacobian of the whitened predictions.
type gaussianFit struct {
	mode []float64
	// root is the upper Cholesky factor of the precision.
	root blas64.Triangular
	// energy is that of the data plus ½|mode|², and step the move to try next.
	energy float64
	step   []float64
	// held lists the coordinates of categories, which the prior must not pull into another.
	held []int
}

const (
	// maxNewtonSteps bounds the Gauss-Newton steps towards a mode.
	maxNewtonSteps = 12
	// trustRadius bounds a step, in standard deviations of the prior.
	trustRadius = 2
	// backtrack shortens a step that failed.
	backtrack = 0.3
	// closeEnough is the step, in standard deviations of the posterior, that is taken unchecked.
	closeEnough = 0.3
	// maxFormed is the precision past which forming JᵀJ would round away the prior's part.
	maxFormed = 1e10
)

// solve multiplies x by the inverse of the root, or of its transpose.
func (l *gaussianFit) solve(t blas.Transpose, x []float64) {
	blas64.Trsv(t, l.root, blas64.Vector{N: len(x), Data: x, Inc: 1})
}

// standardise writes root·(x - mode) to dst.
func (l *gaussianFit) standardise(dst, x []float64) []float64 {
	floats.SubTo(dst, x, l.mode)
	blas64.Trmv(blas.NoTrans, l.root, blas64.Vector{N: len(x), Data: dst, Inc: 1})
	return dst
}

// try takes the whitened residuals at x, and then at a difference step along each coordinate, and the
// energy of the data at x. If x is no worse than the mode so far it moves there, and else it shortens the
// step. It reports whether to go on.
func (l *gaussianFit) try(x []float64, residuals dense.Matrix, energy float64) bool {
	r, n := dense.Row(residuals, 0), len(x)
	energy += floats.Dot(x, x) / 2
	slopes := dense.Rows(residuals, 1, n+1) // Jᵀ
	for k := range n {
		row := dense.Row(slopes, k)
		floats.SubTo(row, r, row)
		floats.Scale(1/laplace.Step, row)
	}
	var root blas64.Triangular
	ok := energy <= l.energy && dense.IsFinite(energy)
	if ok {
		root, ok = precisionRoot(slopes)
	}
	if !ok {
		floats.Scale(backtrack, l.step)
		return dense.IsFinite(l.energy)
	}
	l.energy, l.root = energy, root
	copy(l.mode, x)

	// The step solves (I + JᵀJ)·step = Jᵀr - x.
	for k := range n {
		l.step[k] = kernel.Dot(dense.Row(slopes, k), r) - x[k]
	}
	for _, k := range l.held {
		l.step[k] = 0
	}
	l.solve(blas.Trans, l.step)
	remaining := floats.Norm(l.step, 2)
	l.solve(blas.NoTrans, l.step)
	floats.Scale(min(trustRadius/floats.Norm(l.step, math.Inf(1)), 1), l.step)
	if remaining < closeEnough {
		floats.Add(l.mode, l.step)
	}
	return remaining >= closeEnough
}

// precisionRoot returns the upper Cholesky factor of I + JᵀJ, given Jᵀ.
func precisionRoot(slopes dense.Matrix) (root blas64.Triangular, ok bool) {
	n, precision := slopes.Rows, dense.MulT(slopes, slopes)
	if !dense.Finite(precision.Data) {
		return root, false
	}
	if floats.Max(precision.Data) > maxFormed {
		factors := dense.NewPrecisions(n, 1, 1)
		for j := range slopes.Cols {
			factors.Add(dense.Column(slopes, j), 1)
		}
		return blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: n, Stride: n, Data: factors.Root()}, true
	}
	for k := range n {
		precision.Data[k*n+k]++
	}
	return lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: precision.Data})
}

// A climb is the search for a mode of the posterior given some data, within a plane of the reference
// coordinates. lift takes orthonormal coordinates of that plane to a point.
type climb struct {
	start, data []float64
	lift        func(point, coordinates []float64)
}

// findModes climbs from each start to a mode of the posterior given that row of data.
func (n *nested) findModes(starts, data dense.Matrix) []gaussianFit {
	climbs := make([]climb, starts.Rows)
	for j := range climbs {
		climbs[j] = climb{dense.Row(starts, j), dense.Row(data, j), func(point, x []float64) { copy(point, x) }}
	}
	return n.climb(climbs)
}

func identityRoot(dim int) blas64.Triangular {
	root := blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: dim, Stride: dim, Data: make([]float64, dim*dim)}
	for k := range dim {
		root.Data[k*dim+k] = 1
	}
	return root
}

// climb makes all climbs together, so that the model is asked for many points at once.
func (n *nested) climb(climbs []climb) []gaussianFit {
	e, dim := n.group.evaluator, n.group.evaluator.Problem.Prior.Dim()
	fits, active := make([]gaussianFit, len(climbs)), dense.Indices(len(climbs))
	for j, c := range climbs {
		fits[j] = gaussianFit{mode: c.start, energy: math.Inf(1), step: make([]float64, len(c.start))}
		if len(c.start) == dim {
			fits[j].held = e.Problem.Prior.Categorical()
		}
	}
	work := make([]float64, dim)
	next := func(j int) []float64 { return floats.AddTo(work[:len(fits[j].mode)], fits[j].mode, fits[j].step) }
	for step := 0; step < maxNewtonSteps && len(active) > 0; step++ {
		points, first := dense.New(len(active)*(dim+1), dim), 0
		for _, j := range active {
			for k := range len(fits[j].mode) + 1 {
				x := next(j)
				if k > 0 {
					x[k-1] += laplace.Step
				}
				climbs[j].lift(dense.Row(points, first), x)
				first++
			}
		}
		z := posterior.Draw(n.group.task.Known, dense.Rows(points, 0, first)).Z
		predicted := n.completed(e.PredictAt(n.design, z), z)
		var going []int
		for _, j := range active {
			rows := len(fits[j].mode) + 1
			residuals := dense.Rows(predicted, 0, rows)
			if fits[j].try(next(j), residuals, n.likelihood.Residuals(residuals, climbs[j].data, n.design)) {
				going = append(going, j)
			}
			predicted = dense.Rows(predicted, rows, predicted.Rows)
		}
		active = going
	}
	for j := range fits {
		if fits[j].root.N == 0 { // the model failed at its start
			fits[j].root = identityRoot(len(fits[j].mode))
		}
	}
	return fits
}
