package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Sorted holds the finite values of some samples in order, for the marginals under many sets of weights.
type Sorted struct {
	// Values has a row for each sample.
	Values dense.Matrix
	// columns holds each column in rising order, and rows where its values came from.
	columns [][]float64
	rows    [][]int
}

// NewSorted sorts each column.
func NewSorted(values dense.Matrix) *Sorted {
	s := &Sorted{Values: values}
	for k := range values.Cols {
		x, rows := dense.Column(values, k), make([]int, values.Rows)
		floats.Argsort(x, rows)
		s.columns, s.rows = append(s.columns, x), append(s.rows, rows)
	}
	return s
}

// Marginals is that of a Sample with the weights, which sum to 1. The levels must rise.
func (s *Sorted) Marginals(weights []float64, levels ...float64) Marginals {
	m := Marginals{Quantiles: make([][]float64, len(levels))}
	for k, x := range s.columns {
		w := dense.Take(weights, s.rows[k])
		mean, variance := stat.PopMeanVariance(x, w)
		m.Mean, m.SD = append(m.Mean, mean), append(m.SD, math.Sqrt(max(variance, 0)))
		i, below := 0, w[0]
		for j, level := range levels {
			for below < level && i+1 < len(x) {
				i++
				below += w[i]
			}
			m.Quantiles[j] = append(m.Quantiles[j], x[i])
		}
	}
	return m
}
