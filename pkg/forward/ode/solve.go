package ode

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/expr"
	"github.com/sonde-oed/sonde/pkg/internal/rk"
)

const (
	maxSteps  = 100_000
	firstStep = 1e-4
)

type model struct {
	system System
	// moving and fixed count the variables of each kind.
	moving, fixed    int
	constants, terms []definition
	// rates may end with that of a state that has no name; see watchSwitches.
	initial, rates, values, times []*expr.Expr
	trajectories                  sync.Pool
	// rateTerms and observedTerms are the terms that the rates and the values need.
	rateTerms, observedTerms []definition
	events                   eventPlan
	// watched holds more expressions at whose switches a solve must stop; see bentSignals.
	watched []*expr.Expr
	// steady may be nil. An eventful model has it or events, or may be observed at its steady state; see course.
	steady         *steadyStart
	eventful       bool
	switchTimes    func() *expr.Schedule
	batchTolerance float64
	batchPlan      func() *batchPlan
	// refined holds the forward.Model of each level that has been asked for.
	refined sync.Map
}

// Cheap implements forward.Cheap.
func (*model) Cheap() {}

// Solve implements forward.Model.
func (m *model) Solve(_ context.Context, design, params, out []float64) error {
	return m.solve([][]float64{design}, params, [][]float64{out})
}

// A reading is one observation of one design.
type reading struct {
	time                float64
	design, observation int
}

// solve reads every design from the trajectory of the first. A design without an
// answer gets NaN, and it is an error if none has one.
func (m *model) solve(designs [][]float64, params []float64, out [][]float64) error {
	s := &m.system
	for i, design := range designs {
		if len(design) != len(s.Design) || len(params) != len(s.Parameters) || len(out[i]) != len(m.values) {
			return fmt.Errorf("ode: got %d design values, %d parameters and %d outputs; the model has %d, %d and %d",
				len(design), len(params), len(out[i]), len(s.Design), len(s.Parameters), len(m.values))
		}
	}
	p := m.trajectory()
	defer m.trajectories.Put(p)
	read := p.readAll
	if m.eventful {
		read = p.follow
	}
	failure := read(designs, params, out)
	if failure == nil || slices.ContainsFunc(out, func(row []float64) bool { return !slices.ContainsFunc(row, math.IsNaN) }) {
		return nil
	}
	return permanent{failure}
}

// readAll returns the first failure.
func (p *trajectory) readAll(designs [][]float64, params []float64, out [][]float64) (failure error) {
	p.start(designs[0], params)
	p.readings = p.readings[:0]
	for i, design := range designs {
		copy(p.fixed, design)
		for j, at := range p.model.times {
			p.readings = append(p.readings, reading{at.Eval(nil, p.fixed), i, j})
		}
	}
	slices.SortFunc(p.readings, func(a, b reading) int { return cmp.Compare(a.time, b.time) })
	for _, r := range p.readings {
		copy(p.fixed, designs[r.design])
		value, err := p.read(r)
		out[r.design][r.observation], failure = value, cmp.Or(failure, err)
	}
	return failure
}

// A permanent error follows from the equations and their input alone.
type permanent struct{ error }

func (p permanent) Unwrap() []error { return []error{p.error, forward.ErrPermanent} }

// A trajectory is the workspace of one solve.
type trajectory struct {
	model  *model
	solver *rk.Solver
	slope  rk.System
	// moving holds the time, the states and the terms; fixed the design, the
	// parameters and the constants.
	moving, fixed, state []float64
	readings             []reading
	course               *course
}

func (m *model) options() rk.Options {
	s := &m.system
	return rk.Options{
		RelTol: s.Tolerance, FirstStep: max(firstStep, 1e-9*math.Abs(s.Start)), MaxSteps: maxSteps, LongestStep: s.MaxStep, Stiff: true,
		Switched: len(m.rates) > len(m.initial),
	}
}

// trajectory returns a workspace, to be put back in the pool.
func (m *model) trajectory() *trajectory {
	if p, ok := m.trajectories.Get().(*trajectory); ok {
		return p
	}
	n := len(m.rates)
	p := &trajectory{model: m, solver: rk.NewSolver(n, m.options()), moving: make([]float64, m.moving), fixed: make([]float64, m.fixed), state: make([]float64, n)}
	p.course = m.newCourse(m.fixed, n)
	p.slope = func(t float64, y, slope []float64) {
		m.moveTo(t, y, p.moving, p.fixed, m.rateTerms)
		for i, rate := range m.rates {
			slope[i] = rate.Eval(p.moving, p.fixed)
		}
	}
	return p
}

func (p *trajectory) start(design, params []float64) {
	p.solver.SetAbsTol(p.model.begin(design, params, p.fixed, p.state))
	p.solver.Start(p.slope, p.model.system.Start, p.state)
}

// begin writes the fixed values and the first state of a solve.
func (m *model) begin(design, params, fixed, state []float64) (absTolerance float64) {
	copy(fixed[copy(fixed, design):], params)
	for _, c := range m.constants {
		fixed[c.index] = c.Eval(nil, fixed)
	}
	scale := 1.0
	for i, initial := range m.initial {
		if state[i] = initial.Eval(nil, fixed); state[i] != 0 {
			scale = min(scale, math.Abs(state[i]))
		}
	}
	if len(state) > len(m.initial) {
		state[len(m.initial)] = firstStep // at 0 it could not bear a switch at the very start
	}
	return cmp.Or(m.system.AbsTolerance, 1e-9*m.system.Tolerance*scale)
}

// moveTo fills moving with a time, a state and some terms.
func (m *model) moveTo(t float64, state, moving, fixed []float64, terms []definition) {
	moving[0] = t
	copy(moving[1:], state[:len(m.initial)])
	for _, term := range terms {
		moving[term.index] = term.Eval(moving, fixed)
	}
}

// observe returns the value of an observation, with moving as its workspace.
func (m *model) observe(observation int, t float64, state, moving, fixed []float64) float64 {
	m.moveTo(t, state, moving, fixed, m.observedTerms)
	return m.values[observation].Eval(moving, fixed)
}

func (p *trajectory) read(r reading) (float64, error) {
	s := &p.model.system
	name := s.Observations[r.observation].Name
	if !(r.time >= s.Start) || math.IsInf(r.time, 1) {
		return math.NaN(), fmt.Errorf("ode: %s is observed at time %g, but the equations start at %g", name, r.time, s.Start)
	}
	if err := p.solver.At(r.time, p.state); err != nil {
		return math.NaN(), fmt.Errorf("ode: %w, or a rate is not a number or flips without end, before %s is observed at time %g", err, name, r.time)
	}
	return p.model.observe(r.observation, r.time, p.state, p.moving, p.fixed), nil
}
