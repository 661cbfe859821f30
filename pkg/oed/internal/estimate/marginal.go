package estimate

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/laplace"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
)

// This file estimates the information about some targets alone. It blurs them by a small error, which makes
// them one more observation q. That is independent of the data y given θ, so
//
//	I(q; y) = I(θ; y) + I(θ; q) - I(θ; y, q).
//
// Each of the three is a gain about all parameters, with the usual proposals and bounds. They share their
// outer samples, whose own likelihoods cancel.

// A marginal holds what a group needs for that.
type marginal struct {
	scale evaluate.TargetScale
	// targets has a row for each particle, and eps the standard error of each outer one.
	targets, eps dense.Matrix
	// points are where the blur is chosen. They are independent of the group's own.
	points laplace.Points
}

// The scale is chosen on scaleSamples, and the blur on blurSamples.
const scaleSamples, blurSamples = 256, 16

func newMarginal(g *group) *marginal {
	e, known := g.evaluator, g.task.Known
	reference := qmc.Normal(scaleSamples, g.reference.Cols, qmc.Seed(g.seed, blurStream)).RawMatrix()
	m := &marginal{scale: e.TargetScale(posterior.Draw(known, reference).Z), points: laplace.NewPoints(e, known, dense.Rows(reference, 0, blurSamples))}
	m.targets = m.scale.Targets(g.particles.Z)
	m.eps = dense.New(g.outer, m.targets.Cols)
	rng := rand.New(rand.NewPCG(g.seed, blurStream))
	for j := range m.eps.Data {
		m.eps.Data[j] = rng.NormFloat64()
	}
	return m
}

// A term is one of the gains that make up a score.
type term struct {
	*nested
	sign      float64
	data, eps dense.Matrix
}

// terms returns the gains of which a score is made, and what the blur loses. eps is the standard noise of the
// data.
func (n *nested) terms(data, eps dense.Matrix) (_ []term, loss float64) {
	m := n.group.marginal
	if m == nil {
		return []term{{n, 1, data, eps}}, 0
	}
	blur := m.points.Blur(n.design, m.scale.Targets)
	all, outer := dense.MulT(m.targets, blur.Root), n.group.outer
	own, shared := dense.Rows(all, 0, outer), dense.Rows(all, outer, all.Rows)
	blurred := dense.Stack(own)
	floats.Add(blurred.Data, m.eps.Data)

	alone := *n
	alone.likelihood = likelihood.Augmented(n.likelihood, all.Cols)
	alone.further = func(z dense.Matrix) dense.Matrix { return dense.MulT(m.scale.Targets(z), blur.Root) }
	both := alone
	alone.design, alone.outer.predicted, alone.shared.predicted = nil, own, shared
	both.outer.predicted, both.shared.predicted = dense.Beside(n.outer.predicted, own), dense.Beside(n.shared.predicted, shared)
	return []term{{n, 1, data, eps}, {&alone, 1, blurred, m.eps}, {&both, -1, dense.Beside(data, blurred), dense.Beside(eps, m.eps)}}, blur.Loss
}

// allowForBlur widens estimates, whose brackets have taken the blur's estimated loss for exact. It may be
// anything up to three times what was aimed at.
func allowForBlur(estimates []Estimate) {
	for _, est := range estimates {
		floats.AddConst(-laplace.AimedLoss, est.Lower)
		floats.AddConst(2*laplace.AimedLoss, est.Upper)
	}
}

// score returns the brackets of nested.brackets for the whole score, and its controls if the task asks for them.
func (n *nested) score(data, eps dense.Matrix) (alone, helped criterion.Bracket, controls []float64) {
	g := n.group
	if g.task.Score.Control {
		eps = g.evaluator.Problem.Noise.Standardised(eps, data, n.outer.predicted, n.design)
	}
	terms, loss := n.terms(data, eps)
	alone = criterion.Bracket{Value: loss, Lower: loss, Upper: loss}
	helped = alone
	values := make([]float64, g.outer)
	for _, t := range terms {
		a, h, v := t.brackets(t.data)
		if v == nil {
			return a, h, nil
		}
		alone.AddTerm(t.sign, a)
		helped.AddTerm(t.sign, h)
		floats.AddScaled(values, t.sign, v)
	}
	if g.task.Score.Control {
		controls = n.controls(terms, values)
	}
	return alone, helped, controls
}
