package ode

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/internal/rk"
)

// followAll is Batch for an eventful model. The lanes take the steps, and a course for each row does all between them.
func (m *model) followAll(ctx context.Context, designs, params, out *mat.Dense) {
	plan, rows := m.batchPlan(), out.RawMatrix().Rows
	initial, courses := m.steadyStates(ctx, designs, params), make([]*course, rows)
	var free []*course
	finished := func(i int) bool {
		if courses[i].finished() {
			free, courses[i] = append(free, courses[i]), nil
		}
		return courses[i] == nil
	}
	plan.solver.Steer(ctx, rows, func(l *rk.Lane) bool {
		i, c := l.Input, courses[l.Input]
		if c == nil {
			if floats.HasNaN(initial[i]) {
				return false
			}
			if n := len(free); n > 0 {
				c, free = free[n-1], free[:n-1]
			} else {
				c = m.newCourse(len(l.Fixed), len(l.State))
			}
			courses[i] = c
			observed := slices.AppendSeq(c.out[:0], slices.Chunk(out.RawRowView(i), len(m.values)))
			c.begin(experimentsIn(c.designs[:0], designs.RawRowView(i), len(observed)), params.RawRowView(i), initial[i], observed)
			plan.schedule.Times(c.fixed)
		}
		copy(l.Fixed, c.fixed)
		copy(l.State, c.state)
		l.AbsTol = c.absTolerance
		l.Await(c.due())
		return !finished(i)
	}, func(l *rk.Lane) bool {
		c := courses[l.Input]
		if c.visit(l) {
			l.Restart(c.time, c.state)
		}
		l.Await(c.due())
		return finished(l.Input)
	})
}

// experimentsIn appends the n experiments in a row of designs.
func experimentsIn(list [][]float64, row []float64, n int) [][]float64 {
	size := len(row) / n
	for e := range n {
		list = append(list, row[e*size:][:size])
	}
	return list
}

// steadyStates returns the initial state of each row that starts from a steady one, with NaN where the lanes have not
// found it. That of any other row is nil.
func (m *model) steadyStates(ctx context.Context, designs, params *mat.Dense) [][]float64 {
	rows, settings, n := params.RawMatrix().Rows, len(m.system.Design), len(m.initial)
	initial := make([][]float64, rows)
	if m.steady == nil {
		return initial
	}
	var inputs []float64
	fixed, states := make([]float64, m.fixed), slices.Repeat([]float64{math.NaN()}, rows*n)
	count := 0
	for i := range rows {
		if m.begin(designs.RawRowView(i)[:settings], params.RawRowView(i), fixed, make([]float64, n)); m.steady.applies(fixed) {
			inputs = append(inputs, fixed[:settings+len(m.system.Parameters)]...)
			initial[i], count = states[count*n:][:n], count+1
		}
	}
	if count > 0 {
		all := mat.NewDense(count, len(inputs)/count, inputs)
		m.steady.before.followAll(ctx, columns(all, 0, settings), columns(all, settings, len(inputs)/count), mat.NewDense(count, n, states[:count*n]))
	}
	return initial
}

// columns is like Slice, and may have none.
func columns(m *mat.Dense, from, to int) *mat.Dense {
	raw, part := m.RawMatrix(), &mat.Dense{}
	raw.Cols, raw.Data = to-from, raw.Data[from:]
	part.SetRawMatrix(raw)
	return part
}
