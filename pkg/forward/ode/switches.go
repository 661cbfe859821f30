package ode

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// termsOf returns, in their order, the terms that the expressions need. Any other term need not
// be a number at every time. The names are those of the moving variables.
func termsOf(expressions []*expr.Expr, terms []definition, names []string) (needed []definition) {
	users := slices.Clone(expressions)
	for _, term := range slices.Backward(terms) {
		if slices.ContainsFunc(users, func(e *expr.Expr) bool { return e.Uses(names[term.index]) }) {
			users, needed = append(users, term.Expr), append(needed, term)
		}
	}
	slices.Reverse(needed)
	return needed
}

// watchSwitches returns the rates, and then perhaps that of a state which makes a solve stop
// wherever they switch with the time. It leaves out the switches of the schedule, which may be nil.
func (m *model) watchSwitches(rates []*expr.Expr, terms []definition, known *expr.Schedule) []*expr.Expr {
	all := slices.Concat(rates, m.watched)
	for _, term := range slices.Backward(terms) {
		all = append(all, term.Expr)
	}
	if switches := expr.Switches(all, m.roles(terms), known); switches != nil {
		return append(slices.Clip(rates), switches)
	}
	return rates
}

// roles returns that of each moving variable. A term that is not among the given ones counts as moving.
func (m *model) roles(terms []definition) []expr.Role {
	roles := slices.Repeat([]expr.Role{expr.Moving}, m.moving)
	roles[0] = expr.Clock
	for _, term := range terms {
		roles[term.index] = term.Role(roles)
	}
	return roles
}

// allSwitches returns the schedule of the rates and of the conditions of events.
func (m *model) allSwitches() *expr.Schedule {
	s := expr.NewSchedule(m.fixed)
	for _, term := range slices.Concat(m.rateTerms, m.events.triggerTerms) {
		s.Add(term.Expr)
		s.Define(term.index, term.Expr)
	}
	for _, e := range slices.Concat(m.rates[:len(m.initial)], m.events.signals) {
		s.Add(e)
	}
	return s
}

// lastSwitch returns the last finite time of that schedule, or -Inf.
func (m *model) lastSwitch(fixed []float64) float64 {
	s, last := m.switchTimes(), math.Inf(-1)
	times := append(slices.Clip(fixed[:m.fixed]), make([]float64, 2*s.Len())...)
	s.Times(times)
	for _, t := range times[m.fixed+s.Len():] {
		if t < math.Inf(1) {
			last = max(last, t)
		}
	}
	return last
}

// schedule returns the switches whose times can be computed, and the rates and their terms as
// they are between those times.
func (m *model) schedule() (s *expr.Schedule, rates []*expr.Expr, terms []definition) {
	s = expr.NewSchedule(m.fixed)
	for _, term := range m.rateTerms {
		s.Add(term.Expr)
		s.Define(term.index, term.Expr)
	}
	named := m.rates[:len(m.initial)]
	for _, rate := range named {
		s.Add(rate)
	}
	for _, term := range m.rateTerms {
		terms = append(terms, definition{term.index, s.Piecewise(term.Expr)})
	}
	for _, rate := range named {
		rates = append(rates, s.Piecewise(rate))
	}
	return s, rates, terms
}
