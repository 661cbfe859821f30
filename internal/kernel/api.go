package kernel

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mathext"
)

// Name returns the instruction set in use: "avx512", "avx2" or "go".
func Name() string { return "go" }

// Mul sets c = a·b.
func Mul(c, a, b Matrix) { Gemm(blas.NoTrans, blas.NoTrans, 1, a, b, 0, c) }

// Gemm sets c = alpha·op(a)·op(b) + beta·c. If beta is 0, c is not read.
func Gemm(tA, tB blas.Transpose, alpha float64, a, b Matrix, beta float64, c Matrix) {
	checkMatrix("Gemm", "a", &a)
	checkMatrix("Gemm", "b", &b)
	checkMatrix("Gemm", "c", &c)
	m, k, ai, ap := a.Rows, a.Cols, a.Stride, 1
	if tA != blas.NoTrans {
		m, k, ai, ap = k, m, ap, ai
	}
	kb, n, bp, bj := b.Rows, b.Cols, b.Stride, 1
	if tB != blas.NoTrans {
		kb, n, bp, bj = n, kb, bj, bp
	}
	checkSize("Gemm", "the row count of op(b)", kb, k)
	checkSize("Gemm", "c.Rows", c.Rows, m)
	checkSize("Gemm", "c.Cols", c.Cols, n)
	for i := range m {
		for j := range n {
			var s float64
			for p := range k {
				s += a.Data[i*ai+p*ap] * b.Data[p*bp+j*bj]
			}
			s *= alpha
			if beta != 0 {
				s += beta * c.Data[i*c.Stride+j]
			}
			c.Data[i*c.Stride+j] = s
		}
	}
}

// PickMul sets out[i,:] = v[i,:]·M[pick[i]], where M[j] is the row-major
// v.Cols×out.Cols matrix at mats[j*v.Cols*out.Cols:].
func PickMul(out, v Matrix, mats []float64, pick []int32) {
	checkSize("PickMul", "out.Rows", out.Rows, v.Rows)
	checkSize("PickMul", "len(pick)", len(pick), v.Rows)
	k, n := v.Cols, out.Cols
	if n == 0 {
		return
	}
	for i, j := range pick {
		o := row(&out, i)
		clear(o)
		for p := range k {
			Axpy(v.Data[i*v.Stride+p], mats[(int(j)*k+p)*n:][:n], o)
		}
	}
}

// PickQuad sets out[i] = v[i,:]·M[pick[i]]·v[i,:]ᵀ, where M[j] is the symmetric
// v.Cols×v.Cols matrix at mats[j*v.Cols*v.Cols:].
func PickQuad(out []float64, v Matrix, mats []float64, pick []int32) {
	checkSize("PickQuad", "len(out)", len(out), v.Rows)
	checkSize("PickQuad", "len(pick)", len(pick), v.Rows)
	k := v.Cols
	for i, j := range pick {
		out[i] = 0
		for p := range k {
			out[i] += v.Data[i*v.Stride+p] * Dot(mats[(int(j)*k+p)*k:][:k], row(&v, i))
		}
	}
}

// RowDots sets out[i] = a[i,:]·b[i,:].
func RowDots(out []float64, a, b Matrix) {
	checkSize("RowDots", "len(out)", len(out), a.Rows)
	checkSize("RowDots", "b.Rows", b.Rows, a.Rows)
	checkSize("RowDots", "b.Cols", b.Cols, a.Cols)
	if a.Cols == 0 {
		clear(out)
		return
	}
	for i := range out {
		out[i] = Dot(row(&a, i), row(&b, i))
	}
}

// Dot returns Σ a[i]·b[i].
func Dot(a, b []float64) (s float64) {
	checkSize("Dot", "len(b)", len(b), len(a))
	for i, x := range a {
		s += x * b[i]
	}
	return s
}

// Dot3 returns Σ a[i]·b[i]·c[i].
func Dot3(a, b, c []float64) (s float64) {
	checkSize("Dot3", "len(b)", len(b), len(a))
	checkSize("Dot3", "len(c)", len(c), len(a))
	for i, x := range a {
		s += x * b[i] * c[i]
	}
	return s
}

// Axpy adds alpha·x to y.
func Axpy(alpha float64, x, y []float64) {
	checkSize("Axpy", "len(y)", len(y), len(x))
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Product sets dst[i] = a[i]·b[i].
func Product(dst, a, b []float64) {
	checkSize("Product", "len(a)", len(a), len(dst))
	checkSize("Product", "len(b)", len(b), len(dst))
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Exp sets dst[i] = exp(x[i]), with x[i] clamped to [-700, 700].
func Exp(dst, x []float64) {
	checkSize("Exp", "len(dst)", len(dst), len(x))
	for i, v := range x {
		dst[i] = math.Exp(min(max(v, -700), 700))
	}
}

// Log sets dst[i] = log(x[i]) for positive normal x[i].
func Log(dst, x []float64) {
	checkSize("Log", "len(dst)", len(dst), len(x))
	for i, v := range x {
		dst[i] = math.Log(v)
	}
}

// NormalTail sets dst[i] = Φ(-|x[i]|), with |x[i]| clamped to 36.
func NormalTail(dst, x []float64) {
	checkSize("NormalTail", "len(dst)", len(dst), len(x))
	for i, v := range x {
		dst[i] = math.Erfc(min(math.Abs(v), 36)/math.Sqrt2) / 2
	}
}

// NormalQuantile sets dst[i] = Φ⁻¹(p[i]) for p[i] in [1e-300, 1).
func NormalQuantile(dst, p []float64) {
	checkSize("NormalQuantile", "len(dst)", len(dst), len(p))
	for i, v := range p {
		dst[i] = mathext.NormalQuantile(v)
	}
}

// CellInverse sets t[i] to the point of [0, 1] at which
// ∫₀ᵗ aa(1-s)² + 2ab·s(1-s) + bb·s² ds = mass.
func CellInverse(t, aa, ab, bb, mass []float64) {
	checkSize("CellInverse", "len(aa)", len(aa), len(t))
	checkSize("CellInverse", "len(ab)", len(ab), len(t))
	checkSize("CellInverse", "len(bb)", len(bb), len(t))
	checkSize("CellInverse", "len(mass)", len(mass), len(t))
	for i := range t {
		c1, c2, c3 := aa[i], ab[i]-aa[i], (aa[i]-2*ab[i]+bb[i])/3
		lo, hi := 0.0, 1.0
		for range 50 {
			if s := (lo + hi) / 2; s*(c1+s*(c2+s*c3)) < mass[i] {
				lo = s
			} else {
				hi = s
			}
		}
		t[i] = lo
	}
}
