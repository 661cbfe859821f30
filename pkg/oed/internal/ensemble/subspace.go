package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
)

// maxScored is the most directions that the data of one stage are taken to inform.
const maxScored = 16

// Derivatives are those of a choice's predictions, in units of the noise, at some points z.
type derivatives struct {
	jacobians []dense.Matrix
	z         dense.Matrix
}

// derivativesOf returns them at so many points of a sample, or none if the model is linear or has none.
func (p *planner) derivativesOf(ctx context.Context, s sample, r response, n int) (derivatives, error) {
	if r.linear != nil {
		return derivatives{}, nil
	}
	inNoiseUnits := func(j dense.Matrix) dense.Matrix {
		return dense.Transpose(informed(p.Env.Problem.Noise, r.reading, dense.Transpose(j), r.centre))
	}
	picked := dense.Resample(s.w, n)
	jacobians, at, err := p.jacobians(ctx, r.reading, dense.Pick(s.z, picked), dense.Pick(r.predicted, picked), inNoiseUnits)
	return derivatives{jacobians, dense.Pick(s.z, dense.Take(picked, at))}, err
}

// subspace returns the directions that a signal informs, followed by those that earlier data have.
func (p *planner) subspace(s sample, signal dense.Matrix, jacobians []dense.Matrix) dense.Matrix {
	var slopes dense.Matrix
	if len(jacobians) > 0 {
		slopes = meanOf(jacobians)
	} else {
		if signal.Cols > maxResiduals {
			_, leading := dense.Leading(signal, maxScored)
			signal = coordinates(signal, leading)
		}
		points := s.white
		if points.Rows == 0 {
			points = p.known.near.standard(s.z)
			_, signal = deviations(unweighted(signal, s.w), equalWeights(len(s.w)))
		}
		slopes = p.known.near.perPoint(regress(signal, points, s.white.Rows > 0).slopes)
	}
	_, informed := dense.Leading(slopes, maxScored)
	both := dense.Stack(informed, dense.Rows(p.known.near.basis, 0, min(p.known.Directions(), 2*maxScored)))
	lengths := dense.Orthonormalise(both, 1, criterion.Dependent)
	return dense.Pick(both, slices.DeleteFunc(dense.Indices(both.Rows), func(k int) bool { return lengths[k] == 0 }))
}

// unweighted undoes the scaling of deviations.
func unweighted(deviations dense.Matrix, w []float64) dense.Matrix {
	plain := dense.New(deviations.Rows, deviations.Cols)
	for i, weight := range w {
		if weight > 0 {
			floats.ScaleTo(dense.Row(plain, i), 1/math.Sqrt(weight), dense.Row(deviations, i))
		}
	}
	return plain
}

// goalDirections returns those in which a goal of many entries follows the subspace, or nothing for a few targets.
func (p *planner) goalDirections(s sample, basis dense.Matrix) dense.Matrix {
	problem := p.Env.Problem
	if s.goal.Cols <= fewTargets || p.Criterion.Sampling().Marginal || basis.Rows == 0 {
		return dense.Matrix{}
	}
	slopes := dense.TMul(second(deviations(coordinates(s.z, basis), s.w)), second(deviations(s.goal, s.w)))
	if len(problem.Forecasts()) == 0 { // secants have no sampling error
		centre := p.known.near.centre(basis.Cols)
		ends := func(sign float64) dense.Matrix {
			z := dense.Stack(dense.Tile(centre, basis.Rows))
			floats.AddScaled(z.Data, sign, basis.Data)
			return problem.GoalFrom(z, dense.New(z.Rows, 0))
		}
		floats.SubTo(slopes.Data, ends(1).Data, ends(-1).Data)
	}
	_, directions := dense.Leading(slopes, basis.Rows)
	return directions
}
