package ode

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/rk"
)

// This file finds when the events of a course happen, and makes them happen.

// triggers is what a course knows of its events.
type triggers struct {
	doses []dose
	// holds says which conditions did when they were last looked at, and signals has the values of the signals then.
	holds   []bool
	signals []float64
	fired   int
	// The rest is workspace.
	samples [4][]float64
	queue   []pending
}

// A dose is a row of times at which an event happens.
type dose struct {
	event                    int
	first, every, done, left float64
}

func (d dose) time() float64 {
	if d.left < 1 {
		return math.Inf(1)
	}
	return d.first + d.done*d.every
}

// A pending event waits for its turn. Its values are nil until they are computed.
type pending struct {
	event  int
	values []float64
}

// maxFired bounds the events of a solve, which may otherwise pile up before a finite time.
const maxFired = 100_000

// arm readies the events at the start.
func (c *course) arm() {
	c.doses, c.holds, c.fired = c.doses[:0], c.holds[:0], 0
	for i, e := range c.model.events.list {
		c.holds = append(c.holds, e.NotAtStart)
		d := dose{event: i, left: 1}
		if e.every != nil {
			d.every, d.left = e.every.Eval(nil, c.fixed), math.Inf(1)
		}
		if e.count != nil {
			d.left = math.Round(e.count.Eval(nil, c.fixed))
		}
		if e.every != nil && !(d.every > 0 && d.every < math.Inf(1) && d.left >= 0) {
			c.abandon("event %d comes %g times, every %g", i+1, d.left, d.every)
			return
		}
		for _, at := range e.times {
			if d.first = at.Eval(nil, c.fixed); !(d.first >= c.time) {
				c.abandon("event %d is at time %g, but the equations start at %g", i+1, d.first, c.time)
				return
			}
			c.doses = append(c.doses, d)
		}
	}
}

func (c *course) nextDose() float64 {
	next := math.Inf(1)
	for _, d := range c.doses {
		next = min(next, d.time())
	}
	return next
}

// fire makes all events happen that are due at the course's time, and those that they set off, as SBML has it. It
// reports whether there were any.
func (c *course) fire() bool {
	list, before := c.model.events.list, c.fired
	c.queue = c.queue[:0]
	for k := range c.doses {
		for d := &c.doses[k]; d.time() <= c.time && len(c.queue) <= maxFired; d.done, d.left = d.done+1, d.left-1 {
			c.queue = append(c.queue, pending{event: d.event})
		}
	}
	c.poll()
	slices.SortStableFunc(c.queue, func(a, b pending) int { return a.event - b.event })
	for len(c.queue) > 0 {
		if c.fired++; c.fired > maxFired {
			c.abandon("events set each other off without end, at time %g", c.time)
			break
		}
		p := c.queue[0]
		if c.queue = c.queue[1:]; p.values == nil {
			p.values = c.valuesOf(p.event)
		}
		for k, change := range list[p.event].changes {
			if change.adds {
				p.values[k] += c.state[change.state]
			}
			c.state[change.state] = p.values[k]
		}
		c.poll()
	}
	return c.fired > before
}

func (c *course) valuesOf(event int) (values []float64) {
	m := c.model
	m.moveTo(c.time, c.state, c.moving, c.fixed, m.events.valueTerms)
	for _, change := range m.events.list[event].changes {
		values = append(values, change.Eval(c.moving, c.fixed))
	}
	return values
}

// poll queues the events whose conditions have turned true, and drops those that cannot outlast theirs.
func (c *course) poll() {
	plan := &c.model.events
	c.signals = c.signalsAt(c.time, c.signals)
	conditions := c.signals[plan.margins:]
	for i, e := range plan.list {
		if e.when == nil {
			continue
		}
		holds := conditions[0] != 0
		switch conditions = conditions[1:]; {
		case holds && !c.holds[i] && e.LateValues:
			c.queue = append(c.queue, pending{event: i})
		case holds && !c.holds[i]:
			c.queue = append(c.queue, pending{i, c.valuesOf(i)})
		case !holds && e.Cancellable:
			c.queue = slices.DeleteFunc(c.queue, func(p pending) bool { return p.event == i })
		}
		c.holds[i] = holds
	}
}

// signalsAt returns their values at a time and the course's state, in the memory of some others.
func (c *course) signalsAt(t float64, into []float64) []float64 {
	m := c.model
	m.moveTo(t, c.state, c.moving, c.fixed, m.events.triggerTerms)
	into = into[:0]
	for _, signal := range m.events.signals {
		into = append(into, signal.Eval(c.moving, c.fixed))
	}
	return into
}

// sample returns the signals at a time of a step, in one of the workspaces.
func (c *course) sample(s rk.Span, t float64, workspace int) []float64 {
	s.PartAt(t, c.state, c.model.events.states)
	c.samples[workspace] = c.signalsAt(t, c.samples[workspace])
	return c.samples[workspace]
}

// side tells apart the negative, 0, the positive and NaN.
func side(x float64) int {
	switch {
	case x < 0:
		return -1
	case x > 0:
		return 1
	case x == 0:
		return 0
	}
	return 2
}

func sameSides(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return side(x) == side(y) })
}

// firstTurn returns the first time after from at which a signal changes its side, or else to. It looks at the
// ends and the middle of each half, and wherever a parabola through those heads for 0 and back.
func (c *course) firstTurn(s rk.Span, from, to float64) (t float64, turned bool) {
	if len(c.signals) == 0 || from >= to {
		return to, false
	}
	for _, end := range [...]float64{from + (to-from)/2, to} {
		middle := from + (end-from)/2
		atMiddle, atEnd := c.sample(s, middle, 0), c.sample(s, end, 1)
		looks := append(make([]float64, 0, 4), middle, end)
		for k, first := range c.signals {
			if share, grazes := vertex(first, atMiddle[k], atEnd[k]); grazes {
				looks = append(looks, from+share*(end-from))
			}
		}
		if len(looks) == 2 && sameSides(c.signals, atMiddle) && sameSides(c.signals, atEnd) {
			from = end
			copy(c.signals, atEnd)
			continue
		}
		slices.Sort(looks)
		for _, look := range looks {
			if after := c.sample(s, look, 2); look > from && !sameSides(c.signals, after) {
				return c.bisect(s, from, look, after), true
			}
			from = max(from, look)
		}
		copy(c.signals, atEnd)
	}
	return to, false
}

// vertex returns where the parabola through three evenly spaced values turns, as a share of the way, and whether
// that is between them and much nearer 0 than the first, or past it.
func vertex(first, middle, last float64) (share float64, grazes bool) {
	slope, bend := 4*middle-3*first-last, 2*(first+last-2*middle)
	share = -slope / (2 * bend)
	return share, share > 0 && share < 1 && (first == 0 || (first+slope*share/2)/first < 0.5)
}

// bisect returns the first number between two times at which a signal has set out for its side at the second.
// So t >= 1 turns at 1, and t > 1 just after it.
func (c *course) bisect(s rk.Span, low, high float64, atHigh []float64) float64 {
	for {
		middle := low + (high-low)/2
		if middle <= low || middle >= high {
			return high
		}
		turned := false
		for k, value := range c.sample(s, middle, 3) {
			was, now := side(c.signals[k]), side(value)
			turned = turned || now != was && (now == 0 || now == side(atHigh[k]))
		}
		if turned {
			high = middle
		} else {
			low = middle
		}
	}
}
