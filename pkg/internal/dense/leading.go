package dense

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// Leading returns up to so many of the largest singular values of a, and their right singular vectors as rows.
// It leaves out those below 1e-7 of the largest. A large matrix is first reduced to a random sketch of its rows,
// after one power iteration (Halko, Martinsson and Tropp, 2011), so the time is linear in both of its sizes.
func Leading(a Matrix, most int) (values []float64, directions Matrix) {
	const oversampling = 16
	if size := most + oversampling; min(a.Rows, a.Cols) > size {
		sketch, rng := New(size, a.Rows), rand.New(rand.NewPCG(1, 1))
		for i := range sketch.Data {
			sketch.Data[i] = rng.NormFloat64()
		}
		span := orthonormalRows(Mul(sketch, a))
		left := orthonormalRows(MulT(span, a))
		a = Mul(left, a)
	}
	wide := a.Rows < a.Cols
	var vectors Matrix
	if wide {
		values, vectors = Eigen(MulT(a, a))
	} else {
		values, vectors = Eigen(TMul(a, a))
	}
	rank := min(floats.Count(func(v float64) bool { return v > 1e-14*values[0] }, values), most)
	if rank == 0 {
		return nil, New(0, a.Cols)
	}
	if directions = Transpose(Columns(vectors, 0, rank)); wide {
		directions = Mul(directions, a)
		Orthonormalise(directions, 1, 0)
	}
	for k, v := range values[:rank] {
		values[k] = math.Sqrt(v)
	}
	return values[:rank], directions
}

// orthonormalRows returns rows that span those of a wide matrix, by two passes of Cholesky's factorisation.
func orthonormalRows(a Matrix) Matrix {
	for _, shift := range [...]float64{1e-13, 1e-15} {
		gram := MulT(a, a)
		floor := max(shift*floats.Max(gram.Data)*float64(a.Rows), 1e-300)
		for k := range gram.Rows {
			Row(gram, k)[k] += floor
		}
		lower, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: gram.Rows, Stride: gram.Stride, Data: gram.Data})
		if !ok || !lapack64.Trtri(lower) {
			return New(a.Rows, a.Cols)
		}
		for k := range gram.Rows {
			clear(Row(gram, k)[k+1:])
		}
		a = Mul(gram, a)
	}
	return a
}
