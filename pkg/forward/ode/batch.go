package ode

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
	"github.com/sonde-oed/sonde/pkg/internal/lanes"
	"github.com/sonde-oed/sonde/pkg/internal/rk"
)

// defaultBatchTolerance replaces DefaultTolerance in a batch, whose outputs are differenced in the
// parameters. Where a small change of those moves the steps, an output jumps by about the tolerance.
const defaultBatchTolerance = 1e-7

// A batchPlan is what all batches of a model share.
type batchPlan struct {
	solver   *rk.BatchSolver
	schedule *expr.Schedule
	// times holds the time of each observation, except of those listed in varying.
	times   []float64
	varying []int
	// byDesign says that the times depend on the design alone.
	byDesign bool
	// state holds the state that each observation is, or -1 if it is anything else.
	state []int
	// usedStates and usedDesign list the variables that the other observations need.
	usedStates, usedDesign []int
}

func (m *model) newBatchPlan() *batchPlan {
	schedule, rates, terms := m.schedule()
	rates = m.watchSwitches(rates, terms, schedule)
	system := func(b *lanes.Builder, t lanes.Value, y, fixed []lanes.Value) (slope []lanes.Value) {
		moving := slices.Concat([]lanes.Value{t}, y[:len(m.initial)], make([]lanes.Value, len(m.terms)))
		for _, term := range terms {
			moving[term.index] = term.InLanes(b, moving, fixed)
		}
		for _, rate := range rates {
			slope = append(slope, rate.InLanes(b, moving, fixed))
		}
		return slope
	}
	options := m.options()
	options.Switched, options.Stops = len(rates) > len(m.initial), schedule.Len()
	options.RelTol = m.batchTolerance
	plan := &batchPlan{
		solver:   rk.NewBatchSolver(system, len(rates), m.fixed+2*schedule.Len(), m.system.Start, options),
		schedule: schedule, byDesign: true,
	}
	states := names(m.system.States)
	for j, at := range m.times {
		time, constant := at.Constant()
		if !constant {
			plan.varying = append(plan.varying, j)
		}
		plan.times = append(plan.times, time)
		plan.state = append(plan.state, slices.Index(states, m.values[j].String()))
		if slices.ContainsFunc(slices.Concat(m.system.Parameters, names(m.system.Constants)), at.Uses) {
			plan.byDesign = false
		}
	}
	formulas := expressionsOf(m.observedTerms)
	for j, value := range m.values {
		if plan.state[j] < 0 {
			formulas = append(formulas, value)
		}
	}
	plan.usedStates, plan.usedDesign = usedBy(formulas, states), usedBy(formulas, m.system.Design)
	return plan
}

// usedBy returns the places of the names that any of the expressions uses.
func usedBy(expressions []*expr.Expr, names []string) (used []int) {
	for k, name := range names {
		if slices.ContainsFunc(expressions, func(e *expr.Expr) bool { return e.Uses(name) }) {
			used = append(used, k)
		}
	}
	return used
}

// Batch implements forward.Batcher.
func (m *model) Batch(ctx context.Context, designs, params, out *mat.Dense) {
	ne, no := len(m.system.Design), len(m.values)
	n, width := out.Dims()
	if no == 0 || designs.RawMatrix().Cols*no != width*ne || params.RawMatrix().Cols != len(m.system.Parameters) {
		return
	}
	if m.eventful {
		m.followAll(ctx, designs, params, out)
		return
	}
	p := m.trajectory()
	defer m.trajectories.Put(p)
	b := &batch{model: m, plan: m.batchPlan(), designs: designs, params: params, out: out, moving: p.moving}
	b.held.input, b.sharedBy = -1, -1
	b.plan.solver.Solve(ctx, n, b.begin, b.read)
}

// A batch is one call of Batch.
type batch struct {
	model                *model
	plan                 *batchPlan
	designs, params, out *mat.Dense
	// moving holds the time, the states and the observed terms at the moment held.
	moving []float64
	held   moment
	// times is workspace. shared holds the times of the row sharedBy, once another has had the same.
	times    []float64
	shared   *rk.Timetable
	sharedBy int
}

// A moment is a time in one experiment of one row.
type moment struct {
	input, experiment int
	time              float64
}

func (b *batch) begin(l *rk.Lane) {
	m, plan := b.model, b.plan
	ne, design := len(m.system.Design), b.designs.RawRowView(l.Input)
	l.AbsTol = m.begin(design[:ne], b.params.RawRowView(l.Input), l.Fixed, l.State)
	plan.schedule.Times(l.Fixed)
	switch {
	case b.sharedBy < 0 || !b.sameTimes(l.Input, b.sharedBy):
		b.shared, b.sharedBy = nil, l.Input
		l.Times.Set(b.timesOf(design, l.Fixed))
	case b.shared == nil:
		b.shared = &rk.Timetable{}
		b.shared.Set(b.timesOf(design, l.Fixed))
		fallthrough
	default:
		l.Times = b.shared
	}
}

// sameTimes reports whether two rows are sure to be read at the same times.
func (b *batch) sameTimes(i, j int) bool {
	return len(b.plan.varying) == 0 || b.plan.byDesign && slices.Equal(b.designs.RawRowView(i), b.designs.RawRowView(j))
}

// timesOf returns the time of each output of a row. It leaves the last experiment in fixed.
func (b *batch) timesOf(design, fixed []float64) []float64 {
	ne := len(b.model.system.Design)
	b.times = b.times[:0]
	for e := 0; len(b.times) < b.out.RawMatrix().Cols; e++ {
		first := len(b.times)
		b.times = append(b.times, b.plan.times...)
		copy(fixed, design[e*ne:][:ne])
		for _, j := range b.plan.varying {
			b.times[first+j] = b.model.times[j].Eval(nil, fixed)
		}
	}
	return b.times
}

// read writes output j of the lane's row.
func (b *batch) read(l *rk.Lane, j int) {
	m, experiment, observation := b.model, 0, j
	if no := len(m.values); no == 1 { // spares a division
		experiment, observation = j, 0
	} else if j >= no {
		experiment, observation = j/no, j%no
	}
	out := &b.out.RawRowView(l.Input)[j]
	if state := b.plan.state[observation]; state >= 0 {
		*out = l.At(state)
		return
	}
	if now := (moment{l.Input, experiment, l.Time()}); now != b.held {
		for _, k := range b.plan.usedDesign {
			l.Fixed[k] = b.designs.RawRowView(l.Input)[experiment*len(m.system.Design)+k]
		}
		b.moving[0] = now.time
		for _, i := range b.plan.usedStates {
			b.moving[1+i] = l.At(i)
		}
		for _, term := range m.observedTerms {
			b.moving[term.index] = term.Eval(b.moving, l.Fixed)
		}
		b.held = now
	}
	*out = m.values[observation].Eval(b.moving, l.Fixed)
}
