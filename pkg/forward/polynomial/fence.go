package polynomial

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/sparse"
)

// Fenced reports whether the inputs at which the model failed form a region, which the
// surrogate then rules out. Scattered ones it smooths over.
func (s *Surrogate) Fenced() bool { return len(s.fence.Terms) > 0 }

// fitFence learns where the model fails.
func (s *Surrogate) fitFence(solves Solves) {
	good, failed := dense.Raw(solves.Parameters), dense.Raw(solves.FailedParameters)
	if failed.Rows == 0 {
		return
	}
	all := fitting{Surrogate: s, z: dense.Stack(good, failed), designs: dense.Stack(dense.Raw(solves.Designs), dense.Raw(solves.FailedDesigns))}
	var variables []int
	for k := range s.space.Flat {
		variables = append(variables, k)
	}
	for k := range s.kinks {
		variables = append(variables, len(s.space.Flat)+2*k)
	}
	s.fence = sparse.Split(all.table(), variables, slices.Concat(make([]bool, good.Rows), slices.Repeat([]bool{true}, failed.Rows)))
}

// ruleOut writes NaN to the rows whose samples in the table lie beyond the fence.
func (s *Surrogate) ruleOut(out dense.Matrix, table sparse.Table) {
	if !s.Fenced() {
		return
	}
	odds := make([]float64, out.Rows)
	s.fence.Eval(odds, make([]float64, out.Rows), table)
	for i, o := range odds {
		if o > 0 {
			floats.AddConst(math.NaN(), dense.Row(out, i))
		}
	}
}
