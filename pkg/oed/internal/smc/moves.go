package smc

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// The columns of a particle's state, after its coordinates.
const (
	oldColumn   = iota // the log likelihood of the earlier experiments
	freshColumn        // and of the fresh ones
	staleColumn        // about the correlation with where it started
	seedColumn         // of its next moves
	stateColumns
)

// MovesPerRound returns the number of points at which one row of a task.Move asks the model. Single sites are moved only
// where the fresh data are many, and most of all, so that the particles have far to go.
func MovesPerRound(t task.Task) int {
	const leastDim, leastNumbers = 4, 8
	h := t.Known.History
	if t.Rows.Cols-stateColumns >= leastDim && t.Fresh*(h.Cols-1) >= leastNumbers && 2*t.Fresh > h.Rows {
		return len(kernels)
	}
	return len(kernels) - 1
}

// Likelihoods answers task.Reweigh with the first two of those columns for each row of z.
func Likelihoods(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	record := e.Record(t.Known.History)
	record.Robust = t.Robust
	old, fresh := record.LogLikelihoods(t.Rows, t.Fresh)
	return dense.Beside(dense.OneColumn(old), dense.OneColumn(fresh)), nil
}

// A mover makes the moves of some particles together, so that the model is asked for many points at once.
// Each has random numbers of its own, so none depends on the others.
type mover struct {
	mixture mixture.Mixture
	donors  dense.Matrix
	rngs    []rand.Rand
	// z holds the particles, and proposed where they may go.
	z, proposed dense.Matrix
	// logRatio is each proposal's Hastings correction, and kept its correlation with the particle.
	logRatio, kept []float64
	workspace      mixture.Workspace
}

// kernels lists the kinds of move in a round.
var kernels = [...]func(*mover){(*mover).independent, (*mover).differential, (*mover).crankNicolson, (*mover).singleSite}

// Moves answers task.Move with the state of each row after a round. The task's Designs hold the rows of a
// mixture that is near the target.
func Moves(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	state, dim := dense.Stack(t.Rows), e.Problem.Prior.Dim()
	near, err := mixture.FromRows(dim, dense.Stack(t.Designs).Data)
	if err != nil {
		return state, err
	}
	n := state.Rows
	m := &mover{
		mixture: near, donors: t.Known.Particles, rngs: make([]rand.Rand, n),
		z: dense.Columns(state, 0, dim), proposed: dense.New(n, dim), logRatio: make([]float64, n), kept: make([]float64, n),
	}
	sources := make([]rand.PCG, n)
	for i := range sources {
		seed := uint64(dense.Row(state, i)[dim+seedColumn])
		sources[i].Seed(seed, qmc.Seed(seed))
		m.rngs[i] = *rand.New(&sources[i])
	}
	record := e.Record(t.Known.History)
	record.Robust = t.Robust
	for _, propose := range kernels[:MovesPerRound(t)] {
		propose(m)
		old, fresh := record.LogLikelihoods(m.proposed, t.Fresh)
		for i := range n {
			z, next, rest := dense.Row(m.z, i), dense.Row(m.proposed, i), dense.Row(state, i)[dim:]
			gain := old[i] - rest[oldColumn] + t.Beta*(fresh[i]-rest[freshColumn])
			for k := range z {
				gain += (z[k]*z[k] - next[k]*next[k]) / 2
			}
			if m.rngs[i].ExpFloat64() > -(gain + m.logRatio[i]) {
				copy(z, next)
				rest[oldColumn], rest[freshColumn] = old[i], fresh[i]
				rest[staleColumn] *= m.kept[i]
			}
		}
	}
	return state, nil
}

// logUniform returns a number up to so many decades below 1, so that one move serves every scale.
func logUniform(rng *rand.Rand, decades float64) float64 {
	return math.Exp(-math.Ln10 * decades * rng.Float64())
}

// leaving and arriving set the Hastings ratios of proposals that leave the mixture as it is. leaving also
// returns the parts' responsibilities for the particles.
func (m *mover) leaving() dense.Matrix {
	shares, logFrom := m.mixture.Responsibilities(dense.Transpose(m.z), &m.workspace)
	copy(m.logRatio, logFrom)
	return shares
}

func (m *mover) arriving() {
	_, logTo := m.mixture.Responsibilities(dense.Transpose(m.proposed), &m.workspace)
	floats.Sub(m.logRatio, logTo)
}

// independent proposes a fresh draw of the mixture. That carries mass between modes.
func (m *mover) independent() {
	e := make([]float64, m.z.Cols)
	for i := range m.z.Rows {
		rng, c := &m.rngs[i], 0
		for u := rng.Float64(); c < len(m.mixture.Parts)-1 && u > m.mixture.Parts[c].Weight; c++ {
			u -= m.mixture.Parts[c].Weight
		}
		for k := range e {
			e[k] = rng.NormFloat64()
		}
		m.mixture.Parts[c].Place(dense.Row(m.proposed, i), e)
		m.kept[i] = 0
	}
	m.leaving()
	m.arriving()
}

// The steps of the two local moves span so many decades.
const crankNicolsonDecades, differentialDecades = 1, 2

// crankNicolson picks a part of the mixture by its responsibility, and makes a preconditioned
// Crank-Nicolson step within it. That follows each mode's own shape, in any dimension.
func (m *mover) crankNicolson() {
	shares, e := m.leaving(), make([]float64, m.z.Cols)
	for i := range m.z.Rows {
		rng, c := &m.rngs[i], 0
		for u := rng.Float64(); c < shares.Rows-1 && u > dense.Row(shares, c)[i]; c++ {
			u -= dense.Row(shares, c)[i]
		}
		step, part := logUniform(rng, crankNicolsonDecades), m.mixture.Parts[c]
		m.kept[i] = math.Sqrt(1 - step*step)
		part.Standardise(e, dense.Row(m.z, i))
		for k := range e {
			e[k] = m.kept[i]*e[k] + step*rng.NormFloat64()
		}
		part.Place(dense.Row(m.proposed, i), e)
	}
	m.arriving()
}

// One differential move in fullEvery takes the whole difference, and one in partialEvery moves only about
// half of the coordinates.
const fullEvery, partialEvery = 8, 3

// differential adds a multiple of the difference between two particles (ter Braak, 2006). It needs no fit,
// and at full length it jumps from one mode to another.
func (m *mover) differential() {
	best := 2.38 / math.Sqrt(2*float64(m.z.Cols))
	for i := range m.z.Rows {
		rng := &m.rngs[i]
		a, b := dense.Row(m.donors, rng.IntN(m.donors.Rows)), dense.Row(m.donors, rng.IntN(m.donors.Rows))
		length, partial := best*logUniform(rng, differentialDecades), rng.IntN(partialEvery) == 0
		if rng.IntN(fullEvery) == 0 {
			length = 1
		}
		next, moved := dense.Row(m.proposed, i), 0.0
		for k, z := range dense.Row(m.z, i) {
			if next[k] = z; !partial || rng.IntN(2) == 0 {
				next[k] += length * (a[k] - b[k])
				moved++
			}
		}
		m.logRatio[i], m.kept[i] = 0, max(1-length*length*moved/float64(len(next)), 0)
	}
}

// singleSite moves one coordinate, by up to the prior's whole width. Under a wide prior, a parameter often has a plateau on
// which it does nothing, far from the window where it fits. No move of all coordinates at once gets from one to the other.
func (m *mover) singleSite() {
	for i := range m.z.Rows {
		rng, next := &m.rngs[i], dense.Row(m.proposed, i)
		copy(next, dense.Row(m.z, i))
		k := rng.IntN(len(next))
		was := next[k]
		if m.logRatio[i], m.kept[i] = 0, 1; rng.IntN(2) == 0 {
			next[k] = rng.NormFloat64()
			m.logRatio[i] = (next[k]*next[k] - was*was) / 2
		} else {
			next[k] += logUniform(rng, 2) * rng.NormFloat64()
		}
	}
}
