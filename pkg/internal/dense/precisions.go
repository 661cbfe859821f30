package dense

import "math"

// Precisions holds N positive definite matrices P = UᵀDU of one dimension, with U unit upper
// triangular. Each entry is a run of N numbers, so that the inner loops go across the matrices.
// A matrix argument has a column for each of them.
//
// The factors are updated, and P is never formed, so a direction that is known a billion times better
// than another does not wipe that out.
type Precisions struct {
	Dim, N int
	// data holds the upper triangle row by row, with D on its diagonal.
	data, work []float64
}

// NewPrecisions returns n times the identity, times a number.
func NewPrecisions(dim, n int, diagonal float64) *Precisions {
	p := &Precisions{Dim: dim, N: n, data: make([]float64, n*dim*(dim+1)/2), work: make([]float64, n*(dim+3))}
	for k := range dim {
		for s := range n {
			p.at(k, k)[s] = diagonal
		}
	}
	return p
}

func (p *Precisions) at(k, j int) []float64 {
	return p.data[(k*p.Dim-k*(k-1)/2+j-k)*p.N:][:p.N]
}

// Set copies q, which has the same sizes.
func (p *Precisions) Set(q *Precisions) { copy(p.data, q.data) }

// Add adds weight·xxᵀ by Givens rotations without square roots (Gentleman, 1973). x holds Dim runs.
func (p *Precisions) Add(x []float64, weight float64) {
	n := p.N
	w, cos, sin, rest := p.work[:n], p.work[n:][:n], p.work[2*n:][:n], p.work[3*n:]
	copy(rest, x)
	for s := range w {
		w[s] = weight
	}
	factor := p.data
	for k := range p.Dim {
		d, lead := factor[:n], rest[k*n:][:n]
		for s, v := range lead {
			grown := d[s] + w[s]*v*v
			inverse := 1 / grown
			cos[s], sin[s] = d[s]*inverse, w[s]*v*inverse
			d[s] = grown
			w[s] *= cos[s]
		}
		factor = factor[n:]
		for j := k + 1; j < p.Dim; j++ {
			u, other := factor[:n], rest[j*n:][:n]
			for s, v := range other {
				other[s] = v - lead[s]*u[s]
				u[s] = cos[s]*u[s] + sin[s]*v
			}
			factor = factor[n:]
		}
	}
}

// Root returns the rows of √D·U, each as Add takes it.
func (p *Precisions) Root() []float64 {
	root := make([]float64, p.Dim*p.Dim*p.N)
	for k := range p.Dim {
		row := root[k*p.Dim*p.N:]
		for s, d := range p.at(k, k) {
			row[k*p.N+s] = math.Sqrt(d)
		}
		for j := k + 1; j < p.Dim; j++ {
			for s, u := range p.at(k, j) {
				row[j*p.N+s] = row[k*p.N+s] * u
			}
		}
	}
	return root
}

// MeanLogDet returns the mean of log det P, whose eigenvalues must be at least 1.
func (p *Precisions) MeanLogDet() float64 {
	sum, product := 0.0, 1.0
	for k := range p.Dim {
		for _, d := range p.at(k, k) {
			product *= d
			if product > 1e100 { // a product spares most logarithms
				sum += math.Log(product)
				product = 1
			}
		}
	}
	return (sum + math.Log(product)) / float64(p.N)
}

// AddVariances adds xᵀP⁻¹x to dst, which has an entry for each matrix. x holds Dim runs.
func (p *Precisions) AddVariances(dst, x []float64) {
	n, rest := p.N, p.work[3*p.N:]
	copy(rest, x)
	first := 0
	for first < len(x) && x[first] == 0 { // often x is a multiple of a unit vector
		first++
	}
	for k := first / n; k < p.Dim; k++ {
		lead, d := rest[k*n:][:n], p.at(k, k)
		for s, v := range lead {
			dst[s] += v * v / d[s]
		}
		for j := k + 1; j < p.Dim; j++ {
			u, other := p.at(k, j), rest[j*n:][:n]
			for s, v := range lead {
				other[s] -= v * u[s]
			}
		}
	}
}

// Repeated returns N copies of matrix s.
func (p *Precisions) Repeated(s int) *Precisions {
	q := NewPrecisions(p.Dim, p.N, 1)
	for i := range q.data {
		q.data[i] = p.data[i-i%p.N+s]
	}
	return q
}

// Whiten writes D^(-½)·U^(-T)·x to dst, whose squared norm is then xᵀP⁻¹x. Both hold Dim runs.
func (p *Precisions) Whiten(dst, x []float64) {
	n := p.N
	copy(dst, x)
	for k := range p.Dim {
		lead := dst[k*n:][:n]
		for j := k + 1; j < p.Dim; j++ {
			u, other := p.at(k, j), dst[j*n:][:n]
			for s, v := range lead {
				other[s] -= v * u[s]
			}
		}
		for s, d := range p.at(k, k) {
			lead[s] /= math.Sqrt(d)
		}
	}
}

// Orthonormalise applies modified Gram-Schmidt to n sets of vectors at once, in place. Each row holds a vector
// of each set, in runs of n. One that keeps no more than a share of its length becomes 0. It returns a run for
// each row, with the lengths that were kept.
func Orthonormalise(rows Matrix, n int, share float64) (lengths []float64) {
	lengths = make([]float64, rows.Rows*n)
	before, along := make([]float64, n), make([]float64, n)
	dots := func(dst, a, b []float64) {
		clear(dst)
		for first := 0; first < len(a); first += n {
			for s := range dst {
				dst[s] += a[first+s] * b[first+s]
			}
		}
	}
	for k := range rows.Rows {
		row, length := Row(rows, k), lengths[k*n:][:n]
		dots(before, row, row)
		for j := range k {
			earlier := Row(rows, j)
			dots(along, row, earlier)
			for i, v := range earlier {
				row[i] -= along[i%n] * v
			}
		}
		dots(length, row, row)
		for s, square := range length {
			if length[s], along[s] = 0, 0; square > share*share*before[s] {
				length[s] = math.Sqrt(square)
				along[s] = 1 / length[s]
			}
		}
		for i := range row {
			row[i] *= along[i%n]
		}
	}
	return lengths
}
