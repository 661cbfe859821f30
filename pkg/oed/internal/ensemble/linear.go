package ensemble

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
)

// This file scores a choice in closed form where white points show that the model is linear and all is Gaussian.

// A linearPart is that of some deviations in white points.
type linearPart struct {
	slopes dense.Matrix
	// left is the summed variance that it does not explain.
	left float64
}

func linearPartOf(deviations, white dense.Matrix) linearPart {
	n := float64(white.Rows)
	slopes := dense.TMul(deviations, white)
	floats.Scale(1/math.Sqrt(n), slopes.Data)
	left := dense.MulT(white, slopes)
	floats.AddScaledTo(left.Data, deviations.Data, -1/math.Sqrt(n), left.Data)
	return linearPart{slopes, floats.Dot(left.Data, left.Data) * n / (n - float64(white.Cols) - 1)}
}

// closedForm needs a linear response. It also needs the goal to be linear, unless that is all the parameters under D.
func (p *planner) closedForm(s sample, r response) (b criterion.Bracket, ok bool) {
	data := r.linear
	if data == nil {
		return b, false
	}
	sizes, directions := dense.Leading(data.slopes, min(data.slopes.Rows, data.slopes.Cols))
	slack := 3*data.left + rounding
	sampling := p.Criterion.Sampling()
	if !sampling.Marginal && !sampling.Conditional {
		for _, size := range sizes {
			b.Value += math.Log1p(size*size) / 2
		}
		return criterion.Bracket{Value: b.Value, Lower: b.Value - slack, Upper: b.Value + slack}, true
	}
	_, goal := deviations(s.goal, s.w)
	if sampling.Marginal {
		goal = dense.Transpose(standardised(goal))
	}
	// The goal's slopes, scaled by the posterior's standard deviations, are a root of its covariance.
	part, after := linearPartOf(goal, s.white), gaussian{basis: directions}
	for _, size := range sizes {
		after.sd = append(after.sd, 1/math.Sqrt(1+size*size))
	}
	root := after.perStandard(part.slopes)
	least := floats.Dot(root.Data, root.Data)
	if b.Value = least; sampling.Marginal {
		lengths := dense.Orthonormalise(root, 1, 0)
		b.Value, least = -floats.Sum(logsOf(lengths)), math.Pow(floats.Min(lengths), 2)
	}
	slack = (math.Sqrt(data.left) + slack + 3*part.left/least) * p.Criterion.Stake(b.Value)
	return criterion.Bracket{Value: b.Value, Lower: b.Value - slack, Upper: b.Value + slack}, part.left < maxBend*least
}

// rounding allows for that of a model's output and of the products.
const rounding = 1e-5
