// Package laplace rates designs as if the model were linear around each sample of the parameters.
//
// The posterior at a sample is then Gaussian with the precision I + Σ JᵀWJ, a term for each
// experiment. J is the Jacobian in the reference coordinates of the stage's prior, and W the Fisher
// weight of the noise. The mean criterion over such posteriors is the Laplace approximation of the
// score (Chaloner and Verdinelli, 1995, section 4). It is cheap, and ranks most batches well. It
// misleads where posteriors have several modes or are far from Gaussian, so it only proposes.
package laplace

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Step is that of the finite differences, in standard deviations of the stage's prior. It is well
// above the error of an ODE solver.
const Step = 1e-3

// Points holds some samples of the stage's prior, and a step from each along every coordinate.
type Points struct {
	evaluator *evaluate.Evaluator
	// z has the n samples, then all their first steps, and so on.
	z       dense.Matrix
	samples *evaluate.Samples
	n       int
	// steps holds the length of that along each coordinate.
	steps []float64
}

// NewPoints returns the points around some standard normal ones.
func NewPoints(e *evaluate.Evaluator, known task.Known, reference dense.Matrix) Points {
	n, dim := reference.Rows, reference.Cols
	all := dense.Stack(slices.Repeat([]dense.Matrix{reference}, dim+1)...)
	for i := n; i < all.Rows; i++ {
		dense.Row(all, i)[i/n-1] += Step
	}
	p := Points{evaluator: e, z: posterior.Draw(known, all).Z, n: n, steps: slices.Repeat([]float64{Step}, dim)}
	p.samples = e.Samples(p.z)
	for _, k := range e.Problem.Prior.Categorical() { // a step into another category would look like a steep slope
		for i := n; i < all.Rows; i++ {
			dense.Row(p.z, i)[k] = dense.Row(p.z, i%n)[k]
		}
	}
	return p
}

// Only returns the same points for experiments that measure only some observations.
func (p Points) Only(selected []int) Points {
	p.evaluator = p.evaluator.Only(selected)
	p.samples = p.evaluator.Samples(p.z)
	return p
}

// categoryStep is the distance between two equally likely categories, in standard deviations.
const categoryStep = 2

// withSecants has the step of each categorical parameter lead to another category. The linearised model then
// takes it for a continuous mixture of the two, and so rates how well a design tells them apart.
func (p Points) withSecants() Points {
	prior := p.evaluator.Problem.Prior
	for _, k := range prior.Categorical() {
		p.steps[k] = categoryStep
		for s := range p.n {
			other := dense.Row(p.z, (k+1)*p.n+s)
			copy(other, dense.Row(p.z, s))
			other[k] = prior.Categories(k).Other(other[k], s)
		}
	}
	return p
}

// Rows returns a row of √W·J for each observation of some experiments, in the form that
// dense.Precisions takes. A sample at which an experiment fails learns nothing from it.
func (p Points) Rows(experiments []float64) dense.Matrix {
	return p.rowsUnder(p.evaluator.Problem.Noise, experiments)
}

func (p Points) rowsUnder(noise *likelihood.Noise, experiments []float64) dense.Matrix {
	dim := p.z.Cols
	if len(experiments) == 0 {
		return dense.New(0, dim*p.n)
	}
	predicted, l := p.samples.PredictAt(experiments), noise.Likelihood()
	rows, slopes := dense.New(predicted.Cols, dim*p.n), dense.New(dim, predicted.Cols)
	for s := range p.n {
		centre := dense.Row(predicted, s)
		for k := range dim {
			slope := dense.Row(slopes, k)
			for j, g := range dense.Row(predicted, (k+1)*p.n+s) {
				slope[j] = (g - centre[j]) / p.steps[k]
			}
		}
		l.Inform(slopes, experiments, centre)
		for k := range dim {
			for j, v := range dense.Row(slopes, k) {
				if dense.IsFinite(v) {
					rows.Data[j*rows.Stride+k*p.n+s] = min(max(v, -maxSlope), maxSlope)
				}
			}
		}
	}
	return rows
}

// maxSlope keeps products of squared slopes finite.
const maxSlope = 1e50

// Slopes returns, in that form, the gradient of each column that a function gives for rows of z.
func (p Points) Slopes(of func(z dense.Matrix) dense.Matrix) dense.Matrix {
	values, dim := of(p.z), p.z.Cols
	rows := dense.New(values.Cols, dim*p.n)
	for i := range dim * p.n {
		centre := dense.Row(values, i%p.n)
		for j, v := range dense.Row(values, p.n+i) {
			if slope := (v - centre[j]) / p.steps[i/p.n]; dense.IsFinite(slope) {
				dense.Row(rows, j)[i] = slope
			}
		}
	}
	return rows
}
