package sparse

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/kernel"
)

// Settings steer Fit.
type Settings struct {
	// MaxTerms bounds the terms, and Candidates those tried in one round.
	MaxTerms, Candidates int
	// Penalty is how many times more than chance a term must explain.
	Penalty float64
	// Start lists terms to try first, such as those of an earlier fit.
	Start []Term
}

// Fit returns a polynomial that fits y, which has a row for each output, by
// least squares. Each sample's residual is multiplied by its scale.
//
// Each round ranks the neighbours of the chosen terms by their correlation with
// the residual, and then takes the best of them by exact forward selection.
func Fit(table Table, y dense.Matrix, scale []float64, s Settings) Polynomial {
	f := &fitter{Settings: s, table: table, scale: scale, chosen: map[string]bool{}, residual: dense.New(y.Rows, y.Cols)}
	for o := range y.Rows {
		kernel.Product(dense.Row(f.residual, o), dense.Row(y, o), scale)
	}
	f.floor = 1e-24 * kernel.Dot(f.residual.Data, f.residual.Data)
	f.basis = dense.New(0, y.Cols)
	f.admit([]Term{{}}, 0)
	f.MaxTerms = max(s.MaxTerms/2, 1) // the rest is for what the start has not seen
	f.admit(s.Start, s.Penalty)
	f.MaxTerms = s.MaxTerms
	for len(f.terms) < s.MaxTerms && f.admit(f.shortlist(), s.Penalty) {
	}
	return f.polynomial(y.Rows)
}

// A fitter holds a thin QR factorisation of the chosen terms.
type fitter struct {
	Settings
	table    Table
	scale    []float64
	terms    []Term
	chosen   map[string]bool
	basis    dense.Matrix // orthonormal rows
	parts    [][]float64  // each term in the basis: a triangle
	along    [][]float64  // the outputs' part along each row of the basis
	residual dense.Matrix
	floor    float64 // gains below this are rounding
}

// rows returns the scaled values of the terms, in work if it is large enough.
func (f *fitter) rows(terms []Term, work []float64) dense.Matrix {
	n := len(f.scale)
	a := dense.View(len(terms), n, slices.Grow(work[:0], len(terms)*n))
	for i, t := range terms {
		row := dense.Row(a, i)
		t.Eval(row, f.table)
		kernel.Product(row, row, f.scale)
	}
	return a
}

// admit adds those of the terms that pay their penalty, best first, and reports
// whether there were any.
func (f *fitter) admit(terms []Term, penalty float64) bool {
	if len(terms) == 0 {
		return false
	}
	a := f.rows(terms, nil)
	size := make([]float64, a.Rows)
	for i := range size {
		size[i] = kernel.Dot(dense.Row(a, i), dense.Row(a, i))
	}
	old := dense.New(a.Rows, f.basis.Rows)
	if f.basis.Rows > 0 {
		old = dense.MulT(a, f.basis)
		kernel.Gemm(blas.NoTrans, blas.NoTrans, -1, old, f.basis, 1, a)
	}

	// Forward selection is a Cholesky factorisation of the Gram matrix, pivoted
	// by gain. mix follows it, to give the new basis rows in terms of a.
	gram, corr, mix := dense.MulT(a, a), dense.MulT(a, f.residual), dense.New(a.Rows, a.Rows)
	for i := range a.Rows {
		dense.Row(mix, i)[i] = 1
	}
	left := kernel.Dot(f.residual.Data, f.residual.Data)
	var columns, mixes, along []dense.Matrix
	for len(f.terms) < f.MaxTerms {
		best, gain := -1, -1.0
		for i := range terms {
			if g := dense.Row(gram, i)[i]; g > 1e-7*size[i] {
				if v := kernel.Dot(dense.Row(corr, i), dense.Row(corr, i)) / g; v > gain {
					best, gain = i, v
				}
			}
		}
		chance := max(left-gain, 0) / float64(max(a.Cols-len(f.terms), 1))
		if best < 0 || penalty > 0 && gain <= penalty*chance+f.floor {
			break
		}
		left -= gain
		root := math.Sqrt(dense.Row(gram, best)[best])
		take := func(m dense.Matrix) dense.Matrix {
			return dense.View(1, m.Cols, floats.ScaleTo(make([]float64, m.Cols), 1/root, dense.Row(m, best)))
		}
		column, m, c := take(gram), take(mix), take(corr)
		kernel.Gemm(blas.Trans, blas.NoTrans, -1, column, column, 1, gram)
		kernel.Gemm(blas.Trans, blas.NoTrans, -1, column, m, 1, mix)
		kernel.Gemm(blas.Trans, blas.NoTrans, -1, column, c, 1, corr)
		columns, mixes, along = append(columns, column), append(mixes, m), append(along, c)

		part := slices.Clone(old.Data[best*old.Cols:][:old.Cols])
		for _, earlier := range columns {
			part = append(part, earlier.Data[best])
		}
		f.terms, f.parts, f.along = append(f.terms, terms[best]), append(f.parts, part), append(f.along, c.Data)
		f.chosen[terms[best].key()] = true
	}
	if len(columns) == 0 {
		return false
	}
	fresh := dense.Mul(dense.Stack(mixes...), a)
	kernel.Gemm(blas.Trans, blas.NoTrans, -1, dense.Stack(along...), fresh, 1, f.residual)
	f.basis = dense.View(len(f.terms), a.Cols, append(f.basis.Data, fresh.Data...))
	return true
}

// polynomial solves the triangular system for the coefficients.
func (f *fitter) polynomial(outputs int) Polynomial {
	c := dense.View(len(f.terms), outputs, slices.Concat(f.along...))
	for i := len(f.terms) - 1; i >= 0; i-- {
		row := dense.Row(c, i)
		floats.Scale(1/f.parts[i][i], row)
		for j := range i {
			kernel.Axpy(-f.parts[i][j], row, dense.Row(c, j))
		}
	}
	return Polynomial{Terms: f.terms, Coefficients: c}
}
