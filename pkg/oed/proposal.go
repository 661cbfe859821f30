package oed

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/qmc"
)

// A proposal holds inner samples for some outer ones, those of each in turn. It may
// depend on an outer sample's data, but not on its parameters: the bounds of a
// bracket rest on that.
type proposal struct {
	particles
	// logRatio is the log density of the stage's prior map over that of the
	// proposal, at each inner sample. ownLogRatio is the same at each outer one,
	// less any stretch that its weight holds.
	logRatio, ownLogRatio []float64
}

// innerNormals returns the standard normal points behind the inner samples.
func (n *nest) innerNormals(outer []int) dense.Matrix {
	parts := make([]dense.Matrix, len(outer))
	for j, i := range outer {
		parts[j] = qmc.Normal(n.req.Inner, n.v.Cols, qmc.Seed(n.seed, 3, uint64(i))).RawMatrix()
	}
	return dense.Stack(parts...)
}

// repeat returns a with each row k times over.
func repeat(a dense.Matrix, k int) dense.Matrix {
	picks := make([]int, a.Rows*k)
	for i := range picks {
		picks[i] = i / k
	}
	return dense.Pick(a, picks)
}

// fromMap proposes from the joint map's posterior given each row of data.
func (n *nest) fromMap(outer []int, data dense.Matrix) (p proposal) {
	m, u, inner := n.req.Map, n.req.Stage.unit(n.design), n.req.Inner
	points, logEvidence, logProposal := m.Conditional(dense.Gonum(at(u, dense.Beside(repeat(data, inner), n.innerNormals(outer)))), data.Cols)
	x := points.RawMatrix()
	p.particles = n.locate(dense.Block(x, 0, x.Rows, x.Cols-n.v.Cols, x.Cols))
	p.logRatio = floats.SubTo(logProposal, p.logV, logProposal)
	_, p.ownLogRatio = m.Inverse(dense.Gonum(at(u, dense.Beside(data, dense.Pick(n.v, outer)))))
	for j, i := range outer {
		p.ownLogRatio[j] = n.logV[i] - p.ownLogRatio[j] + logEvidence[j*inner]
	}
	return p
}

// innerBrackets returns the brackets of some outer samples, each from inner samples
// of its own. starts names the best pilot particle for each outer sample.
func (n *nest) innerBrackets(outer []int, data dense.Matrix, own []float64, starts []int) []bracket {
	known, inner := dense.Pick(data, outer), n.req.Inner
	var p proposal
	if n.req.Linearised {
		p = n.fromLinearisation(outer, known, starts)
	} else {
		p = n.fromMap(outer, known)
	}
	predicted, logWeight := n.weigh(n.design, p.particles)
	moments := n.momentsOf(p.z)
	brackets := make([]bracket, len(outer))
	for j, i := range outer {
		sums := dense.New(2, moments.Cols)
		for k := range inner {
			at := j*inner + k
			l := p.logRatio[at] + logWeight[at] - n.logMean + n.log(dense.Row(known, j), n.design, dense.Row(predicted, at)) - own[i]
			floats.AddScaled(dense.Row(sums, 2*k/inner), math.Exp(min(max(l, -700), 600)), dense.Row(moments, at))
		}
		brackets[j] = n.bracket(i, dense.Row(sums, 0), dense.Row(sums, 1), inner, n.logWeight[i]+p.ownLogRatio[j])
	}
	return brackets
}
