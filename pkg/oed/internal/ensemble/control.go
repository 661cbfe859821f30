package ensemble

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// A control takes sampling error out of a gain under the prior. It is the gain of the same point and noise under a
// quadratic surrogate, whose mean comes from many more points, at no solve.
type control struct {
	surrogate *quadratic
	// density is a map of the surrogate's data, and means has each group's own estimate of the control's mean.
	density *dirt.Map
	means   []float64
}

// A control takes derivatives at controlJacobians points, and its mean from controlPoints in each group.
const controlJacobians, controlPoints = 320, 2048

// controllable reports whether the criterion, the noise and the sample allow a choice one.
func (p *planner) controllable(s sample, c choice) bool {
	sampling := p.Criterion.Sampling()
	return !sampling.Marginal && !sampling.Conditional && p.Env.Problem.Noise.Continuous() && p.readingOf(c).count() <= maxMapped &&
		len(s.w) >= controlJacobians
}

// newControl returns that for a choice's subspace, or nil if there are too few derivatives.
func (p *planner) newControl(basis dense.Matrix, d derivatives) *control {
	if len(d.jacobians) < controlJacobians/2 {
		return nil
	}
	k := &control{surrogate: &quadratic{basis: bentDirections(basis, d.jacobians)}, means: make([]float64, groups)}
	k.surrogate.fit(coordinates(d.z, k.surrogate.basis), d.jacobians)
	simulated := func(n int, stream uint64) dense.Matrix {
		seed := qmc.Seed(p.Env.SeedOf(run.PilotStream), stream)
		x := dense.Beside(qmc.Normal(n, basis.Rows, seed).RawMatrix(), normals(n, k.surrogate.basis.Rows-basis.Rows, seed))
		y := k.surrogate.at(x)
		floats.Add(y.Data, normals(n, y.Cols, seed+1).Data)
		return y
	}
	k.density = dirt.FitSamples(dense.Gonum(simulated(4*controlPoints, groups)), 4*controlPoints)
	inParallel(groups, func(g int) {
		_, logs := k.density.Inverse(dense.Gonum(simulated(controlPoints, uint64(g))))
		k.means[g] = -stat.Mean(logs, nil)
	})
	return k
}

// byGroup returns the control less its mean, given the surrogate's prediction for each point, and the seed of the noise.
func (k *control) byGroup(o observer, predicted dense.Matrix, seed uint64) []float64 {
	y, eps := dense.Repeat(predicted, o.replicates), antithetic(o.data.Rows, predicted.Cols, seed)
	floats.Add(y.Data, eps.Data)
	_, logs := k.density.Inverse(dense.Gonum(y))
	control := o.byGroup(func(i int) float64 {
		return (float64(eps.Cols)-floats.Dot(dense.Row(eps, i), dense.Row(eps, i)))/2 - logs[i]
	})
	return floats.SubTo(control, control, k.means)
}

// less returns the gain less a control, unless that adds to its scatter.
func (g gain) less(control []float64) gain {
	without := func(x []float64) []float64 { return floats.SubTo(make([]float64, len(x)), x, control) }
	if margin(without(g.upper)) > margin(g.upper) {
		return g
	}
	return gain{without(g.value), without(g.lower), without(g.upper)}
}
