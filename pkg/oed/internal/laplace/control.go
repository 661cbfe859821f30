package laplace

import (
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Controls returns, for each outer sample, two control variates for its information gain. A sample
// is a standard normal point z and the standard noise ε of a design's observations. Those end in any
// that further gives, whose noise is standard.
//
// If the model were linear, with P = I + JᵀWJ, that gain would be
//
//	½ log det P + ½ zᵀz - ½ (Jᵀ√W ε - z)ᵀ P⁻¹ (Jᵀ√W ε - z).
//
// The first variate is the last term less its mean given z, with J taken at z. The second is what
// then remains, ½ zᵀ(I - P⁻¹)z, less its mean over z, with J taken at 0. For a linear model they
// leave no variance at all.
func Controls(e *evaluate.Evaluator, known task.Known, design []float64, further func(z dense.Matrix) dense.Matrix, z, eps dense.Matrix) (ofNoise, ofSample []float64) {
	n, dim := z.Rows, z.Cols
	// The last of n+1 points is 0.
	all := dense.Stack(z, dense.New(1, dim))
	around := NewPoints(e, known, all)
	rows := around.Rows(design)
	if further != nil {
		rows = dense.Stack(rows, around.Slopes(further))
	}
	p, points := dense.NewPrecisions(dim, n+1, 1), dense.Transpose(all).Data
	pulled := floats.ScaleTo(make([]float64, len(points)), -1, points)
	for j, row := range dense.ToRows(rows) {
		p.Add(row, 1)
		noise := dense.Column(eps, j)
		for k := range dim {
			for s, v := range noise {
				pulled[k*(n+1)+s] += v * row[k*(n+1)+s]
			}
		}
	}
	squares, unexplained, trace := make([]float64, n+1), make([]float64, n+1), make([]float64, n+1)
	p.AddVariances(squares, pulled)
	p.AddVariances(unexplained, points)
	for k := range dim {
		unit := make([]float64, len(points))
		floats.AddConst(1, unit[k*(n+1):][:n+1])
		p.AddVariances(trace, unit)
	}
	atZero, left := p.Repeated(n), make([]float64, n+1)
	atZero.AddVariances(left, points)

	ofNoise, ofSample = make([]float64, n), make([]float64, n)
	for s := range n {
		ofNoise[s] = (float64(dim) - trace[s] + unexplained[s] - squares[s]) / 2
		norm := floats.Dot(dense.Row(z, s), dense.Row(z, s))
		ofSample[s] = (norm - left[s] - (float64(dim) - trace[n])) / 2
	}
	return ofNoise, ofSample
}
