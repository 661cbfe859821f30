package laplace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
)

// A Blur is a Gaussian error on the targets, so small that data teach all but the same of the blurred ones.
//
// By de Bruijn's identity, an error of covariance Σ lowers that gain by about ½ tr Σ·(J′ - J), where J and J′
// are the mean Fisher information about a shift of the targets, before and after the data.
type Blur struct {
	// Root is Σ^(-½), and Loss is that estimate, in nats.
	Root dense.Matrix
	Loss float64
}

const (
	// AimedLoss bounds Loss.
	AimedLoss = 0.002
	// leastSharpness bounds the precision of the error from below, where the linearised model sees no gain.
	// discreteSharpness does so for a target that is often flat, and so takes some values exactly.
	leastSharpness, discreteSharpness = 100, 1e4
	// leastVariance keeps an inverse finite.
	leastVariance = 1e-24
)

// Blur returns that for a design and for some targets, which have unit variances.
func (p Points) Blur(design []float64, targets func(z dense.Matrix) dense.Matrix) Blur {
	slopes, precisions := p.Slopes(targets), dense.NewPrecisions(p.z.Cols, p.n, 1)
	for _, row := range dense.ToRows(p.Rows(design)) {
		precisions.Add(row, 1)
	}
	m, whitened := slopes.Rows, dense.Stack(slopes)
	for k := range m {
		precisions.Whiten(dense.Row(whitened, k), dense.Row(slopes, k))
	}
	gained, flat := dense.New(m, m), make([]int, m)
	for s := range p.n {
		before, after := p.at(slopes, s), p.at(whitened, s)
		floats.AddScaled(gained.Data, 1/float64(p.n), informationGained(before, after).Data)
		for k := range flat {
			if floats.Norm(dense.Row(before, k), 2) == 0 {
				flat[k]++
			}
		}
	}
	sharpness := dense.Stack(gained)
	floats.Scale(float64(min(m, p.z.Cols))/(2*AimedLoss), sharpness.Data)
	for k, count := range flat {
		if sharpness.Data[k*m+k] += leastSharpness; 4*count > p.n {
			sharpness.Data[k*m+k] += discreteSharpness
		}
	}
	values, vectors := dense.Eigen(sharpness)
	b := Blur{Root: dense.Transpose(vectors)}
	for k, v := range values {
		direction, v := dense.Row(b.Root, k), max(v, leastSharpness)
		b.Loss += floats.Dot(dense.Mul(dense.OneRow(direction), gained).Data, direction) / v / 2
		floats.Scale(math.Sqrt(v), direction)
	}
	return b
}

// at returns the vectors of sample s, from rows in the form that dense.Precisions takes.
func (p Points) at(rows dense.Matrix, s int) dense.Matrix {
	columns := dense.Indices(p.z.Cols)
	for k := range columns {
		columns[k] = k*p.n + s
	}
	return dense.PickColumns(rows, columns)
}

// informationGained returns J′ - J for Gaussians with the covariances before·beforeᵀ and after·afterᵀ, within
// the directions in which the first varies.
func informationGained(before, after dense.Matrix) dense.Matrix {
	variances, vectors := dense.Eigen(dense.MulT(before, before))
	rank := floats.Count(func(v float64) bool { return v > criterion.Dependent*criterion.Dependent }, variances)
	if rank == 0 {
		return dense.New(before.Rows, before.Rows)
	}
	// These rows take the targets to coordinates that have the identity for their covariance before.
	standard := dense.Transpose(dense.Columns(vectors, 0, rank))
	for k := range rank {
		floats.Scale(1/math.Sqrt(variances[k]), dense.Row(standard, k))
	}
	root := dense.Mul(standard, after)
	left, axes := dense.Eigen(dense.MulT(root, root))
	factor := dense.TMul(axes, standard)
	for k, v := range left {
		floats.Scale(math.Sqrt(max(1/max(v, leastVariance, 1e-15*left[0])-1, 0)), dense.Row(factor, k))
	}
	return dense.TMul(factor, factor)
}
