package kernel

import (
	"fmt"

	"gonum.org/v1/gonum/blas"
)

// Gemm works on blocks of these sizes, chosen to fit the caches. Only blockK
// has a bearing on rounding.
const (
	blockM = 48
	blockN = 384
	blockK = 192
)

// Mul sets c = a·b.
func Mul(c, a, b Matrix) { Gemm(blas.NoTrans, blas.NoTrans, 1, a, b, 0, c) }

// Gemm sets c = alpha·op(a)·op(b) + beta·c, where op transposes or not as tA and
// tB say. As in BLAS, c is not read if beta is 0, nor a and b if alpha is 0.
func Gemm(tA, tB blas.Transpose, alpha float64, a, b Matrix, beta float64, c Matrix) {
	checkMatrix("Gemm", "a", &a)
	checkMatrix("Gemm", "b", &b)
	checkMatrix("Gemm", "c", &c)
	m, k, ai, ap := a.Rows, a.Cols, a.Stride, 1
	if transposed(tA) {
		m, k, ai, ap = k, m, ap, ai
	}
	bRows, n, transB := b.Rows, b.Cols, transposed(tB)
	if transB {
		bRows, n = n, bRows
	}
	checkSize("Gemm", "the row count of op(b)", bRows, k)
	checkSize("Gemm", "c.Rows", c.Rows, m)
	checkSize("Gemm", "c.Cols", c.Cols, n)
	if m == 0 || n == 0 {
		return
	}
	if k == 0 || alpha == 0 {
		scale(beta, &c)
		return
	}

	// The kernel reads b by rows, so a transposed b must be copied into panels.
	// The copy also pays when a panel is used often and its rows lie far apart.
	var packed []float64
	lanes := limits[active].lanes
	if transB || m >= blockM && n > 64 && k > 32 {
		s := getScratch()
		defer s.release()
		packed = s.floats(min(k, blockK) * (min(n, blockN) + lanes))
	}
	for j0 := 0; j0 < n; j0 += blockN {
		nb := min(blockN, n-j0)
		width := evenWidth(nb, limits[active].panel)
		for p := 0; p < k; p += blockK {
			kb := min(blockK, k-p)
			keep := beta
			if p > 0 {
				keep = 1
			}
			for i := 0; i < m; i += blockM {
				for j := 0; j < nb; j += width {
					w := min(width, nb-j)
					var bPanel []float64
					var bp int
					if packed == nil {
						bPanel, bp = b.Data[p*b.Stride+j0+j:], b.Stride
					} else {
						bPanel, bp = packed[j*kb:], (w+lanes-1)&-lanes
						if i == 0 {
							pack(bPanel, bp, &b, transB, p, j0+j, kb, w)
						}
					}
					panel(min(blockM, m-i), w, kb, alpha, keep,
						a.Data[i*ai+p*ap:], ai, ap, bPanel, bp, c.Data[i*c.Stride+j0+j:], c.Stride)
				}
			}
		}
	}
}

func transposed(t blas.Transpose) bool {
	if t != blas.NoTrans && t != blas.Trans && t != blas.ConjTrans {
		panic(fmt.Sprintf("kernel.Gemm: %d is not a blas.Transpose", t))
	}
	return t != blas.NoTrans
}

func scale(beta float64, c *Matrix) {
	for i := range c.Rows {
		r := row(c, i)
		if beta == 0 {
			clear(r)
		}
		for j := range r {
			r[j] *= beta
		}
	}
}

// pack copies to dst the k×n block of op(b) whose first entry is (p0, j0).
func pack(dst []float64, stride int, b *Matrix, trans bool, p0, j0, k, n int) {
	if !trans {
		for p := range k {
			copy(dst[p*stride:][:n], b.Data[(p0+p)*b.Stride+j0:])
		}
		return
	}
	src, done := b.Data[j0*b.Stride+p0:], 0
	if n >= 4 && k >= 4 {
		for j := 0; j < n; j += 4 {
			j := min(j, n-4) // the last strip overlaps the one before
			transpose(dst[j:], stride, src[j*b.Stride:], b.Stride, k/4)
		}
		done = k &^ 3
	}
	if done == k {
		return
	}
	for j := range n {
		for p, x := range src[j*b.Stride:][done:k] {
			dst[(done+p)*stride+j] = x
		}
	}
}

// transposeGo sets dst[p*dstStride+j] = src[j*srcStride+p] for j < 4, p < 4·blocks.
func transposeGo(dst []float64, dstStride int, src []float64, srcStride, blocks int) {
	for j := range 4 {
		for p, x := range src[j*srcStride:][:4*blocks] {
			dst[p*dstStride+j] = x
		}
	}
}

// panelGo sets c = alpha·a·b + beta·c for an m×k matrix a with entry (i, p) at
// a[i*ai+p*ap], in tiles of 3×2. A tile on the edge repeats the last row or
// column, so that every entry goes through the same arithmetic.
func panelGo(m, n, k int, alpha, beta float64, a []float64, ai, ap int, b []float64, bp int, c []float64, ci int) {
	for i := 0; i < m; i += 3 {
		a0, a1, a2 := a[i*ai:], a[min(i+1, m-1)*ai:], a[min(i+2, m-1)*ai:]
		for j := 0; j < n; j += 2 {
			tile := tileGo(k, a0, a1, a2, ap, b[j:], b[min(j+1, n-1):], bp)
			for r := range min(3, m-i) {
				out := c[(i+r)*ci+j:][:min(2, n-j)]
				for s := range out {
					x := float64(alpha * tile[2*r+s])
					if beta != 0 {
						x += beta * out[s]
					}
					out[s] = x
				}
			}
		}
	}
}

func tileGo(k int, a0, a1, a2 []float64, ap int, b0, b1 []float64, bp int) [6]float64 {
	a0, a1, b0 = a0[:len(a2)], a1[:len(a2)], b0[:len(b1)] // one bounds check for each operand
	var s00, s01, s10, s11, s20, s21 float64
	for p, q := 0, 0; k > 0; k, p, q = k-1, p+ap, q+bp {
		x0, x1, x2, y0, y1 := a0[p], a1[p], a2[p], b0[q], b1[q]
		s00 += x0 * y0
		s01 += x0 * y1
		s10 += x1 * y0
		s11 += x1 * y1
		s20 += x2 * y0
		s21 += x2 * y1
	}
	return [6]float64{s00, s01, s10, s11, s20, s21}
}

// Transpose sets dst = aᵀ.
func Transpose(dst, a Matrix) {
	checkMatrix("Transpose", "dst", &dst)
	checkMatrix("Transpose", "a", &a)
	checkSize("Transpose", "dst.Rows", dst.Rows, a.Cols)
	checkSize("Transpose", "dst.Cols", dst.Cols, a.Rows)
	if a.Rows > 0 && a.Cols > 0 {
		pack(dst.Data, dst.Stride, &a, true, 0, 0, a.Cols, a.Rows)
	}
}
