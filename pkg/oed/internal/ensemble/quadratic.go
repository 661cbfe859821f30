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
	floats.Sub(left.Data, q.at(coordinates(b.standard, q.basis)).Data)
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

// atOnce points keep their gradients in cache.
const atOnce = 64

// inPieces calls f, on every core, for each piece of x from a first row on, with what unwhitened gives for it.
func (q *quadratic) inPieces(x dense.Matrix, f func(first int, some, residuals, gradients dense.Matrix)) {
	dense.InParts((x.Rows+atOnce-1)/atOnce, 1, func(from, to int) {
		work := dense.New(atOnce, q.hessians.Cols)
		for first := from * atOnce; first < to*atOnce; first += atOnce {
			some := dense.Rows(x, first, min(first+atOnce, x.Rows))
			f(first, some, q.unwhitened(some, dense.Rows(work, 0, some.Rows)), work)
		}
	})
}

// at returns the residuals at each row of x.
func (q *quadratic) at(x dense.Matrix) dense.Matrix {
	all := dense.New(x.Rows, len(q.intercept))
	q.inPieces(x, func(first int, _, residuals, _ dense.Matrix) { copy(all.Data[first*all.Cols:], residuals.Data) })
	return all
}
