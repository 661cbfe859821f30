package ode

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// A Steady starts a solve from the steady state that the States lead to.
type Steady struct {
	// With replaces constants, design variables or parameters until then.
	With map[string]string
	// When, if set, is a condition in what is fixed, without which the solve starts from the States themselves.
	When string
	// Running lets the time run from Start in that phase, and conditions set off events. Otherwise the time stands just
	// before Start.
	Running bool
}

// A steadyStart is a compiled Steady.
type steadyStart struct {
	// before observes each state at an infinite time.
	before *model
	when   *expr.Expr
	with   []*expr.Expr
}

func (s *steadyStart) applies(fixed []float64) bool {
	return s != nil && (s.when == nil || s.when.Eval(nil, fixed) != 0)
}

// steadyStart compiles that of a system.
func (c *compiler) steadyStart(s System, batchTolerance float64) *steadyStart {
	start, steady := &steadyStart{}, s.Steady
	if steady.When != "" {
		start.when = c.fixedExpr("steady", "when", steady.When)
	}
	s.Steady, s.Observations, s.Constants = nil, nil, maps.Collect(maps.All(s.Constants))
	s.Design, s.Parameters = slices.Clone(s.Design), slices.Clone(s.Parameters)
	hide := func(name string) {
		for _, list := range [][]string{s.Design, s.Parameters} {
			if k := slices.Index(list, name); k >= 0 {
				list[k] = c.unusedName(name)
			}
		}
	}
	for _, name := range names(steady.With) {
		if !c.fixedNames.Has(name) {
			c.fail("steady", "with."+name, "no constant, design variable or parameter has this name", "replace one of those")
		}
		start.with = append(start.with, c.fixedExpr("steady", "with."+name, steady.With[name]))
		s.Constants[name] = steady.With[name]
		hide(name)
	}
	hide(Time)
	for _, name := range names(s.States) {
		s.Observations = append(s.Observations, Observation{Name: name, Value: name, At: "0"})
	}
	s.Events = slices.DeleteFunc(slices.Clone(s.Events), func(e Event) bool { return !steady.Running || e.When == "" })
	clock := Time
	if !steady.Running {
		clock, s.Constants[Time] = c.unusedName(Time), strconv.FormatFloat(math.Nextafter(s.Start, math.Inf(-1)), 'g', -1, 64)
	}
	if c.err != nil {
		return nil
	}
	var err *Error
	if start.before, err = build(s, clock, batchTolerance); err != nil {
		c.fail("steady", "with", fmt.Sprintf("%s: %s", err.Name, err.Problem), err.Cure)
		return nil
	}
	for j := range start.before.times {
		start.before.times[j] = expr.Number(math.Inf(1))
	}
	start.before.eventful = true
	return start
}

// unusedName returns a name like another that the system does not have.
func (c *compiler) unusedName(name string) string {
	for c.fixedNames.Has(name) || c.movingNames.Has(name) {
		name += "_hidden"
	}
	return name
}

// A settling tells when a solve has reached its steady state. It compares the states at ever later times, since a
// small slope alone says nothing without a time scale.
type settling struct {
	// The next look is at origin + span. Nothing is scheduled after origin.
	origin, span float64
	// last holds the states at the look before, peak their largest sizes, and change how far they had then moved.
	last, peak []float64
	change     float64
	looks      int
}

const (
	// Looks begin after firstSpan, come spanGrowth times later each, and end after lastSpan.
	firstSpan, spanGrowth, lastSpan = 64, 8, 1e17
	// A state may still move by settledError tolerances, of its size or of smallShare of its peak. A change
	// that is not falling must be within unnoticed of that: it may be the beginning of a slow one.
	settledError, smallShare, unnoticed = 10, 1e-3, 0.01
)

func (s *settling) begin(origin float64, state []float64) {
	s.origin, s.span, s.looks, s.change = origin, firstSpan, 0, math.Inf(1)
	s.last, s.peak = append(s.last[:0], state...), append(s.peak[:0], state...)
}

func (s *settling) next() float64 { return s.origin + s.span }

// look reports whether the state at the next time is the steady one.
func (s *settling) look(state []float64, relTolerance, absTolerance float64) bool {
	change := 0.0
	for i, y := range state {
		s.peak[i] = max(math.Abs(s.peak[i]), math.Abs(y))
		change = max(change, math.Abs(y-s.last[i])/(absTolerance+settledError*relTolerance*(math.Abs(y)+smallShare*s.peak[i])))
	}
	settled := s.looks >= 2 && (change <= unnoticed || change <= s.change && s.change <= 1)
	s.change, s.span, s.looks = change, s.span*spanGrowth, s.looks+1
	copy(s.last, state)
	return settled
}
