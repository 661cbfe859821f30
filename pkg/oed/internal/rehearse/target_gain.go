package rehearse

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
)

// A targetPrior holds the targets at the start of a run, and measures how far particles have moved from
// that. Targets that take few values are counted, and the densities of the others are Gaussian mixtures.
type targetPrior struct {
	scale evaluate.TargetScale
	// discrete lists the first kind, and basis takes all to independent coordinates of the second.
	discrete []int
	basis    dense.Matrix
	groups   map[string]group
}

// A group is the particles that agree in all discrete targets.
type group struct {
	share float64
	// points has a row for each, and density is nil if they are too few for one.
	points  dense.Matrix
	density *mixture.Mixture
}

const (
	// A target is discrete if the particles have at most maxValues of it.
	maxValues = 32
	// A density has up to maxParts, and needs leastPoints for each coordinate.
	maxParts, leastPoints = 8, 16
)

func newTargetPrior(e *evaluate.Evaluator, z dense.Matrix) *targetPrior {
	p := &targetPrior{scale: e.TargetScale(z)}
	values := p.finite(z)
	for k := range values.Cols {
		if len(slices.Compact(slices.Sorted(slices.Values(dense.Column(values, k))))) <= maxValues {
			p.discrete = append(p.discrete, k)
			for i := range values.Rows {
				dense.Row(values, i)[k] = 0
			}
		}
	}
	sizes, directions := dense.Singular(values)
	least := criterion.Dependent * math.Sqrt(float64(values.Rows))
	p.basis = dense.Columns(directions, 0, floats.Count(func(size float64) bool { return size > least }, sizes))
	p.groups = p.grouped(z)
	return p
}

func (p *targetPrior) finite(z dense.Matrix) dense.Matrix {
	values := p.scale.Targets(z)
	return dense.Pick(values, dense.FiniteRows(values, 0, values.Rows))
}

func (p *targetPrior) grouped(z dense.Matrix) map[string]group {
	values, members := p.finite(z), map[string][]int{}
	for i := range values.Rows {
		key := ""
		if p.discrete != nil {
			key = fmt.Sprint(dense.Take(dense.Row(values, i), p.discrete))
		}
		members[key] = append(members[key], i)
	}
	groups := map[string]group{}
	for key, rows := range members {
		g := group{share: float64(len(rows)) / float64(values.Rows)}
		if p.basis.Cols > 0 && len(rows) >= leastPoints*p.basis.Cols {
			g.points = dense.Mul(dense.Pick(values, rows), p.basis)
			g.density = new(mixture.Fit(dense.Transpose(g.points), slices.Repeat([]float64{1 / float64(len(rows))}, len(rows)), maxParts))
		}
		groups[key] = g
	}
	return groups
}

// divergence returns the Kullback-Leibler divergence of the targets under some particles from those at the start.
func (p *targetPrior) divergence(z dense.Matrix) float64 {
	var terms []float64
	for key, after := range p.grouped(z) {
		before := p.groups[key]
		term := math.Log(after.share / max(before.share, 1/float64(z.Rows)))
		if before.density != nil && after.density != nil {
			term += after.meanLog(after.density) - after.meanLog(before.density)
		}
		terms = append(terms, after.share*term)
	}
	slices.Sort(terms) // so that the order of a map does not show
	return floats.Sum(terms)
}

func (g group) meanLog(density *mixture.Mixture) float64 {
	_, logs := density.Responsibilities(dense.Transpose(g.points), new(mixture.Workspace))
	return stat.Mean(logs, nil)
}
