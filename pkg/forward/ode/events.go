package ode

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// An Event changes states at some times, or else where a condition turns true. Events that fall together
// happen in their order, and an observation at that time sees what they have done.
type Event struct {
	// At lists times, which like Every and Count may use only what is fixed. With Every, each is the first of
	// Count at that interval, or of an endless row.
	At           []string
	Every, Count string
	// When is the condition. The rest is as in SBML: NotAtStart is its initialValue, so that a condition which holds
	// from the start sets nothing off. A Cancellable event is dropped if one before it ends its condition.
	// LateValues are computed when the event's turn comes, and not when the condition turns.
	When                                string
	NotAtStart, Cancellable, LateValues bool
	// Set and Add hold, by state, a new value or an increase. All are computed before any is assigned.
	Set, Add map[string]string
}

// An event is a compiled Event.
type event struct {
	Event
	times              []*expr.Expr
	every, count, when *expr.Expr
	changes            []change
}

// A change sets a state, or adds to it.
type change struct {
	state int
	adds  bool
	*expr.Expr
}

// event compiles the one at place i.
func (c *compiler) event(i int, source Event, states []string) event {
	e, key := event{Event: source}, func(name string) string { return fmt.Sprint(i, ".", name) }
	switch timed := len(e.At) > 0; {
	case timed == (e.When != ""):
		c.fail("events", fmt.Sprint(i), "needs either at or when, and not both", "write it like {at: 0, add: {x: dose}}")
	case e.Every != "" && !timed, e.Count != "" && e.Every == "":
		c.fail("events", fmt.Sprint(i), "every needs at, and count needs every", "write it like {at: 0, every: 12, count: 5, add: {x: dose}}")
	case len(e.Set)+len(e.Add) == 0:
		c.fail("events", fmt.Sprint(i), "changes nothing", "give it set or add")
	}
	for k, at := range e.At {
		e.times = append(e.times, c.fixedExpr("events", key(fmt.Sprint("at.", k)), at))
	}
	if e.Every != "" {
		e.every = c.fixedExpr("events", key("every"), e.Every)
	}
	if e.Count != "" {
		e.count = c.fixedExpr("events", key("count"), e.Count)
	}
	if e.When != "" {
		e.when = c.movingExpr("events", key("when"), e.When)
	}
	for k, values := range [...]map[string]string{e.Set, e.Add} {
		for _, name := range names(values) {
			key, state := key([...]string{"set.", "add."}[k]+name), slices.Index(states, name)
			if state < 0 {
				c.fail("events", key, "an event can change only states, and none has this name", "list it under states, with the rate 0")
			} else if _, set := e.Set[name]; set && k > 0 {
				c.fail("events", key, "the event sets this state too", "keep one")
			}
			e.changes = append(e.changes, change{state, k > 0, c.movingExpr("events", key, values[name])})
		}
	}
	return e
}

// An eventPlan holds the events of a model, and what they need.
type eventPlan struct {
	list []event
	// signals holds the margins, so many, of all comparisons behind the conditions, and then those. No event is
	// set off while they keep their signs.
	signals []*expr.Expr
	margins int
	// states lists those that the signals need.
	states []int
	// triggerTerms and valueTerms are the terms that the conditions and the changes need.
	triggerTerms, valueTerms []definition
}

func (m *model) planEvents(list []event, moving []string) eventPlan {
	p := eventPlan{list: list}
	var conditions, values []*expr.Expr
	for _, e := range list {
		if e.when != nil {
			conditions = append(conditions, e.when)
		}
		for _, c := range e.changes {
			values = append(values, c.Expr)
		}
	}
	p.triggerTerms, p.valueTerms = termsOf(conditions, m.terms, moving), termsOf(values, m.terms, moving)
	for _, e := range slices.Concat(conditions, expressionsOf(p.triggerTerms)) {
		p.signals = append(p.signals, e.Margins()...)
	}
	p.margins, p.signals = len(p.signals), append(p.signals, conditions...)
	p.states = usedBy(slices.Concat(conditions, expressionsOf(p.triggerTerms)), moving[1:][:len(m.initial)])
	return p
}

// expressions returns those that may use only what is fixed, and the others.
func (p eventPlan) expressions() (fixed, moving []*expr.Expr) {
	for _, e := range p.list {
		fixed = append(append(fixed, e.times...), e.every, e.count)
		for _, c := range e.changes {
			moving = append(moving, c.Expr)
		}
	}
	fixed = slices.DeleteFunc(fixed, func(e *expr.Expr) bool { return e == nil })
	return fixed, slices.Concat(moving, p.signals, expressionsOf(p.triggerTerms), expressionsOf(p.valueTerms))
}

// bentSignals returns the signs of the signals that follow the time alone, but not as a line. A long step could pass
// over two of their changes, so the solver must watch them as it does the switches of a rate.
func (m *model) bentSignals() (signs []*expr.Expr) {
	lines, roles := expr.NewSchedule(m.fixed), m.roles(m.events.triggerTerms)
	for _, term := range m.events.triggerTerms {
		lines.Define(term.index, term.Expr)
	}
	for _, signal := range m.events.signals[:m.events.margins] {
		if signal.Role(roles) == expr.Clock && !lines.IsLine(signal) {
			signs = append(signs, signal.Sign())
		}
	}
	return signs
}
