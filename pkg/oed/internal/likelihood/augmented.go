package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// augmented is a Sampler whose rows end in further observations, with standard normal noise.
type augmented struct {
	base  Sampler
	extra int
	unit  *multivariateGaussian
}

// Augmented returns the sampler of rows that end in so many further observations with standard normal
// noise. The rest of a row, which may be empty, belongs to base.
func Augmented(base Sampler, extra int) Sampler {
	unit := make([]Observation, extra)
	for o := range unit {
		unit[o].Scale.Absolute = 1
	}
	return augmented{base, extra, newMultivariateGaussian(New(unit, 0, nil))}
}

func (a augmented) Log(data, design, predicted []float64) float64 {
	n := len(data) - a.extra
	sum := a.unit.Log(data[n:], nil, predicted[n:])
	if n > 0 {
		sum += a.base.Log(data[:n], design, predicted[:n])
	}
	return sum
}

func (a augmented) Residuals(predicted dense.Matrix, data, design []float64) float64 {
	n := len(data) - a.extra
	energy := a.unit.Residuals(dense.LastColumns(predicted, a.extra), data[n:], nil)
	if n > 0 {
		energy += a.base.Residuals(dense.Columns(predicted, 0, n), data[:n], design)
	}
	return energy
}

func (a augmented) Table(design []float64, pairs Pairs) Table {
	n, last := pairs.Data.Cols-a.extra, pairs
	last.Predicted, last.Data = dense.LastColumns(pairs.Predicted, a.extra), dense.LastColumns(pairs.Data, a.extra)
	if n == 0 {
		return a.unit.Table(nil, last)
	}
	first := Pairs{
		dense.Columns(pairs.Predicted, 0, n), dense.Columns(pairs.Data, 0, n),
		make([]float64, len(pairs.LogWeight)), make([]float64, len(pairs.Offset)),
	}
	first.LogWeight[floats.MaxIdx(pairs.LogWeight)] = 1e-300 // marks the typical particle
	return sumOf(a.base.Table(design, first), a.unit.Table(nil, last))
}

func sumOf(a, b Table) Table {
	p, isProduct := a.(productTable)
	if q, also := b.(productTable); isProduct && also {
		return productTable{dense.Beside(p.left, q.left), dense.Stack(p.right, q.right)}
	}
	return sumTable{a, b}
}

type sumTable struct{ a, b Table }

// addInto has both functions fill a block, and leaves their sum in dst.
func addInto(dst dense.Matrix, first, second func(dense.Matrix)) {
	other := dense.New(dst.Rows, dst.Cols)
	first(dst)
	second(other)
	for j := range dst.Rows {
		floats.Add(dense.Row(dst, j), dense.Row(other, j))
	}
}

func (t sumTable) Block(dst dense.Matrix, particle, datum int) {
	addInto(dst, func(m dense.Matrix) { t.a.Block(m, particle, datum) }, func(m dense.Matrix) { t.b.Block(m, particle, datum) })
}

func (t sumTable) Select(data []int) func(dense.Matrix, int) {
	a, b := t.a.Select(data), t.b.Select(data)
	return func(dst dense.Matrix, particle int) {
		addInto(dst, func(m dense.Matrix) { a(m, particle) }, func(m dense.Matrix) { b(m, particle) })
	}
}
