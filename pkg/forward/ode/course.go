package ode

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/rk"
)

// A course is one solve of an eventful model. It follows the steps of either solver, reads the observations, and has the
// solver restart after each event. Events and readings lie within steps, so no step depends on what is read.
type course struct {
	model        *model
	designs, out [][]float64
	// fixed has room for a batch's schedule. state is that at time after an event, and workspace otherwise.
	fixed, moving, state []float64
	time, absTolerance   float64
	// readings holds those at finite times that are still to come, and steady those of the steady state.
	readings, steady []reading
	settling         settling
	triggers
	// failure is the first cause of a reading that is not made.
	failure error
}

func (m *model) newCourse(fixed, states int) *course {
	return &course{model: m, fixed: make([]float64, fixed), moving: make([]float64, m.moving), state: make([]float64, states)}
}

func (c *course) fail(format string, args ...any) {
	c.failure = cmp.Or(c.failure, fmt.Errorf("ode: "+format, args...))
}

// abandon gives up all readings that are left.
func (c *course) abandon(format string, args ...any) {
	c.fail(format, args...)
	c.readings, c.steady = c.readings[:0], c.steady[:0]
}

func (c *course) finished() bool { return len(c.readings)+len(c.steady) == 0 }

// begin does all that happens at the start. The initial state is the model's own if that is nil.
func (c *course) begin(designs [][]float64, params, initial []float64, out [][]float64) {
	m := c.model
	c.designs, c.out, c.time, c.failure = designs, out, m.system.Start, nil
	c.absTolerance = m.begin(designs[0], params, c.fixed, c.state)
	copy(c.state, initial)
	c.readings, c.steady = c.readings[:0], c.steady[:0]
	for i, design := range designs {
		copy(c.fixed, design)
		for j, at := range m.times {
			out[i][j] = math.NaN()
			switch r := (reading{at.Eval(nil, c.fixed), i, j}); {
			case !(r.time >= c.time):
				c.fail("%s is observed at time %g, but the equations start at %g", m.system.Observations[j].Name, r.time, c.time)
			case math.IsInf(r.time, 1):
				c.steady = append(c.steady, r)
			default:
				c.readings = append(c.readings, r)
			}
		}
	}
	slices.SortFunc(c.readings, func(a, b reading) int { return cmp.Compare(b.time, a.time) }) // the next is last
	c.arm()
	c.fire()
	if len(c.steady) > 0 {
		c.settling.begin(c.horizon(), c.state[:len(m.initial)])
	}
	c.readNow()
}

// horizon returns the last time at which anything is scheduled.
func (c *course) horizon() float64 {
	last := max(c.time, c.model.lastSwitch(c.fixed))
	for _, d := range c.doses {
		if d.left > 1 {
			last = max(last, d.first+(d.done+d.left-1)*d.every)
		} else if !math.IsInf(d.time(), 1) {
			last = max(last, d.time())
		}
	}
	if math.IsInf(last, 1) {
		c.fail("an event repeats without end, so there is no steady state to observe; give it a count")
		c.steady = c.steady[:0]
	}
	return last
}

// due returns the time before which no step needs a visit.
func (c *course) due() float64 {
	if len(c.model.events.signals) > 0 {
		return math.Inf(-1)
	}
	due := c.nextDose()
	if n := len(c.readings); n > 0 {
		due = min(due, c.readings[n-1].time)
	}
	if len(c.steady) > 0 {
		due = min(due, c.settling.next())
	}
	return due
}

// visit takes in a step, as far as its first event. After one, the solver must restart from time and state.
func (c *course) visit(s rk.Span) (restart bool) {
	from, to := s.Ends()
	for c.time = max(c.time, min(from, c.due())); !c.finished(); {
		dose := c.nextDose()
		end, turned := c.firstTurn(s, c.time, min(dose, to))
		c.readBefore(s, end)
		n, eventful := len(c.readings), turned || end == dose
		if c.time = end; eventful || n > 0 && c.readings[n-1].time == end {
			s.StateAt(end, c.state)
		}
		restart = eventful && c.fire()
		if restart && len(c.steady) > 0 && end > c.settling.origin {
			c.settling.begin(end, c.state[:len(c.model.initial)])
		}
		if c.readNow(); restart || end == to {
			break
		}
	}
	return restart
}

func (c *course) read(r reading) {
	copy(c.fixed, c.designs[r.design])
	c.out[r.design][r.observation] = c.model.observe(r.observation, c.time, c.state, c.moving, c.fixed)
}

// readNow makes the readings at the time of the state.
func (c *course) readNow() {
	for n := len(c.readings); n > 0 && c.readings[n-1].time <= c.time; n-- {
		c.read(c.readings[n-1])
		c.readings = c.readings[:n-1]
	}
}

// readBefore makes those in a step before a time, and looks for the steady state.
func (c *course) readBefore(s rk.Span, end float64) {
	for n := len(c.readings); n > 0 && c.readings[n-1].time < end; n = len(c.readings) {
		c.time = c.readings[n-1].time
		s.StateAt(c.time, c.state)
		c.readNow()
	}
	for len(c.steady) > 0 && c.settling.next() < end {
		c.time = c.settling.next()
		s.StateAt(c.time, c.state)
		if c.settling.look(c.state[:len(c.model.initial)], c.model.system.Tolerance, c.absTolerance) {
			for _, r := range c.steady {
				c.read(r)
			}
			c.steady = c.steady[:0]
		} else if c.settling.span > lastSpan {
			c.fail("the states still change at time %.0e, so there is no steady state to observe", c.time)
			c.steady = c.steady[:0]
		}
	}
}

// follow is model.solve for an eventful model. It returns the first failure.
func (p *trajectory) follow(designs [][]float64, params []float64, out [][]float64) error {
	m, c := p.model, p.course
	p.start(designs[0], params)
	var initial []float64
	if m.steady.applies(p.fixed) {
		initial = p.state[:len(m.initial)]
		if err := m.steady.before.solve(designs[:1], params, [][]float64{initial}); err != nil {
			for _, row := range out {
				for j := range row {
					row[j] = math.NaN()
				}
			}
			return fmt.Errorf("on the way to the steady state at the start: %w", err)
		}
	}
	c.begin(designs, params, initial, out)
	p.solver.Start(p.slope, c.time, c.state)
	for !c.finished() {
		if err := p.solver.Step(); err != nil {
			_, reached := p.solver.Ends()
			what := "before all is observed"
			if len(c.readings) == 0 {
				what = "and there may be no steady state"
			}
			c.abandon("%w, or a rate is not a number or flips without end, at time %g, %s", err, reached, what)
		} else if _, to := p.solver.Ends(); to >= c.due() && c.visit(p.solver) {
			p.solver.Restart(c.time, c.state)
		}
	}
	return c.failure
}
