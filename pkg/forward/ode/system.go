// Package ode makes a model of ordinary differential equations that are written
// as expressions. A solve starts with an explicit method, and changes to an
// implicit one if the equations prove stiff.
package ode

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// Time is the name of the running time.
const Time = "t"

// DefaultTolerance is the relative error allowed in a step.
const DefaultTolerance = 1e-6

// A System holds the expressions of a model. All may use the design, the
// parameters and the constants. Terms, rates and observed values may also use
// Time, the states and the terms.
type System struct {
	Design, Parameters []string
	// Constants and Terms name expressions, in any order.
	Constants, Terms map[string]string
	// States holds each state's value at Start, and Rates its derivative.
	States, Rates map[string]string
	Observations  []Observation
	Start         float64
	Inputs        map[string]Input
	Events        []Event
	// Steady may be nil.
	Steady *Steady

	// A step may err by AbsTolerance + Tolerance·|state|. They default to
	// DefaultTolerance, and to 1e-9·Tolerance times the smallest initial value that
	// is not 0, or times 1 if that is less. In a batch the default relative error is a
	// tenth of that, so that the outputs are smooth enough for finite differences.
	//
	// A study lowers both where it finds the error too large for the noise. It may raise
	// a Tolerance that is DefaultTolerance, where it finds the error negligible.
	Tolerance, AbsTolerance float64
	// MaxStep bounds the steps, so that none passes over a short pulse that is smooth or
	// depends on the states. 0 is no bound.
	MaxStep float64
}

// An Observation is a Value read at the time At. If that is inf, it is read at the steady state.
type Observation struct{ Name, Value, At string }

// An Error is a fault in one entry of a System.
type Error struct {
	// Part is "design", "parameters", "constants", "terms", "states", "rates",
	// "observe", "at", "inputs", "events" or "steady", and Name is the entry in it, such as "0.set.x".
	Part, Name    string
	Problem, Cure string
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: %s: %s; %s", e.Part, e.Name, e.Problem, e.Cure)
}

// New compiles a system. The model is forward.Cheap, a forward.Batcher and a forward.Refiner. It is
// a forward.Sweeper if the design enters only the observations, and else a forward.PartialSweeper.
// Any error is an *Error.
func New(s System) (forward.Model, error) {
	batchTolerance := cmp.Or(s.Tolerance, defaultBatchTolerance)
	s.Tolerance = cmp.Or(s.Tolerance, DefaultTolerance)
	// Refined compiles it again, perhaps after the caller has changed what it shares.
	s.Design, s.Parameters, s.Observations = slices.Clone(s.Design), slices.Clone(s.Parameters), slices.Clone(s.Observations)
	s.Constants, s.Terms, s.States, s.Rates = maps.Clone(s.Constants), maps.Clone(s.Terms), maps.Clone(s.States), maps.Clone(s.Rates)
	s.Inputs, s.Events = maps.Clone(s.Inputs), slices.Clone(s.Events)
	for name, in := range s.Inputs {
		s.Inputs[name] = Input{slices.Clone(in.Values), slices.Clone(in.Times), in.Linear}
	}
	for i := range s.Events {
		e := &s.Events[i]
		e.At, e.Set, e.Add = slices.Clone(e.At), maps.Clone(e.Set), maps.Clone(e.Add)
	}
	if s.Steady != nil {
		s.Steady = &Steady{maps.Clone(s.Steady.With), s.Steady.When, s.Steady.Running}
	}
	return compile(s, batchTolerance)
}

func compile(s System, batchTolerance float64) (forward.Model, error) {
	m, err := build(s, Time, batchTolerance)
	if err != nil {
		return nil, err
	}
	if swept := m.sweptVariables(); len(swept) < len(s.Design) {
		return partialSweeper{m, swept}, nil
	}
	return sweeper{m}, nil
}

// build compiles a system whose running time has the name clock.
func build(s System, clock string, batchTolerance float64) (*model, *Error) {
	states, constants := names(s.States), names(s.Constants)
	terms := slices.Sorted(slices.Values(append(names(s.Terms), names(s.Inputs)...)))
	c := compiler{
		moving: slices.Concat([]string{clock}, states, terms),
		fixed:  slices.Concat(s.Design, s.Parameters, constants),
	}
	c.movingNames, c.fixedNames = expr.NewNames(c.moving), expr.NewNames(c.fixed)
	c.checkNames(&s)
	m := &model{system: s, moving: len(c.moving), fixed: len(c.fixed), batchTolerance: batchTolerance}
	m.constants = c.definitions("constants", s.Constants, c.fixedExpr, len(c.fixed)-len(constants))
	m.terms = c.definitions("terms", c.withInputs(&s), c.movingExpr, len(c.moving)-len(terms))
	for _, name := range states {
		m.initial = append(m.initial, c.fixedExpr("states", name, s.States[name]))
		m.rates = append(m.rates, c.movingExpr("rates", name, s.Rates[name]))
	}
	for _, o := range s.Observations {
		m.values = append(m.values, c.movingExpr("observe", o.Name, o.Value))
		m.times = append(m.times, c.fixedExpr("at", o.Name, o.At))
		// A design variable may share the name of the time only if it is that time.
		if c.err == nil && slices.Contains(s.Design, Time) && m.times[len(m.times)-1].String() != Time {
			c.fail("design", Time, "t is the running time of the equations", "rename it, unless every observation is at t")
		}
	}
	var events []event
	for i, e := range s.Events {
		events = append(events, c.event(i, e, states))
	}
	if s.Steady != nil && c.err == nil {
		m.steady = c.steadyStart(s, batchTolerance)
	}
	if c.err != nil {
		return nil, c.err
	}
	m.events = m.planEvents(events, c.moving)
	m.watched = m.bentSignals()
	mayBeInfinite := slices.ContainsFunc(slices.Concat(m.times, expressionsOf(m.constants)), func(e *expr.Expr) bool { return e.Uses("inf") })
	m.eventful = len(events) > 0 || s.Steady != nil || mayBeInfinite
	m.rateTerms = termsOf(slices.Concat(m.rates, m.watched), m.terms, c.moving)
	m.observedTerms = termsOf(m.values, m.terms, c.moving)
	m.rates = m.watchSwitches(m.rates, m.rateTerms, nil)
	m.batchPlan = sync.OnceValue(m.newBatchPlan)
	m.switchTimes = sync.OnceValue(m.allSwitches)
	return m, nil
}

func names[V any](entries map[string]V) []string { return slices.Sorted(maps.Keys(entries)) }

// A compiler keeps its first error.
type compiler struct {
	// moving names what changes during a solve, and fixed what does not.
	moving, fixed           []string
	movingNames, fixedNames expr.Names
	err                     *Error
}

func (c *compiler) fail(part, name, problem, cure string) {
	if c.err == nil {
		c.err = &Error{part, name, problem, cure}
	}
}

func (c *compiler) checkNames(s *System) {
	seen := map[string]string{}
	declare := func(part string, all []string) {
		for _, name := range all {
			switch first, taken := seen[name]; {
			case !expr.IsName(name):
				c.fail(part, name, "an expression cannot use this name", "use letters, digits and _, and no digit first")
			case name == c.moving[0] && part != "design":
				c.fail(part, name, "t is the running time of the equations", "rename it")
			case taken:
				c.fail(part, name, "the name is already used in "+first, "rename one of them")
			}
			seen[name] = part
		}
	}
	declare("design", s.Design)
	declare("parameters", s.Parameters)
	declare("constants", names(s.Constants))
	declare("states", names(s.States))
	declare("terms", names(s.Terms))
	declare("inputs", names(s.Inputs))
	for _, name := range names(s.Rates) {
		if seen[name] != "states" {
			c.fail("rates", name, "no state has this name", "give it an initial value under states, or remove it")
		}
	}
	for _, name := range names(s.States) {
		if _, ok := s.Rates[name]; !ok {
			c.fail("states", name, "the state has no rate", "add one under rates")
		}
	}
}

func (c *compiler) compile(part, name, source string, moving expr.Names) *expr.Expr {
	e, err := expr.CompileWith(source, moving, c.fixedNames, nil)
	if bad, ok := errors.AsType[*expr.Error](err); ok {
		if _, err := expr.Compile(source, c.moving, c.fixed); err == nil {
			c.fail(part, name, "cannot depend on t, a state or a term", "use the design, parameters and constants; what changes with time belongs under terms")
		}
		c.fail(part, name, fmt.Sprintf("column %d of the expression: %s", bad.Column, bad.Problem), bad.Cure)
	}
	return e
}

func (c *compiler) fixedExpr(part, name, source string) *expr.Expr {
	return c.compile(part, name, source, expr.Names{})
}

func (c *compiler) movingExpr(part, name, source string) *expr.Expr {
	return c.compile(part, name, source, c.movingNames)
}

// A definition gives the variable at an index its value.
type definition struct {
	index int
	*expr.Expr
}

func expressionsOf(definitions []definition) (all []*expr.Expr) {
	for _, d := range definitions {
		all = append(all, d.Expr)
	}
	return all
}

// definitions compiles entries, whose indices start at first, and puts each
// after those that it uses.
func (c *compiler) definitions(part string, entries map[string]string, compile func(part, name, source string) *expr.Expr, first int) (ordered []definition) {
	all := names(entries)
	begun, done := make([]bool, len(all)), make([]bool, len(all))
	var visit func(i int)
	visit = func(i int) {
		if begun[i] {
			if !done[i] {
				c.fail(part, all[i], "it is defined through itself", "break the circle")
			}
			return
		}
		begun[i] = true
		e := compile(part, all[i], entries[all[i]])
		if c.err == nil {
			for _, name := range slices.Sorted(slices.Values(e.Names())) {
				if j, ok := slices.BinarySearch(all, name); ok {
					visit(j)
				}
			}
		}
		done[i], ordered = true, append(ordered, definition{first + i, e})
	}
	for i := range all {
		visit(i)
	}
	return ordered
}
