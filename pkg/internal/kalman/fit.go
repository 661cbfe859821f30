package kalman

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Samples holds solves of one kind of experiment, a row for each.
type Samples struct {
	// Settings lie in the unit cube, and Parameters are standard normal.
	Settings, Parameters dense.Matrix
	// Predictions have no noise. Deviations holds the standard deviation that it would have.
	Predictions, Deviations dense.Matrix
}

// A fit has at least leastOversampling samples for each unknown, which keeps it well conditioned.
const leastOversampling = 2

// Fit returns the response that fits the samples by least squares, with the highest degree that has at most
// so many unknowns for each output. What it leaves out counts as more noise. It fails if the samples are too few.
func Fit(s Samples, unknowns int) (r Response, ok bool) {
	n, width, outputs := s.Parameters.Rows, s.Parameters.Cols+1, s.Predictions.Cols
	if n < leastOversampling*width {
		return r, false
	}
	r.settings = s.Settings.Cols
	most := min(min(unknowns, n/leastOversampling)/width, maxTerms)
	for r.settings > 0 && r.degree < maxDegree && termCount(r.settings, r.degree+1) <= most {
		r.degree++
	}
	r.terms = termsUpTo(r.settings, r.degree)
	basis, z := r.basis(dense.Transpose(s.Settings)), dense.Transpose(s.Parameters)

	// Each term has a regressor for a, and one for each column of J.
	regressors := dense.New(basis.Rows*width, n)
	for t := range basis.Rows {
		copy(dense.Row(regressors, t*width), dense.Row(basis, t))
		for j := range z.Rows {
			kernel.Product(dense.Row(regressors, t*width+1+j), dense.Row(basis, t), dense.Row(z, j))
		}
	}
	linear, ok := leastSquares(regressors, s.Predictions)
	if !ok {
		return r, false
	}
	residuals := dense.Stack(s.Predictions)
	kernel.Gemm(blas.Trans, blas.NoTrans, -1, regressors, linear, 1, residuals)
	logScale, ok := leastSquares(basis, logScales(s.Deviations, residuals, regressors.Rows))
	if !ok {
		return r, false
	}

	r.coefficients = dense.New(basis.Rows, outputs*(width+1))
	for t := range basis.Rows {
		for o := range outputs {
			run := dense.Row(r.coefficients, t)[o*(width+1):]
			for j := range width {
				run[j] = dense.Row(linear, t*width+j)[o]
			}
			run[width] = dense.Row(logScale, t)[o]
		}
	}
	return r, dense.Finite(r.coefficients.Data)
}

// logScales returns the log deviation of the noise and of a fit's error at a fresh point, together.
func logScales(deviations, residuals dense.Matrix, unknowns int) dense.Matrix {
	n, free := float64(residuals.Rows), float64(residuals.Rows-unknowns)
	variance := make([]float64, residuals.Cols)
	for _, row := range dense.ToRows(residuals) {
		for o, r := range row {
			variance[o] += r * r / free * n / free
		}
	}
	scales := dense.Stack(deviations)
	for _, row := range dense.ToRows(scales) {
		for o, sd := range row {
			row[o] = math.Sqrt(sd*sd + variance[o])
		}
	}
	kernel.Log(scales.Data, scales.Data)
	return scales
}

// leastSquares returns the c that minimises |xᵀc - y|, by the normal equations: the rows of x are close
// to orthogonal.
func leastSquares(x, y dense.Matrix) (c dense.Matrix, ok bool) {
	gram, c := dense.MulT(x, x), dense.Mul(x, y)
	root, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: gram.Rows, Stride: gram.Stride, Data: gram.Data})
	if ok {
		lapack64.Potrs(root, c)
	}
	return c, ok
}
