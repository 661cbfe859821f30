package likelihood

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// points holds the distribution of one observation under each particle.
type points struct {
	predicted, scale []float64
	// typical is the place of a particle that weighs much.
	typical int
}

func (p points) at(j int) Point { return Point{p.predicted[j], p.scale[j]} }

// factors write the log density of datum i under particle j as
//
//	own[j] + Σₖ left[k][j]·right[k][i] + base[i].
//
// own and base may be nil. size holds, for each particle, about that of the terms that cancel.
type factors struct {
	left, right     [][]float64
	own, base, size []float64
}

// A factored family may have factors, which put its table on the vector kernels.
type factored interface {
	factors(y []float64, at points) (factors, bool)
}

func factorsOf(family Family, y []float64, at points) (factors, bool) {
	f, ok := capability[factored](family)
	if !ok {
		return factors{}, false
	}
	return f.factors(y, at)
}

// A rowwise family is quicker for many data at once.
type rowwise interface {
	// addRow adds to dst the log densities of at most rowLength data, but for a term common to all.
	addRow(dst, y []float64, at Point) (common float64)
}

const rowLength = 128

var workspace = sync.Pool{New: func() any { return new([rowLength]float64) }}

// A column is one observation that has no factors.
type column struct {
	family Family
	y      []float64
	at     points
}

// addRow adds to dst the log densities of the data from the given one on, under particle j.
func (c column) addRow(dst []float64, datum, j int) (common float64) {
	at, y := c.at.at(j), c.y[datum:][:len(dst)]
	quick, ok := c.family.(rowwise)
	for first := 0; ok && first < len(y); first += rowLength {
		last := min(first+rowLength, len(y))
		common = quick.addRow(dst[first:last], y[first:last], at)
	}
	for i := 0; !ok && i < len(y); i++ {
		dst[i] += c.family.LogDensity(y[i], at)
	}
	return common
}

// A mixedTable adds some columns to a product. The rows of particles whose factors would lose too many
// digits come from a direct table.
type mixedTable struct {
	product productTable
	columns []column
	direct  directTable
	sharp   []bool
}

func (l *independent) Table(design []float64, pairs Pairs) Table {
	particles, typical := pairs.Predicted.Rows, floats.MaxIdx(pairs.LogWeight)
	t := mixedTable{direct: directTable{l, design, pairs}, sharp: make([]bool, particles)}
	all := factors{own: make([]float64, particles), base: make([]float64, pairs.Data.Rows)}
	for p := range l.noise.places(design, pairs.Predicted.Cols) {
		c := column{p.Family, dense.Column(pairs.Data, p.value), p.points(pairs.Predicted, typical)}
		f, ok := factorsOf(c.family, c.y, c.at)
		if !ok {
			t.columns = append(t.columns, c)
			continue
		}
		all.left, all.right = append(all.left, f.left...), append(all.right, f.right...)
		floats.Add(all.own[:len(f.own)], f.own)
		floats.Add(all.base[:len(f.base)], f.base)
		for j, size := range f.size {
			t.sharp[j] = t.sharp[j] || math.Abs(size) > maxProductMisfit
		}
	}
	ones := func(n int) []float64 { return slices.Repeat([]float64{1}, n) }
	left := dense.Transpose(dense.FromRows(append(all.left, all.own, ones(particles))))
	t.product = productTable{left, dense.FromRows(append(all.right, ones(pairs.Data.Rows), all.base))}.weighted(pairs)
	if t.columns == nil && !slices.Contains(t.sharp, true) {
		return t.product
	}
	return t
}

func (p place) points(predicted dense.Matrix, typical int) points {
	at := points{predicted: dense.Column(predicted, p.value), typical: typical}
	switch {
	case p.scale >= 0:
		at.scale = dense.Column(predicted, p.scale)
	case p.Scale.Relative == 0:
		at.scale = slices.Repeat([]float64{p.Scale.at(0, p.design)}, predicted.Rows)
	default:
		for _, g := range at.predicted {
			at.scale = append(at.scale, p.Scale.at(g, p.design))
		}
	}
	return at
}

func (t mixedTable) Block(dst dense.Matrix, particle, datum int) {
	t.product.Block(dst, particle, datum)
	for j := range dst.Rows {
		if t.sharp[particle+j] {
			t.direct.Block(dense.Rows(dst, j, j+1), particle+j, datum)
			continue
		}
		row, common := dense.Row(dst, j), 0.0
		for _, c := range t.columns {
			common += c.addRow(row, datum, particle+j)
		}
		for i, l := range row {
			if row[i] = l + common; !(row[i] > impossible) {
				row[i] = impossible
			}
		}
	}
}

func (t mixedTable) Select(data []int) func(dense.Matrix, int) {
	t.product.right, t.columns = dense.PickColumns(t.product.right, data), slices.Clone(t.columns)
	t.direct.pairs.Data, t.direct.pairs.Offset = dense.Pick(t.direct.pairs.Data, data), dense.Take(t.direct.pairs.Offset, data)
	for k := range t.columns {
		t.columns[k].y = dense.Take(t.columns[k].y, data)
	}
	return func(dst dense.Matrix, particle int) {
		block := dense.New(dst.Cols, dst.Rows)
		t.Block(block, particle, 0)
		for j := range block.Rows {
			for i, l := range dense.Row(block, j) {
				dst.Data[i*dst.Stride+j] = l
			}
		}
	}
}
