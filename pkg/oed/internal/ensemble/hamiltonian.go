package ensemble

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A potential gives Φ and its gradient at each row of x, for a density exp(-Φ) with respect to the standard normal.
type potential func(x dense.Matrix) (values []float64, gradients dense.Matrix)

// chains are particles that move by Hamiltonian Monte Carlo. The standard normal's own flow is a rotation, and is
// exact, so the step need not shrink with the dimension (Beskos et al., 2011).
type chains struct {
	potential    potential
	x, gradients dense.Matrix
	values       []float64
	step         float64
	rng          *rand.Rand
}

const (
	// There are so many chains. Each takes at least leastMoves at the posterior, after burnIn more.
	chainCount, leastMoves, burnIn = 512, 12, 3
	// The step follows the acceptance to aimedAcceptance, and a move takes at most maxLeaps of it.
	firstStep, aimedAcceptance, maxLeaps = 0.4, 0.75, 12
)

// hamiltonian tempers particles from the standard normal to exp(-Φ), as package smc does. It returns n samples, the
// mean of many more, and the logarithm of the mean of exp(-Φ).
func hamiltonian(ctx context.Context, of potential, dim, n int, seed uint64) (samples dense.Matrix, mean []float64, logEvidence float64, err error) {
	c := &chains{potential: of, x: normals(chainCount, dim, seed), step: firstStep, rng: rand.New(rand.NewPCG(seed, 1))}
	c.values, c.gradients = of(c.x)
	for beta := 0.0; beta < 1 && ctx.Err() == nil; {
		logWeight := floats.ScaleTo(make([]float64, chainCount), beta-1, c.values)
		power := temperance(logWeight, 0.7*chainCount)
		floats.Scale(power, logWeight)
		w, logMean, _ := dense.Weights(logWeight)
		picked := dense.Resample(w, chainCount)
		c.x, c.gradients, c.values = dense.Pick(c.x, picked), dense.Pick(c.gradients, picked), dense.Take(c.values, picked)
		beta, logEvidence = 1-(1-power)*(1-beta), logEvidence+logMean
		c.move(beta)
	}
	needed := (n + chainCount - 1) / chainCount
	thinning := max((leastMoves+needed-1)/needed, 2)
	mean = make([]float64, dim)
	for move := -burnIn; move < needed*thinning && ctx.Err() == nil; move++ {
		if c.move(1); move < 0 {
			continue
		}
		for _, row := range dense.ToRows(c.x) {
			kernel.Axpy(1/float64(chainCount*needed*thinning), row, mean)
		}
		if (move+1)%thinning == 0 {
			samples = dense.Stack(samples, c.x)
		}
	}
	if ctx.Err() != nil {
		return samples, nil, 0, ctx.Err()
	}
	// The states of one chain then lie together, and so mostly in one group.
	order := dense.Indices(needed * chainCount)
	for i := range order {
		order[i] = i%needed*chainCount + i/needed
	}
	return dense.Pick(samples, order[:n]), mean, logEvidence, nil
}

// move follows each chain for about a quarter turn under exp(-βΦ), and accepts or rejects its end.
func (c *chains) move(beta float64) {
	x, momenta := dense.Stack(c.x), normals(c.x.Rows, c.x.Cols, c.rng.Uint64())
	energy := func(i int, value float64) float64 {
		return beta*value + (kernel.Dot(dense.Row(x, i), dense.Row(x, i))+kernel.Dot(dense.Row(momenta, i), dense.Row(momenta, i)))/2
	}
	before := make([]float64, x.Rows)
	for i, value := range c.values {
		before[i] = energy(i, value)
	}
	values, gradients := c.values, c.gradients
	sin, cos := math.Sincos(c.step)
	for range min(int(math.Ceil(math.Pi/2/c.step)), maxLeaps) {
		kernel.Axpy(-beta*c.step/2, gradients.Data, momenta.Data)
		for j, p := range momenta.Data {
			x.Data[j], momenta.Data[j] = cos*x.Data[j]+sin*p, cos*p-sin*x.Data[j]
		}
		values, gradients = c.potential(x)
		kernel.Axpy(-beta*c.step/2, gradients.Data, momenta.Data)
	}
	accepted := 0.0
	for i, value := range values {
		if c.rng.ExpFloat64() > energy(i, value)-before[i] {
			copy(dense.Row(c.x, i), dense.Row(x, i))
			copy(dense.Row(c.gradients, i), dense.Row(gradients, i))
			c.values[i] = value
			accepted++
		}
	}
	c.step = min(c.step*math.Exp(accepted/float64(x.Rows)-aimedAcceptance), math.Pi/4)
}
