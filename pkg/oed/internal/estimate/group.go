package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A group is one independent set of particles, with their predictions at all of a task's designs.
// They are the outer samples, then the pool, then a pilot pool. The pilot decides which outer
// samples need inner ones, so that the choice does not bias the pool's own sums.
type group struct {
	evaluator *evaluate.Evaluator
	task      task.Task
	criterion criterion.Criterion
	seed      uint64

	outer, pool, pilot int
	// reference holds the standard normal points behind the particles, and logStretch the part
	// of their weights that undoes their stretch.
	reference  dense.Matrix
	logStretch []float64
	particles  posterior.Particles
	predicted  dense.Matrix
	logWeight  []float64
	// statistics holds what statisticsOf gives for each particle.
	statistics   dense.Matrix
	statisticsOf func(z dense.Matrix) dense.Matrix
	// marginal is set if the criterion needs one.
	marginal *marginal
}

// poolPerPilot is the size of the pool over that of the pilot pool.
const poolPerPilot = 4

// The streams of a group's seed.
const (
	poolStream = iota + 1
	pilotStream
	innerStream
	blurStream
)

// newGroup returns the group around the reference points of some outer samples.
func newGroup(e *evaluate.Evaluator, t task.Task, c criterion.Criterion, seed uint64, outer dense.Matrix) *group {
	g := &group{evaluator: e, task: t, criterion: c, seed: seed, outer: outer.Rows, pool: t.Score.Pool}
	reference := []dense.Matrix{outer, qmc.Normal(g.pool, outer.Cols, qmc.Seed(seed, poolStream)).RawMatrix()}
	if t.Score.Inner > 0 {
		g.pilot = max(g.pool/poolPerPilot, 1)
		reference = append(reference, qmc.Normal(g.pilot, outer.Cols, qmc.Seed(seed, pilotStream)).RawMatrix())
	}
	g.reference = dense.Stack(reference...)
	g.logStretch = make([]float64, g.reference.Rows)
	if t.Known.Prior != nil {
		first := 0
		if t.Kind == task.SurrogateCheck { // its outer samples are fixed by their solves
			first = outer.Rows
		}
		copy(g.logStretch[first:], posterior.Stretch(dense.Rows(g.reference, first, g.reference.Rows)))
	}
	g.particles = posterior.Draw(t.Known, g.reference)
	g.predicted, g.logWeight = posterior.Weigh(e, t.Known, t.Designs.Data, g.particles)
	floats.Add(g.logWeight, g.logStretch)
	g.particles.LogV = floats.SubTo(make([]float64, len(g.logStretch)), g.particles.LogV, g.logStretch)
	g.statisticsOf = c.Statistics()
	g.statistics = g.statisticsOf(g.particles.Z)
	for i := range g.logWeight {
		if dense.Row(g.statistics, i)[0] == 0 {
			g.logWeight[i] = math.Inf(-1)
		}
	}
	if c.Sampling().Marginal {
		g.marginal = newMarginal(g)
		g.logWeight = possible(g.logWeight, g.marginal.targets)
	}
	return g
}

// innerNormals returns the standard normal points behind the inner samples of some outer ones.
func (g *group) innerNormals(outer []int, dim int) dense.Matrix {
	parts := make([]dense.Matrix, len(outer))
	for j, i := range outer {
		parts[j] = qmc.Normal(g.task.Score.Inner, dim, qmc.Seed(g.seed, innerStream, uint64(i))).RawMatrix()
	}
	return dense.Stack(parts...)
}

// possible returns the weights, with -Inf where a prediction failed.
func possible(logWeight []float64, predicted dense.Matrix) []float64 {
	logWeight = slices.Clone(logWeight)
	for i := range logWeight {
		if !dense.Finite(dense.Row(predicted, i)) {
			logWeight[i] = math.Inf(-1)
		}
	}
	return logWeight
}
