package dirt

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/cross"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

const (
	// maxLogRoot caps log √(p/q), so that one point cannot swamp the rest of a fit.
	maxLogRoot = 4
	// minRoot is where √(p/q) is taken for 0. Products of smaller values would soon
	// be subnormal, and slow.
	minRoot = 1e-100
	// minReach is the least distance of a grid's last node, in standard deviations. It
	// leaves out about 0.001 of the reference's mass.
	minReach = 3.3
	// cubeMargin keeps a point off the faces of the cube, where Φ⁻¹ is infinite.
	cubeMargin = 1e-15
	// minParallelRows is the fewest points that repay a goroutine of their own.
	minParallelRows = 8 * block
	// crossMargin makes a train aim below the tolerance, since the distance is then
	// measured on another sample.
	crossMargin = 0.85
	// The defensive term is τ = defensiveShare·ε² for a train of relative error ε. The
	// bound on the Hellinger distance needs τ ≤ ε² (Koval et al., §4.2). minDefensive
	// keeps the density positive, and so the map invertible, for an exact train.
	defensiveShare = 0.05
	minDefensive   = 1e-8
)

// A comparison holds log p - log q at reference points, some drawn from the
// target p and some from the map q.
type comparison struct {
	onP, onQ       dense.Matrix
	ratioP, ratioQ []float64
}

func (c comparison) distance() float64 { return Hellinger(c.ratioP, c.ratioQ) }

// compare holds m against a sample of the target and a fresh one of its own.
func (b *builder) compare(
	ctx context.Context, m *Map, s Sample, beta float64, label uint64,
) (c comparison, err error) {
	_, n := b.sizes()
	return b.compareOn(ctx, m, s, beta, label, n)
}

// compareOn is compare with n points of each.
func (b *builder) compareOn(
	ctx context.Context, m *Map, s Sample, beta float64, label uint64, n int,
) (c comparison, err error) {
	c.onP, c.ratioP = particlesAt(s, beta, n).pullBack(m)
	reference := qmc.Mixed(n, m.Given, m.Dim, qmc.Seed(b.Seed, label, uint64(b.Attempts)))
	c.onQ = reference.RawMatrix()
	c.ratioQ, err = b.target.LogRatio(ctx, m, beta, reference)
	if err != nil {
		return comparison{}, err
	}
	b.Evaluations += n
	return c, nil
}

// rootRatio returns √(p/q), with p divided by exp(shift) to normalise it.
func rootRatio(logRatio []float64, shift float64) []float64 {
	f := make([]float64, len(logRatio))
	for i, l := range logRatio {
		f[i] = min((l-shift)/2, maxLogRoot)
	}
	kernel.Exp(f, f)
	for i, v := range f {
		if v < minRoot {
			f[i] = 0
		}
	}
	return f
}

// check returns the comparison as a sample of f = √(p/q) in the unit cube. There q is
// uniform and p is f², so the points come from the mixture n_q + n_p·f². They are
// weighted by its reciprocal: the balance heuristic of multiple importance sampling.
func (c comparison) check(given int, shift float64) *cross.Check {
	points := dense.Stack(c.onP, c.onQ)
	for i := range points.Rows {
		z := dense.Row(points, i)[given:]
		for k, v := range z {
			z[k] = math.Erfc(-v/math.Sqrt2) / 2
		}
	}
	values := rootRatio(slices.Concat(c.ratioP, c.ratioQ), shift)
	check := &cross.Check{Points: dense.Gonum(points), Values: values}
	for _, f := range check.Values {
		check.Weights = append(check.Weights, 1/(float64(c.onQ.Rows)+float64(c.onP.Rows)*f*f))
	}
	return check
}

// bases returns the grids of a train. Given variables have 5/3 as many nodes, since no
// layer can stretch them towards a detail.
func bases(m *Map, nodes int, tolerance float64) []cross.Basis {
	// The last node, in standard deviations, leaves out less mass than matters.
	reach := max(minReach, -mathext.NormalQuantile(tolerance*tolerance/2))
	bases := slices.Repeat([]cross.Basis{cross.Even(nodes * 5 / 3)}, m.Given)
	return append(bases, slices.Repeat([]cross.Basis{cross.Gaussian(nodes, reach)}, m.Dim)...)
}

// toReference takes the free variables from the unit cube to standard normal coordinates.
func toReference(dst, u dense.Matrix, given int) {
	for first := 0; first < u.Rows; first += block {
		z := dense.Rows(dst, first, min(first+block, u.Rows))
		for i := range z.Rows {
			for k, v := range dense.Row(u, first+i) {
				if v < cubeMargin {
					v = cubeMargin
				} else if v > 1-cubeMargin {
					v = 1 - cubeMargin
				}
				z.Data[i*z.Stride+k] = v
			}
		}
		kernel.NormalQuantile(z.Data, z.Data)
		for i := 0; given > 0 && i < z.Rows; i++ {
			copy(dense.Row(z, i), dense.Row(u, first+i)[:given])
		}
	}
}

// correct fits a train to the square root of the target's pullback through m,
//
//	g(u) ≈ √(p_β(x)/q(x)),  x = T(Φ⁻¹(u)),
//
// where T is the map m and q its density. This is the step of DIRT that makes a layer
// (Koval et al., §4.3). It returns nil if the budget buys no train that beats the
// identity.
func (b *builder) correct(
	ctx context.Context, m *Map, beta float64, c comparison, tolerance float64, budget int,
) (*squared, error) {
	if budget <= 0 || len(c.ratioP) == 0 {
		return nil, nil
	}
	shift := logMassRatio(c.ratioP, c.ratioQ)
	f := func(ctx context.Context, u *mat.Dense) ([]float64, error) {
		points := u.RawMatrix()
		reference := dense.New(points.Rows, points.Cols)
		dense.InParts(points.Rows, minParallelRows, func(from, to int) {
			toReference(dense.Rows(reference, from, to), dense.Rows(points, from, to), m.Given)
		})
		logRatio, err := b.target.LogRatio(ctx, m, beta, dense.Gonum(reference))
		return rootRatio(logRatio, shift), err
	}
	// The relative error of the root is √2 times the Hellinger distance.
	settings := cross.Settings{
		Tolerance:      crossMargin * math.Sqrt2 * tolerance,
		MaxEvaluations: budget,
		MaxRank:        b.MaxRank,
		Check:          c.check(m.Given, shift),
	}
	// With exact samples each layer narrows the target alike, so its ratio is
	// much like that of the layer before. After this warm start one or two sweeps do.
	alike := b.exact && b.Beta > 0 && b.Beta < 1
	if n := len(b.Map.Layers); alike && n > 0 && b.Map.Layers[n-1].squared != nil {
		settings.Start = b.Map.Layers[n-1].squared.train
	}
	if b.Sweep != nil {
		settings.Progress = func(r cross.Report) {
			b.Sweep(len(m.Layers), r.Sweeps, r.Rank, b.Evaluations+r.Evaluations)
		}
	}
	var best cross.Train
	least := math.Sqrt2 * c.distance()
	for nodes := b.Nodes; ; nodes = 2*nodes - 1 {
		train, report, err := cross.Approximate(ctx, f, bases(m, nodes, b.Settings.Hellinger), settings)
		b.Evaluations += report.Evaluations
		settings.MaxEvaluations -= report.Evaluations
		if err != nil && !errors.Is(err, cross.ErrBudget) {
			return nil, err
		}
		if err == nil && report.Error < least {
			best, least = orthonormalised(train), report.Error
		}
		// A train that stalls cheaply lacks nodes, not rank. Halving the cells doubles
		// the cost, and is done at most twice.
		lacksNodes := report.Status == cross.Stalled && report.Rank != b.MaxRank
		canRefine := settings.MaxEvaluations >= 2*report.Evaluations && nodes <= 2*b.Nodes
		if !lacksNodes || !canRefine {
			break
		}
		settings.Start = best
	}
	if best == nil {
		return nil, nil
	}
	tau := max(defensiveShare*least*least, minDefensive)
	return newSquared(best, tau, m.Given), nil
}
