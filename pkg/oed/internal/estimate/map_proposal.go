package estimate

import (
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
)

// mapProposal draws from the joint map's posterior given the data: the conditional of a
// Knothe-Rosenblatt map (the paper's section 3.2).
type mapProposal struct {
	nested   *nested
	observed observed
}

func (q mapProposal) sums(outer []int) []criterion.Inner {
	n, g, obs := q.nested, q.nested.group, q.observed.pick(outer)
	m, u, size, dim := g.task.Map, g.task.Stage.Unit(n.design), g.task.Score.Inner, g.reference.Cols
	data := g.evaluator.Problem.Noise.Narrowed(obs.data)

	given := dense.Prefix(u, dense.Beside(dense.Repeat(data, size), g.innerNormals(outer, dim)))
	points, logEvidence, logProposal := m.Conditional(dense.Gonum(given), data.Cols)
	p := posterior.Locate(g.task.Known, dense.LastColumns(points.RawMatrix(), dim))
	sums := n.weighInner(p, floats.SubTo(logProposal, p.LogV, logProposal), obs)

	own := dense.Prefix(u, dense.Beside(data, dense.Pick(g.particles.V, outer)))
	_, logJoint := m.Inverse(dense.Gonum(own))
	inner := make([]criterion.Inner, len(outer))
	for j, i := range outer {
		logOwn := n.outer.logWeight[i] + g.particles.LogV[i] - logJoint[j] + logEvidence[j*size]
		inner[j] = n.inner(sums, j, i, size, logOwn)
	}
	return inner
}
