package ensemble

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// potential returns, at each row of x, the logarithm of the standard normal density over that of the surrogate's
// posterior, which is not normalised. It also returns the gradient of that.
func (q *quadratic) potential(x dense.Matrix) (values []float64, gradients dense.Matrix) {
	values, gradients = make([]float64, x.Rows), dense.New(x.Rows, x.Cols)
	q.inPieces(x, func(first int, some, residuals, work dense.Matrix) {
		whitened := dense.MulT(residuals, q.root)
		pulls := dense.Mul(whitened, q.root)
		for i := range some.Rows {
			point, gradient := dense.Row(some, i), dense.Row(gradients, first+i)
			value := kernel.Dot(dense.Row(whitened, i), dense.Row(whitened, i)) / 2
			for a, pull := range dense.Row(pulls, i) {
				kernel.Axpy(pull, dense.Row(work, i)[a*x.Cols:][:x.Cols], gradient)
			}
			for k, sd := range q.guess.sd {
				u := q.guess.mean[k] + sd*point[k]
				value += (u*u - point[k]*point[k]) / 2
				gradient[k] += sd*u - point[k]
			}
			values[first+i] = value
		}
	})
	return values, gradients
}

// leftError is the part of the surrogate's error that a second solve is taken to leave.
const leftError = 0.15

// fromQuadratic samples the surrogate's posterior. Where its error would cost more than half of the weight, a first
// solve of each point shows that error, and the point is moved to make up for it.
func (c *conditioning) fromQuadratic(ctx context.Context, q *quadratic, model linearModel) (proposal, error) {
	n, counted, twice := c.ensembleSize(c.left), dense.Stack(q.error), oneSolveShare(q.error) < 1.5*worthTwoSolves
	if twice {
		n = c.ensembleSize(c.left / 2)
		floats.Scale(leftError, counted.Data)
	}
	q.root = inverseRoot(counted)
	x, mean, logEvidence, err := hamiltonian(ctx, q.potential, q.basis.Rows, n, c.seed())
	if err != nil {
		return proposal{}, err
	}
	others := normals(n, q.basis.Cols, c.seed())
	placed := func(x dense.Matrix) (dense.Matrix, []float64) { return q.guess.place(moved(others, q.basis, x)) }
	logRatio, _ := q.potential(x)
	floats.AddConst(logEvidence, logRatio)
	if twice {
		modes := q.modes(x)
		z, _ := placed(modes)
		predicted, err := c.solve(ctx, z)
		if err != nil {
			return proposal{}, err
		}
		// The step depends on no coordinate that it changes, so it keeps volumes.
		steps, without := q.newtonSteps(modes, model.residuals(predicted)), q.newtonSteps(modes, dense.Matrix{})
		for i, step := range dense.ToRows(steps) {
			if point := dense.Row(x, i)[:len(step)]; dense.Finite(step) {
				logRatio[i] -= dense.LogNormal(point)
				floats.Add(point, floats.SubTo(step, step, dense.Row(without, i)))
				logRatio[i] += dense.LogNormal(point)
			}
		}
	}
	z, ofGuess := placed(x)
	floats.Add(logRatio, ofGuess)
	centre, _ := q.guess.place(dense.Mul(dense.OneRow(mean), q.basis))
	return proposal{z: z, logRatio: logRatio, mean: centre.Data}, nil
}

// modes returns points whose coordinates along the guess's directions are about the likeliest, given the others.
func (q *quadratic) modes(x dense.Matrix) dense.Matrix {
	x = dense.Stack(x)
	informed := dense.Columns(x, 0, len(q.guess.sd))
	for _, row := range dense.ToRows(informed) {
		clear(row)
	}
	for range 2 {
		for i, step := range dense.ToRows(q.newtonSteps(x, dense.Matrix{})) {
			floats.Add(dense.Row(informed, i), step)
		}
	}
	return x
}

// newtonSteps returns a Gauss-Newton step from each row of x along the guess's directions, for the given residuals or
// else the surrogate's own.
func (q *quadratic) newtonSteps(x, residuals dense.Matrix) dense.Matrix {
	steps := dense.New(x.Rows, len(q.guess.sd))
	q.inPieces(x, func(first int, _, r, work dense.Matrix) {
		if residuals.Rows > 0 {
			r = dense.Rows(residuals, first, first+r.Rows)
		}
		for i := range r.Rows {
			slopes := dense.Columns(dense.View(r.Cols, x.Cols, dense.Row(work, i)), 0, steps.Cols)
			precision, gradient := dense.TMul(slopes, slopes), dense.TMul(slopes, dense.OneColumn(dense.Row(r, i)))
			for k, sd := range q.guess.sd {
				dense.Row(precision, k)[k] += sd * sd
				gradient.Data[k] += sd * (q.guess.mean[k] + sd*dense.Row(x, first+i)[k])
			}
			floats.ScaleTo(dense.Row(steps, first+i), -1, solvePositive(precision, gradient).Data)
		}
	})
	return steps
}
