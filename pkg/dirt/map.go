package dirt

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/dense"
)

// A Map is a composition of layers, the first of them nearest to the target.
// With no layers it is the identity. It never changes, and is safe for
// concurrent use. A point's result does not depend on the other points.
type Map struct {
	Given, Dim int
	Layers     []*Layer
}

// NewMap returns the composition of the layers, after checking their sizes.
func NewMap(given, dim int, layers ...*Layer) (*Map, error) {
	if given < 0 || dim < 1 {
		return nil, fmt.Errorf("dirt: a map cannot have %d given and %d free variables", given, dim)
	}
	for i, l := range layers {
		if l == nil || l.given != given || l.dim != dim {
			return nil, fmt.Errorf("dirt: layer %d does not have %d given and %d free variables", i+1, given, dim)
		}
	}
	return &Map{Given: given, Dim: dim, Layers: layers}, nil
}

// with returns m with one more layer on the reference side.
func (m *Map) with(l *Layer) *Map {
	return &Map{Given: m.Given, Dim: m.Dim, Layers: append(slices.Clip(m.Layers), l)}
}

// Rank returns the largest rank of any layer.
func (m *Map) Rank() int {
	r := 1
	for _, l := range m.Layers {
		if l.squared != nil {
			r = max(r, l.squared.train.Rank())
		}
	}
	return r
}

// Forward takes reference points to samples, and returns the density at each.
// With fewer columns than variables, it samples the marginal of the first ones.
func (m *Map) Forward(reference *mat.Dense) (x *mat.Dense, logDensity []float64) {
	x, _, logDensity = m.Conditional(reference, 0)
	return x, logDensity
}

// Inverse takes points to the reference, and returns the density at each. With
// fewer columns than variables, that is the marginal density of the first ones.
func (m *Map) Inverse(x *mat.Dense) (reference *mat.Dense, logDensity []float64) {
	p := m.pass(x.RawMatrix(), m.Dim)
	return dense.Gonum(p.out), p.logLeading
}

// Conditional samples the later variables given the first known ones. In each
// row of points, the given and the known entries are values, and the rest are
// reference coordinates. It returns the completed points, the marginal density
// of the known entries and the conditional density of the rest.
func (m *Map) Conditional(points *mat.Dense, known int) (x *mat.Dense, logMarginal, logConditional []float64) {
	in := points.RawMatrix()
	p := m.pass(in, known)
	for i := range in.Rows {
		copy(dense.Row(p.out, i)[:m.Given+known], dense.Row(in, i))
	}
	return dense.Gonum(p.out), p.logLeading, p.logTrailing
}

// Split is like Forward, but returns the density in two factors: the marginal of
// the first leading variables, and the conditional of the rest.
func (m *Map) Split(reference *mat.Dense, leading int) (x *mat.Dense, logMarginal, logConditional []float64) {
	p := m.run(reference.RawMatrix(), leading, 0)
	return dense.Gonum(p.out), p.logLeading, p.logTrailing
}

// block is the number of points that move together: enough for long vector
// loops, and few enough to stay in cache.
const block = 256

// A stepper carries one block of points through one part of a layer, a variable
// at a time.
type stepper interface {
	// start begins a block with the given variables, a row for each.
	start(given dense.Matrix)
	// step moves free variable k in place, towards the target or, if inverse,
	// from it. Either way it adds log |d target / d reference| to logSlope.
	step(k int, z, logSlope []float64, inverse bool)
	// release hands back the stepper's memory.
	release()
}

// passed is the outcome of moving points through a map.
type passed struct {
	out                     dense.Matrix
	logLeading, logTrailing []float64
}

// pass takes the first known free variables to the reference, and the rest from it.
func (m *Map) pass(in dense.Matrix, known int) passed { return m.run(in, known, known) }

// run inverts the first inverted free variables and pushes the rest forward. It
// splits the density after the first leading ones.
func (m *Map) run(in dense.Matrix, leading, inverted int) passed {
	if in.Cols < m.Given || in.Cols > m.Given+m.Dim {
		panic(mat.ErrShape)
	}
	var steppers []stepper
	for _, l := range m.Layers {
		steppers = l.appendSteppers(steppers)
	}
	p := passed{dense.New(in.Rows, in.Cols), make([]float64, in.Rows), make([]float64, in.Rows)}
	work := make([]float64, (in.Cols+1)*min(block, in.Rows))
	for first := 0; first < in.Rows; first += block {
		n := min(block, in.Rows-first)
		columns, logSlope := dense.View(in.Cols, n, work), work[in.Cols*n:][:n]
		for i := range n {
			for k, v := range dense.Row(in, first+i) {
				work[k*n+i] = v
			}
		}
		for _, s := range steppers {
			s.start(dense.View(m.Given, n, work))
		}
		for k := range in.Cols - m.Given {
			logDensity := p.logTrailing[first:][:n]
			if k < leading {
				logDensity = p.logLeading[first:][:n]
			}
			moveVariable(steppers, k, dense.Row(columns, m.Given+k), logSlope, logDensity, k < inverted)
		}
		for i := range n {
			row := dense.Row(p.out, first+i)
			for k := range row {
				row[k] = work[k*n+i]
			}
		}
	}
	for _, s := range steppers {
		s.release()
	}
	return p
}

// moveVariable takes variable k through every stepper, and adds its conditional
// density: that of its reference coordinate, over the slope of the map.
func moveVariable(steppers []stepper, k int, z, logSlope, logDensity []float64, inverse bool) {
	addReference := func() {
		for i, v := range z {
			logDensity[i] -= (v*v + math.Ln2 + lnPi) / 2
		}
	}
	clear(logSlope)
	if inverse {
		for _, s := range steppers {
			s.step(k, z, logSlope, true)
		}
		addReference()
	} else {
		addReference()
		for _, s := range slices.Backward(steppers) {
			s.step(k, z, logSlope, false)
		}
	}
	for i, v := range logSlope {
		logDensity[i] -= v
	}
}

const lnPi = 1.1447298858494001741434273513531
