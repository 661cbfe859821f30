package ensemble

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// A covariance rates choices as if predictions and goal were jointly Gaussian, with the moments of an ensemble. Each
// solve serves every choice. Unlike a linearised model it counts what the model's bends teach, and its D is an upper
// bound. It belongs to one goroutine.
type covariance struct {
	noise *likelihood.Noise
	index
	// Each experiment has so many channels, which are its observations if the study selects some, and else the
	// leading combinations of them.
	channels int
	selects  bool
	// signal has a row for each channel of each experiment: its deviations, in units of the noise.
	signal dense.Matrix
	// Products of the rows of shared, less those of chance, give what channels share through the goal.
	shared, chance dense.Matrix
	// total is the goal's summed variance under A, and 0 under D.
	total float64
	// data and rest factor the covariance of the channels in stack, and that given the goal. products holds what they
	// share, and explained holds the part of total that each prefix of stack explains.
	stack      []channel
	data, rest triangle
	products   [][]float64
	explained  []float64
}

// A channel is a row of signal, as the experiment in some place of a stage reads it.
type channel struct{ row, experiment int }

// maxChannels bounds those of an experiment that selects nothing.
const maxChannels = 24

// newCovariance takes a solved sample, and the goal's summed variance.
func (e Engine) newCovariance(s sample, total float64) *covariance {
	p := e.Env.Problem
	c := &covariance{noise: p.Noise, index: s.index, selects: p.Select > 0, channels: len(p.Observations)}
	if !c.selects {
		c.channels = min(p.Noise.Width(), maxChannels)
	}
	noise, width := p.Noise, p.Noise.Width()
	if c.selects {
		noise = noise.Uncorrelated()
	}
	centre, changes := deviations(s.predicted, s.w)
	l := noise.Likelihood()
	c.signal = dense.New(len(s.designs)/c.settings*c.channels, len(s.w))
	for j := range len(s.designs) / c.settings {
		design, own := s.designs[j*c.settings:][:c.settings], dense.Columns(changes, j*width, (j+1)*width)
		l.Inform(own, design, centre[j*width:][:width])
		if width > c.channels && !c.selects {
			_, leading := dense.Leading(own, c.channels)
			own = coordinates(own, leading)
		}
		copy(dense.Rows(c.signal, j*c.channels, (j+1)*c.channels).Data, dense.Transpose(dense.Columns(own, 0, min(own.Cols, c.channels))).Data)
	}
	switch _, goal := deviations(s.goal, s.w); {
	case e.Criterion.Sampling().Marginal:
		c.shared = coordinates(c.signal, standardised(goal))
	case e.Criterion.Sampling().Conditional:
		c.total, c.shared = total, dense.Mul(c.signal, goal)
		if s.white.Rows == 0 && goal.Cols > fewTargets { // each point's product with itself is no sign of a covariance
			c.chance = dense.Stack(c.signal)
			sizes := make([]float64, goal.Rows)
			for i := range sizes {
				sizes[i] = floats.Norm(dense.Row(goal, i), 2)
			}
			for _, row := range dense.ToRows(c.chance) {
				floats.Mul(row, sizes)
			}
		} else {
			c.total = floats.Dot(goal.Data, goal.Data)
		}
	}
	return c
}

// Up to fewTargets are treated one by one.
const fewTargets = 16

// standardised returns orthonormal rows that span the columns of some deviations.
func standardised(deviations dense.Matrix) dense.Matrix {
	rows := dense.Transpose(deviations)
	lengths := dense.Orthonormalise(rows, 1, criterion.Dependent)
	return dense.Pick(rows, slices.DeleteFunc(dense.Indices(rows.Rows), func(k int) bool { return lengths[k] == 0 }))
}

// A triangle is a Cholesky factor that grows by a row at a time.
type triangle struct {
	rows [][]float64
	// logDets holds that of each leading part.
	logDets []float64
}

// leastPivot stands in for one that rounding has taken below 0.
const leastPivot = 1e-12

// extend keeps the first rows, and adds the next from its entries in the matrix, which it overwrites.
func (t *triangle) extend(row []float64) {
	n, before := len(row)-1, 0.0
	for j, earlier := range t.rows[:n] {
		row[j] = (row[j] - floats.Dot(row[:j], earlier[:j])) / earlier[j]
		before = t.logDets[j]
	}
	row[n] = math.Sqrt(max(row[n]-floats.Dot(row[:n], row[:n]), leastPivot))
	t.rows, t.logDets = append(t.rows[:n], row), append(t.logDets[:n], before+math.Log(row[n]))
}

// inverseRow returns row n of the inverse.
func (t *triangle) inverseRow(n int) []float64 {
	x := make([]float64, n+1)
	x[n] = 1
	for j := n; j >= 0; j-- {
		x[j] /= t.rows[j][j]
		floats.AddScaled(x[:j], -x[j], t.rows[j][:j])
	}
	return x
}

func product(a dense.Matrix, i, j int) float64 {
	if a.Cols == 0 {
		return 0
	}
	return kernel.Dot(dense.Row(a, i), dense.Row(a, j))
}

// push adds a channel to the stack.
func (c *covariance) push(next channel) {
	n := len(c.stack)
	c.stack = append(c.stack, next)
	all := make([]float64, 4*(n+1))
	data, errors, rest, shared := all[:n+1], all[n+1:][:n+1], all[2*(n+1):][:n+1], all[3*(n+1):]
	for j, other := range c.stack {
		if j == n {
			errors[j] = 1
		} else if c.selects && other.experiment == next.experiment {
			errors[j] = c.noise.Correlation(next.row%c.channels, other.row%c.channels)
		}
		data[j] = errors[j] + product(c.signal, next.row, other.row)
		shared[j] = product(c.shared, next.row, other.row) - product(c.chance, next.row, other.row)
		rest[j] = data[j] - shared[j]
	}
	c.data.extend(data)
	switch {
	case c.total > 0:
		c.products = append(c.products[:n], shared)
		x, explained := c.data.inverseRow(n), 0.0
		for j, row := range c.products {
			explained += x[j] * (2*floats.Dot(row[:j], x[:j]) + row[j]*x[j])
		}
		if n > 0 {
			explained += c.explained[n-1]
		}
		c.explained = append(c.explained[:n], explained)
	case c.shared.Cols > 0:
		c.rest.extend(rest)
	default:
		c.rest.extend(errors)
	}
}

// score returns that of some experiments, which read the selected observations. It costs least if these differ from
// the last call's only at their end. It is NaN for an experiment that the ensemble has not been solved at.
func (c *covariance) score(places, selected []int) float64 {
	if slices.Contains(places, -1) {
		return math.NaN()
	}
	n := 0
	add := func(experiment, k int) {
		if next := (channel{places[experiment]*c.channels + k, experiment}); n >= len(c.stack) || c.stack[n] != next {
			c.stack = c.stack[:n]
			c.push(next)
		}
		n++
	}
	for _, o := range selected {
		for experiment := range places {
			add(experiment, o)
		}
	}
	for k := 0; !c.selects && k < len(places)*c.channels; k++ {
		add(k/c.channels, k%c.channels)
	}
	if c.total > 0 {
		return max(c.total-c.explained[n-1], 0)
	}
	return c.data.logDets[n-1] - c.rest.logDets[n-1]
}
