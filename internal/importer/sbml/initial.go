package sbml

import (
	"cmp"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// This file finds the values at time 0. They are expressions in constants, or nil where the model gives none.

// size returns the number in a compartment's attribute, for which simulators take 1 if there is none.
func (t *Translation) size(c *symbol) *algebra.Expr {
	if c.value == nil && !c.dimensionless {
		t.job.Notef("the compartment %s has no size, and is taken to have 1", c.id)
	}
	return cmp.Or(c.value, algebra.Number(1))
}

// initialValue returns that of a symbol, in its own unit.
func (t *Translation) initialValue(s *symbol) *algebra.Expr {
	if given := cmp.Or(t.rules[s], s.initial); given != nil {
		return t.atStart(given)
	}
	switch {
	case s.kind == compartment:
		return t.size(s)
	case s.kind != species || s.value == nil || s.value.Is(0) || s.isAmount == s.valueIsAmount:
		return s.value
	case s.isAmount:
		return algebra.Apply("*", s.value, t.start(s.compartment))
	}
	return algebra.Apply("/", s.value, t.start(s.compartment))
}

// initialState is initialValue, but by way of a constant if the caller is to replace it.
func (t *Translation) initialState(s *symbol) *algebra.Expr {
	if t.opts.Open[s.id] || t.starts[s] != nil {
		return t.start(s)
	}
	return t.initialValue(s)
}

func (t *Translation) initialAmount(s *symbol) *algebra.Expr {
	if s.valueIsAmount && s.initial == nil && !t.opts.Open[s.id] {
		return s.value
	}
	return algebra.Apply("*", t.start(s), t.start(s.compartment))
}

// atStart returns the value of an expression at time 0.
func (t *Translation) atStart(e *algebra.Expr) *algebra.Expr {
	return e.Replace(func(leaf *algebra.Expr) *algebra.Expr {
		if leaf.Op == algebra.OpTime {
			return algebra.Number(0)
		}
		if s := t.model.byID[leaf.Name]; s != nil {
			return t.start(s)
		}
		return nil // a local parameter
	})
}

// start returns a number or a constant that stands for a symbol at time 0.
func (t *Translation) start(s *symbol) *algebra.Expr {
	if !t.varies[s] {
		return t.tidy(algebra.Symbol(s.id))
	}
	if known := t.starts[s]; known != nil || !t.enter(s) {
		return cmp.Or(known, algebra.Number(0))
	}
	defer delete(t.visiting, s)
	value := t.initialValue(s)
	if value == nil || !value.IsAtom() || t.opts.Open[s.id] {
		name := t.job.Names.Fresh(s.id + "_initial")
		t.job.Constants = append(t.job.Constants, draft.Definition{Name: name, Value: value})
		value, t.Initial[s.id] = algebra.Symbol(name), name
	}
	t.starts[s] = value
	return value
}
