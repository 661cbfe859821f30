package umbridge

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// mostCalls bounds the calls that the parameters may cost in one Jacobian. A stage takes some thirty
// Jacobians, and can do without them for some 3,000 solves.
const mostCalls = 100

// The endpoints that run the model.
const (
	evaluatePath = "Evaluate"
	gradientPath = "Gradient"
	jacobianPath = "ApplyJacobian"
)

// A derivative is one row or column of the Jacobian of an output vector in an input vector.
type derivative struct {
	// path is gradientPath for a row and jacobianPath for a column, and unit is its number.
	path                string
	outWrt, inWrt, unit int
	// of is the signature that those numbers refer to.
	of *signature
}

// addTo makes a request one for the derivative, and returns the length of its answer.
func (d derivative) addTo(req *request) int {
	req.OutWrt, req.InWrt = &d.outWrt, &d.inWrt
	rows, columns := d.of.outputs[d.outWrt], d.of.inputs[d.inWrt]
	if d.path == gradientPath {
		req.Sens = make([]float64, rows)
		req.Sens[d.unit] = 1
		return columns
	}
	req.Vec = make([]float64, columns)
	req.Vec[d.unit] = 1
	return rows
}

// A place is that of a value among some vectors.
type place struct{ vector, index int }

// placesIn returns the place of each value in vectors of the given sizes.
func placesIn(sizes []int) (places []place) {
	for vector, n := range sizes {
		for index := range n {
			places = append(places, place{vector, index})
		}
	}
	return places
}

// vectorsOf lists once each vector that holds one of the places.
func vectorsOf(places []place) (vectors []int) {
	for _, p := range places {
		vectors = append(vectors, p.vector)
	}
	slices.Sort(vectors)
	return slices.Compact(vectors)
}

// Gradients implements forward.Differentiator, by /Gradient or /ApplyJacobian, whichever takes fewer
// calls. The timeout bounds each of them. It fails with forward.ErrNoGradients if the server has neither, or
// if they would cost more than solves: /ApplyJacobian takes a call for each parameter and output vector.
func (m *Model) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	if err := m.checkSizes(design, params, m.options.Observations); err != nil {
		return err
	}
	if len(out) != len(outputs) || slices.ContainsFunc(out, func(g []float64) bool { return len(g) != len(params) }) ||
		slices.ContainsFunc(outputs, func(o int) bool { return o < 0 || o >= m.options.Observations }) {
		return fmt.Errorf("the outputs %v must be below %d, and each needs room for %d derivative(s)", outputs, m.options.Observations, len(params))
	}
	j := jacobian{Model: m, in: input{design: slices.Clone(design), params: slices.Clone(params)}, out: out}
	var err error
	if j.of, err = m.signatureAt(ctx, j.in); err != nil {
		return err
	}
	inputs, observations := placesIn(j.of.inputs), placesIn(j.of.outputs)
	j.columns = inputs[len(inputs)-len(params):]
	for _, o := range outputs {
		j.rows = append(j.rows, observations[o])
	}
	// Whether there are derivatives must not depend on which are asked for.
	byRow := j.of.support.Gradient && len(vectorsOf(j.columns)) <= mostCalls
	byColumn := j.of.support.ApplyJacobian && (byRow || len(params)*len(vectorsOf(observations)) <= mostCalls)
	switch {
	case byColumn && (!byRow || len(params)*len(vectorsOf(j.rows)) < len(outputs)*len(vectorsOf(j.columns))):
		return j.byColumns(ctx)
	case byRow:
		return j.byRows(ctx)
	}
	return fmt.Errorf("%w: its UM-Bridge server offers none, or none within %d calls", forward.ErrNoGradients, mostCalls)
}

// signatureAt waits for a server as a solve would, and returns what that says of its model.
func (m *Model) signatureAt(ctx context.Context, in input) (*signature, error) {
	v := &solve{Model: m, ctx: ctx, in: in, waiter: forward.WaiterOf(ctx)}
	defer v.say(nil)
	v.setQueued(true)
	defer v.setQueued(false)
	p, err := v.acquire()
	if err != nil {
		return nil, err
	}
	p.release()
	return p.signature, nil
}

// A jacobian is one call of Model.Gradients.
type jacobian struct {
	*Model
	in input
	of *signature
	// rows holds the place of each wanted output, and columns that of each parameter.
	rows, columns []place
	out           [][]float64
}

func (j jacobian) ask(ctx context.Context, path string, outWrt, inWrt, unit int) ([]number, error) {
	j.in.derivative = derivative{path, outWrt, inWrt, unit, j.of}
	return j.answerTo(ctx, j.in)
}

func (j jacobian) byRows(ctx context.Context) error {
	vectors := vectorsOf(j.columns)
	for i, row := range j.rows {
		for _, vector := range vectors {
			values, err := j.ask(ctx, gradientPath, row.vector, vector, row.index)
			if err != nil {
				return err
			}
			for k, column := range j.columns {
				if column.vector == vector {
					j.out[i][k] = float64(values[column.index])
				}
			}
		}
	}
	return nil
}

func (j jacobian) byColumns(ctx context.Context) error {
	for _, vector := range vectorsOf(j.rows) {
		for k, column := range j.columns {
			values, err := j.ask(ctx, jacobianPath, vector, column.vector, column.index)
			if err != nil {
				return err
			}
			for i, row := range j.rows {
				if row.vector == vector {
					j.out[i][k] = float64(values[row.index])
				}
			}
		}
	}
	return nil
}
