package frontal

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Factor is a Cholesky factor with its working memory, which it reuses.
type Factor struct {
	plan *Plan
	rows []float64
	// open holds the front being assembled at each depth.
	open [][]float64
	x, y []float64
}

// NewFactor returns room for a factor.
func (p *Plan) NewFactor() *Factor {
	c := &Factor{plan: p, rows: make([]float64, p.stored)}
	for _, n := range p.widest {
		c.open = append(c.open, make([]float64, n*n+1))
	}
	return c
}

// Factorize factorises the sum of the element matrices, whose upper triangles
// lie row by row, one after another, in values. Its error is ErrPivot.
func (c *Factor) Factorize(values []float64) error {
	return c.factorize(c.plan.fronts[len(c.plan.fronts)-1], values)
}

func (c *Factor) panel(f *front) dense.Matrix {
	return dense.View(f.pivots, len(f.unknowns), c.rows[f.offset:])
}

// factorize leaves the Schur complement of f in the trailing block of its front.
func (c *Factor) factorize(f *front, values []float64) error {
	n, entries := len(f.unknowns), c.plan.entries
	a := c.open[f.depth][:n*n+1]
	clear(a)
	for i, e := range f.elements {
		targets := f.targets[i*entries:][:entries]
		for j, v := range values[e*entries:][:entries] {
			a[targets[j]] += v
		}
	}
	for _, part := range f.parts {
		if err := c.factorize(part, values); err != nil {
			return err
		}
		m, from := len(part.unknowns), c.open[part.depth]
		for i, row := range part.inParent {
			scatter(a[int(row)*n:], part.inParent[i:], from[(part.pivots+i)*(m+1):])
		}
	}
	u, matrix := c.panel(f), dense.View(n, n, a)
	if err := Eliminate(u, matrix); err != nil {
		return err
	}
	update(matrix, u)
	return nil
}

// scatter adds from[j] to to[places[j]].
//
//go:noinline
func scatter(to []float64, places []int32, from []float64) {
	from = from[:len(places)]
	for j, place := range places {
		to[place] += from[j]
	}
}

// Solve overwrites b, which has a row for each unknown, with A⁻¹b.
func (c *Factor) Solve(b dense.Matrix) { c.substitute(b, c.plan.fronts, c.plan.fronts) }

// substitute goes forward through some fronts, and back through some.
func (c *Factor) substitute(b dense.Matrix, forward, back []*front) {
	m := b.Cols
	if size := slices.Max(c.plan.widest) * m; len(c.x) < size {
		c.x, c.y = make([]float64, size), make([]float64, size)
	}
	for _, f := range forward {
		k, pivots := f.pivots, f.unknowns[:f.pivots]
		gather(c.x, b, pivots)
		if !slices.ContainsFunc(c.x[:k*m], func(v float64) bool { return v != 0 }) {
			continue // a point source reaches few fronts
		}
		gather(c.x[k*m:], b, f.unknowns[k:])
		Forward(dense.View(k, m, c.y), c.panel(f), dense.View(len(f.unknowns), m, c.x))
		put(b, pivots, c.y)
		put(b, f.unknowns[k:], c.x[k*m:])
	}
	for _, f := range slices.Backward(back) {
		k, pivots := f.pivots, f.unknowns[:f.pivots]
		gather(c.y, b, pivots)
		gather(c.x[k*m:], b, f.unknowns[k:])
		Backward(dense.View(len(f.unknowns), m, c.x), c.panel(f), dense.View(k, m, c.y))
		put(b, pivots, c.x)
	}
}

func gather(to []float64, b dense.Matrix, rows []int32) {
	for i, row := range rows {
		copy(to[i*b.Cols:][:b.Cols], b.Data[int(row)*b.Stride:])
	}
}

func put(b dense.Matrix, rows []int32, from []float64) {
	for i, row := range rows {
		copy(b.Data[int(row)*b.Stride:][:b.Cols], from[i*b.Cols:])
	}
}
