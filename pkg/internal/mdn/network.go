// Package mdn holds autoregressive mixture density networks: for each variable, a small neural
// network turns the variables before it into a mixture of Gaussians.
//
// A network's inputs are Legendre polynomials of the given variables, and two numbers for each earlier
// free one: its value, and its reference coordinate Φ⁻¹(F(x)) under its own mixture. Each hidden layer has gated linear
// units, h = b·a/√(1 + a²), whose a and b are linear in the inputs and in all earlier units.
//
// Points run along the rows of every matrix here, Width of them at a time.
package mdn

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/sparse"
)

// Width is the number of points that a network takes at once.
const Width = kernel.Width

// The sizes of a network, which are a part of its stored form.
const (
	// Parts is the number of Gaussians in a mixture.
	Parts = 4
	// There are depth hidden layers of so many units.
	depth, units = 3, 8
	hidden       = depth * units
	// The sums are a and b of each layer, and then the logit, mean and log precision of each part.
	firstOutput = 2 * hidden
	sums        = firstOutput + 3*Parts
	givenDegree = 2
	// Values and reference coordinates are held within these many standard deviations, past which samples are too
	// few to train on.
	valueReach, referenceReach = 8, 4
)

// A Model has a network for each free variable.
type Model struct {
	given int
	// The networks see each free variable as (x - centre)/scale.
	centre, scale []float64
	// weights has a matrix for each variable, with a row for each sum, and a column for each input and
	// then each hidden unit.
	weights []dense.Matrix
}

// Dim returns the number of free variables.
func (m *Model) Dim() int { return len(m.weights) }

// Size returns about how many weights a model has, to which its work on a point is proportional.
func Size(given, dim int) int { return dim * sums * (givenDegree*given + dim + hidden) }

// inputs returns the number of inputs of variable k's network. The first is the constant 1.
func (m *Model) inputs(k int) int { return 1 + givenDegree*m.given + 2*k }

// layer returns the part of a network's matrix that makes the sums of layer l. The last are the outputs.
func layer(w dense.Matrix, l int) dense.Matrix {
	return dense.Block(w, 2*units*l, min(2*units*(l+1), sums), 0, w.Cols-hidden+units*l)
}

// The first weights are random, with these norms for a row. Each b starts near unitBias, so that a unit
// has a slope in a from the start, and the parts start partSpread apart.
const hiddenNorm, outputNorm, unitBias, partSpread = 0.6, 0.1, 1.5, 0.5

// New returns a model that is close to independent Gaussians with the moments of some points, one a row.
func New(points dense.Matrix, given int, seed uint64) *Model {
	m, random := &Model{given: given}, rand.New(rand.NewPCG(seed, 0))
	for k := range points.Cols - given {
		mean, sd := stat.MeanStdDev(dense.Column(points, given+k), nil)
		if !(sd > 0) {
			sd = 1
		}
		w := dense.New(sums, m.inputs(k)+hidden)
		for l := range depth + 1 {
			block, norm := layer(w, l), hiddenNorm
			if l == depth {
				norm = outputNorm
			}
			for _, row := range dense.ToRows(block) {
				for j := range row {
					row[j] = norm * random.NormFloat64() / math.Sqrt(float64(len(row)))
				}
			}
		}
		for j := range hidden {
			dense.Row(w, 2*units*(j/units)+units+j%units)[0] += unitBias
		}
		for c := range Parts {
			dense.Row(w, meanRow+c)[0] = partSpread * (float64(c) - (Parts-1)/2.0)
		}
		m.centre, m.scale, m.weights = append(m.centre, mean), append(m.scale, sd), append(m.weights, w)
	}
	return m
}

func (m *Model) clone() *Model {
	c := *m
	c.weights = slices.Clone(m.weights)
	for k, w := range c.weights {
		c.weights[k] = dense.Stack(w)
	}
	return &c
}

// Arrays returns the centres, the scales, and then the weights of each network.
func (m *Model) Arrays() [][]float64 {
	arrays := [][]float64{m.centre, m.scale}
	for _, w := range m.weights {
		arrays = append(arrays, w.Data)
	}
	return arrays
}

// FromArrays is the inverse of Arrays. It keeps the arrays.
func FromArrays(given, dim int, arrays [][]float64) (*Model, error) {
	malformed := errors.New("malformed network")
	if len(arrays) != dim+2 || len(arrays[0]) != dim || len(arrays[1]) != dim || floats.Min(arrays[1]) <= 0 {
		return nil, malformed
	}
	m := &Model{given: given, centre: arrays[0], scale: arrays[1]}
	for k, w := range arrays[2:] {
		if len(w) != sums*(m.inputs(k)+hidden) {
			return nil, malformed
		}
		m.weights = append(m.weights, dense.View(sums, m.inputs(k)+hidden, w))
	}
	return m, nil
}

// newInputs returns room for the inputs of all networks at so many points.
func (m *Model) newInputs(points int) dense.Matrix {
	in := dense.New(m.inputs(m.Dim()), points)
	floats.AddConst(1, dense.Row(in, 0))
	return in
}

// setGiven writes the inputs that come from the given variables, a row for each.
func setGiven(in, given dense.Matrix) {
	for k := range given.Rows {
		sparse.Legendre(dense.Rows(in, 1+givenDegree*k, 1+givenDegree*(k+1)), dense.Row(given, k))
	}
}
