package mdn

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Conditioner gives the mixtures of some points, a variable at a time. It belongs to one goroutine.
type Conditioner struct {
	model  *Model
	inputs dense.Matrix
	// There is a tape for each Width points.
	tapes []tape
}

// Conditioner returns one for at most so many points.
func (m *Model) Conditioner(points int) *Conditioner {
	c := &Conditioner{model: m}
	for range (points + Width - 1) / Width {
		c.tapes = append(c.tapes, newTape())
	}
	c.inputs = m.newInputs(len(c.tapes) * Width)
	return c
}

// Start begins anew with the given variables, a row for each.
func (c *Conditioner) Start(given dense.Matrix) { setGiven(c.inputs, given) }

// Branch replaces the points, before variable k, by copies of their parents. No parent comes after its copy.
func (c *Conditioner) Branch(k int, parents []int) {
	for j := 1; j < c.model.inputs(k); j++ {
		row := dense.Row(c.inputs, j)
		for i, parent := range slices.Backward(parents) {
			row[i] = row[parent]
		}
	}
}

// Mixtures writes the mixture of variable k at each point, as a run of Parts numbers in each slice.
func (c *Conditioner) Mixtures(k int, weights, means, scales []float64) {
	centre, scale := c.model.centre[k], c.model.scale[k]
	for first := 0; first*Parts < len(weights); first += Width {
		t, n := c.tapes[first/Width], min(Width, len(weights)/Parts-first)
		t.forward(c.model.weights[k], dense.Columns(c.inputs, first, first+Width))
		for p := range Parts {
			w, mean, precision := &t.rows[logitRow+p], &t.rows[meanRow+p], &t.rows[precisionRow+p]
			for i := range n {
				at := (first+i)*Parts + p
				weights[at], means[at], scales[at] = w[i], centre+scale*mean[i], scale/precision[i]
			}
		}
	}
}

// Observe follows Mixtures, and takes variable k to have the values x, with the reference coordinates r.
func (c *Conditioner) Observe(k int, x, r []float64) {
	centre, inverse, row := c.model.centre[k], 1/c.model.scale[k], c.model.inputs(k)
	for first := 0; first < len(x); first += Width {
		t, last := c.tapes[first/Width], min(first+Width, len(x))
		for i, v := range x[first:last] {
			t.rows[valueRow][i] = (v - centre) * inverse
		}
		copy(t.rows[referenceRow][:], r[first:last])
		t.record(dense.Row(c.inputs, row)[first:last], dense.Row(c.inputs, row+1)[first:last])
	}
}
