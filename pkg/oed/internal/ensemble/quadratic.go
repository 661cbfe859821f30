package ensemble

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A quadratic is a surrogate of the whitened residuals, fitted to the model's derivatives: r(x) = c + Jx + ½xᵀHx,
// with a Hessian for each. x holds the coordinates, within a subspace, of the
// standard normal points behind a guess.
//
// A rough field bends the predictions in many directions that hardly tilt them. Those cost a Gaussian proposal most
// of its weight, and each derivative tells of all of them.
type quadratic struct {
	guess gaussian
	// basis spans the subspace, and starts with that of the guess.
	basis     dense.Matrix
	intercept []float64
	// slopes has a row for each residual, and hessians has theirs side by side.
	slopes, hessians dense.Matrix
	// error is the covariance of the surrogate's, and root whitens the residuals under the noise and a part of that.
	error, root dense.Matrix
}

const (
	// The subspace has a direction for each pointsPerDirection derivatives, and the Hessians at most maxEntries.
	pointsPerDirection, maxEntries = 2.5, 1 << 20
	// Derivatives are taken at a point for each solvesPerJacobian of the budget, and at up to maxJacobians.
	solvesPerJacobian, maxJacobians = 4, 512
	// The intercept and the error come from up to errorPoints solves.
	errorPoints = 64
)

// fitQuadratic returns nil if the derivatives give out.
func (c *conditioning) fitQuadratic(ctx context.Context, g gaussian, model linearModel) (*quadratic, error) {
	p, residuals := c.Env.Problem, len(model.intercept)
	dim := p.Prior.Dim()
	n := min(c.left/solvesPerJacobian, maxJacobians, maxNumbers/(dim*residuals))
	if n < leastPoints {
		return nil, nil
	}
	b, err := c.batchFrom(ctx, g, min(n, errorPoints))
	if err != nil {
		return nil, err
	}
	points := normals(n, dim, c.seed())
	z, _ := g.place(points)
	predicted := dense.Tile(dense.Row(b.predicted, 0), n)
	if p.Noise.InLogarithm() { // the chain rule needs each prediction
		if predicted, err = c.solve(ctx, z); err != nil {
			return nil, err
		}
	}
	jacobians, at, err := c.jacobians(ctx, c.reading, z, predicted, model.ofSlopes)
	if len(jacobians) < leastPoints {
		return nil, err
	}
	for i, j := range jacobians {
		jacobians[i] = g.perStandard(j)
	}
	q := &quadratic{guess: g, basis: bentDirections(g.basis, jacobians)}
	q.fit(coordinates(dense.Pick(points, at), q.basis), jacobians)

	left := model.residuals(b.predicted)
	floats.Sub(left.Data, q.unwhitened(coordinates(b.standard, q.basis), dense.New(left.Rows, q.hessians.Cols)).Data)
	q.intercept, left = deviations(left, equalWeights(left.Rows))
	q.error = leaningCovariance(left)
	return q, nil
}

// bentDirections returns some first directions, and then those in which the mean slopes lie and in which the slopes
// vary most.
func bentDirections(first dense.Matrix, jacobians []dense.Matrix) dense.Matrix {
	const rowsPerDirection, negligible = 8, 1e-3
	mean := meanOf(jacobians)
	size := min(int(float64(len(jacobians))/pointsPerDirection), int(math.Sqrt(maxEntries/float64(mean.Rows))), mean.Cols)
	rows := []dense.Matrix{mean}
	for _, j := range jacobians[:min(len(jacobians), 1+rowsPerDirection*size/mean.Rows)] {
		rows = append(rows, dense.View(j.Rows, j.Cols, floats.SubTo(make([]float64, len(j.Data)), j.Data, mean.Data)))
	}
	all := dense.Stack(rows...)
	floats.Scale(math.Sqrt(float64(len(rows))), all.Data[:len(mean.Data)])
	values, bent := dense.Leading(moved(all, first, dense.New(all.Rows, first.Rows)), max(size-first.Rows, 1))
	return dense.Stack(first, dense.Rows(bent, 0, dense.Truncate(values, negligible*floats.Norm(all.Data, 2))))
}

// fit regresses the derivatives on their points.
func (q *quadratic) fit(x dense.Matrix, jacobians []dense.Matrix) {
	size, residuals := q.basis.Rows, jacobians[0].Rows
	gradients := coordinates(dense.Stack(jacobians...), q.basis)
	w := equalWeights(x.Rows)
	centre, x := deviations(x, w)
	mean, gradients := deviations(dense.View(x.Rows, residuals*size, gradients.Data), w)
	q.hessians = solvePositive(dense.TMul(x, x), dense.TMul(x, gradients))
	for first := 0; first < q.hessians.Cols; first += size {
		for i := range size {
			for j := range i {
				a, b := &dense.Row(q.hessians, i)[first+j], &dense.Row(q.hessians, j)[first+i]
				*a = (*a + *b) / 2
				*b = *a
			}
		}
	}
	floats.Sub(mean, dense.Mul(dense.OneRow(centre), q.hessians).Data)
	q.slopes, q.intercept = dense.View(residuals, size, mean), make([]float64, residuals)
}

// unwhitened returns the residuals at each row of x, and leaves their gradients in that row of work.
func (q *quadratic) unwhitened(x, work dense.Matrix) dense.Matrix {
	kernel.Mul(work, x, q.hessians)
	r := dense.New(x.Rows, len(q.intercept))
	for i := range x.Rows {
		point, gradients := dense.Row(x, i), dense.Row(work, i)
		for a, c := range q.intercept {
			dense.Row(r, i)[a] = c + kernel.Dot(point, dense.Row(q.slopes, a)) + kernel.Dot(point, gradients[a*x.Cols:][:x.Cols])/2
		}
		kernel.Axpy(1, q.slopes.Data, gradients)
	}
	return r
}

// potential returns, at each row of x, the logarithm of the standard normal density over that of the surrogate's
// posterior, which is not normalised. It also returns the gradient of that.
func (q *quadratic) potential(x dense.Matrix) (values []float64, gradients dense.Matrix) {
	const atOnce = 64
	values, gradients = make([]float64, x.Rows), dense.New(x.Rows, x.Cols)
	work := dense.New(atOnce, q.hessians.Cols)
	for first := 0; first < x.Rows; first += atOnce {
		some := dense.Rows(x, first, min(first+atOnce, x.Rows))
		whitened := dense.MulT(q.unwhitened(some, dense.Rows(work, 0, some.Rows)), q.root)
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
	}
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
	const atOnce = 64
	steps, work := dense.New(x.Rows, len(q.guess.sd)), dense.New(atOnce, q.hessians.Cols)
	for first := 0; first < x.Rows; first += atOnce {
		last := min(first+atOnce, x.Rows)
		r := q.unwhitened(dense.Rows(x, first, last), dense.Rows(work, 0, last-first))
		if residuals.Rows > 0 {
			r = dense.Rows(residuals, first, last)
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
	}
	return steps
}
