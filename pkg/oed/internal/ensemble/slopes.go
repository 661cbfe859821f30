package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/frontal"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// A reading lists the observations that each of some experiments makes.
type reading struct {
	designs  []float64
	observed [][]int
}

func (r reading) count() (n int) {
	for _, observed := range r.observed {
		n += len(observed)
	}
	return n
}

// Derivatives are taken at jacobianPoints, and for at most maxGradients observations.
const jacobianPoints, maxGradients = 32, 256

// differentiable reports whether derivatives will serve a reading.
func (e Engine) differentiable(ctx context.Context, r reading) (bool, error) {
	j := slices.IndexFunc(r.observed, func(observed []int) bool { return len(observed) > 0 })
	if p := e.Env.Problem; j >= 0 && r.count() <= maxGradients && len(r.observed)*p.Noise.Width()*p.Prior.Dim() <= maxNumbers/8 {
		return e.Env.CheckGradients(ctx, r.designs[j*len(p.Design):][:len(p.Design)], r.observed[j])
	}
	return false, nil
}

// jacobians returns the model's derivatives in z at those of some points where it has any, and the places of those.
// It needs the points' predictions. Each has a row for each column of these, on the noise's scale, until a function
// reduces it.
func (e Engine) jacobians(ctx context.Context, r reading, z, predicted dense.Matrix, reduce func(dense.Matrix) dense.Matrix) (jacobians []dense.Matrix, at []int, err error) {
	p := e.Env.Problem
	if ok, err := e.differentiable(ctx, r); !ok {
		return nil, nil, err
	}
	theta, gradients := p.Prior.Parameters(z), make([]dense.Matrix, len(r.observed))
	for j, observed := range r.observed {
		var ok bool
		if gradients[j], ok, err = e.Env.Gradients(ctx, r.designs[j*len(p.Design):][:len(p.Design)], observed, theta); !ok {
			return nil, nil, err
		}
	}
	whole := dense.New(predicted.Cols, z.Cols)
	for i := range z.Rows {
		for j, observed := range r.observed {
			for k, o := range observed {
				column := j*p.Noise.Width() + o
				slope := p.Noise.ScaleSlope(o, dense.Row(predicted, i)[column])
				floats.ScaleTo(dense.Row(whole, column), slope, dense.Row(gradients[j], i)[k*z.Cols:][:z.Cols])
			}
		}
		jacobian := dense.Stack(reduce(whole))
		if p.Prior.PullBack(jacobian, dense.Row(z, i)); dense.Finite(jacobian.Data) {
			jacobians, at = append(jacobians, jacobian), append(at, i)
		}
	}
	return jacobians, at, nil
}

func meanOf(all []dense.Matrix) dense.Matrix {
	mean := dense.New(all[0].Rows, all[0].Cols)
	for _, a := range all {
		floats.AddScaled(mean.Data, 1/float64(len(all)), a.Data)
	}
	return mean
}

// A regression is the linear part of some values in standard normal points.
type regression struct {
	// slopes has a row for each value, and residual is the covariance of what they do not predict at a new point.
	slopes, residual dense.Matrix
}

// regress takes the deviations of equally weighted values, and their points.
func regress(values, points dense.Matrix, white bool) regression {
	n, dim := float64(points.Rows), points.Cols
	slopes := dense.TMul(values, points)
	floats.Scale(1/math.Sqrt(n), slopes.Data)
	energy := make([]float64, dim)
	for _, row := range dense.ToRows(slopes) {
		for k, v := range row {
			energy[k] += v * v
		}
	}
	if !white { // least squares on the coordinates that show most
		chosen := dense.Largest(energy, min(dim, points.Rows/3))
		_, x := deviations(dense.PickColumns(points, chosen), equalWeights(points.Rows))
		fitted := solvePositive(dense.TMul(x, x), dense.TMul(x, values))
		clear(slopes.Data)
		for j, k := range chosen {
			for a, v := range dense.Row(fitted, j) {
				dense.Row(slopes, a)[k] = v
			}
		}
		left := dense.Mul(x, fitted)
		floats.Sub(left.Data, values.Data)
		residual := dense.TMul(left, left)
		floats.Scale(chosenOptimism*(n+float64(len(chosen)))/(n-float64(len(chosen))), residual.Data)
		return regression{slopes, residual}
	}
	left := dense.Mul(points, dense.Transpose(slopes))
	floats.AddScaledTo(left.Data, values.Data, -1/math.Sqrt(n), left.Data)
	residual := dense.TMul(left, left)
	floats.Scale(n/(n-float64(dim)-1), residual.Data)
	// Each coordinate's slopes carry an error of that over n, so Wiener's filter takes off what chance explains.
	chance, kept := trace(residual)/n, 0.0
	for k, total := range energy {
		share := 0.0
		if total > chance {
			share = 1 - chance/total
		}
		for a := range slopes.Rows {
			dense.Row(slopes, a)[k] *= share
		}
		kept += share
	}
	floats.Scale(1+kept/n, residual.Data)
	return regression{slopes, residual}
}

// chosenOptimism allows for coordinates that were chosen on the very values that they fit.
const chosenOptimism = 2

func trace(a dense.Matrix) (sum float64) {
	for k := range a.Rows {
		sum += dense.Row(a, k)[k]
	}
	return sum
}

// solvePositive returns a⁻¹b, or 0 if a is not positive definite.
func solvePositive(a, b dense.Matrix) dense.Matrix {
	root, half, x := dense.New(a.Rows, a.Rows), dense.New(b.Rows, b.Cols), dense.New(b.Rows, b.Cols)
	if frontal.Eliminate(root, a) == nil {
		frontal.Forward(half, root, dense.Stack(b))
		frontal.Backward(x, root, half)
	}
	return x
}

// informed returns changes of some experiments' predictions, one a row, in units of the noise at a centre. It keeps
// the columns of the reading's observations and of their scales.
func informed(noise *likelihood.Noise, r reading, changes dense.Matrix, centre []float64) dense.Matrix {
	return r.each(noise, changes, centre, func(l likelihood.Likelihood, _ int, _ []int, design []float64, rows dense.Matrix) {
		l.Inform(dense.Rows(rows, 1, rows.Rows), design, dense.Row(rows, 0))
	})
}

// each has a function change, for each experiment in turn, the centre and then some rows, within the columns that
// the experiment reads. It returns those rows side by side.
func (r reading) each(noise *likelihood.Noise, rows dense.Matrix, centre []float64,
	change func(l likelihood.Likelihood, experiment int, columns []int, design []float64, rows dense.Matrix),
) dense.Matrix {
	settings, parts := len(r.designs)/len(r.observed), []dense.Matrix{dense.New(rows.Rows, 0)}
	var l likelihood.Likelihood
	var last, columns []int
	for j, observed := range r.observed {
		if len(observed) == 0 {
			continue
		}
		if !slices.Equal(observed, last) {
			l, columns, last = noise.Of(observed).Likelihood(), noise.Columns(observed, 1), observed
		}
		first := j * noise.Width()
		part := dense.Stack(dense.OneRow(dense.Take(centre[first:], columns)), dense.PickColumns(dense.Columns(rows, first, rows.Cols), columns))
		change(l, j, columns, r.designs[j*settings:][:settings], part)
		parts = append(parts, dense.Rows(part, 1, part.Rows))
	}
	return dense.Beside(parts...)
}
