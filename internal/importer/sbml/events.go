package sbml

import (
	"fmt"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// IsState reports whether an event can set the symbol with an id.
func (t *Translation) IsState(id string) bool { return t.isState(t.model.byID[id]) }

// Assignment returns what an event must set, to give a value to a symbol that is a state.
func (t *Translation) Assignment(id string, value *algebra.Expr) draft.Definition {
	s := t.model.byID[id]
	if amount := t.amounts[s]; amount != "" {
		return draft.Definition{Name: amount, Value: algebra.Apply("*", t.tidy(value), algebra.Symbol(s.compartment.id))}
	}
	return draft.Definition{Name: id, Value: t.tidy(value)}
}

// addEvent translates one. A concentration that it assigns refers to the compartment as it was, and where
// it changes a compartment the amounts stay.
func (t *Translation) addEvent(e *event) {
	out := draft.Event{
		Comment: e.id, When: t.tidy(e.trigger),
		AtStart: !e.initialValue, Persistent: e.persistent, ValuesFromTrigger: e.valuesFromTrigger,
	}
	after := map[*symbol]*algebra.Expr{}
	for _, a := range e.assignments {
		after[a.target] = a.value
	}
	for _, s := range t.model.symbols {
		value := after[s]
		if s.kind == species && s.rate != nil && !s.isAmount { // the state is a concentration
			if size := t.afterEvent(s.compartment, after); size != nil {
				if value == nil {
					value = algebra.Symbol(s.id)
				}
				value = algebra.Apply("/", algebra.Apply("*", value, algebra.Symbol(s.compartment.id)), size)
			}
		}
		if value != nil && t.isState(s) {
			out.Set = append(out.Set, t.Assignment(s.id, value))
		}
	}
	t.job.Events = append(t.job.Events, out)
}

// afterEvent returns the value of a symbol after some assignments, or nil if they leave it. It adds those of
// rules to the assignments.
func (t *Translation) afterEvent(s *symbol, after map[*symbol]*algebra.Expr) *algebra.Expr {
	if value, known := after[s]; known || t.rules[s] == nil || !t.enter(s) {
		return value
	}
	defer delete(t.visiting, s)
	value := t.rules[s].Replace(func(leaf *algebra.Expr) *algebra.Expr { return t.afterEvent(t.model.byID[leaf.Name], after) })
	if value.Size() > algebra.MaxSize {
		t.err = fmt.Errorf("the value of %s after an event has more than %d terms", s.id, algebra.MaxSize)
	}
	if value == t.rules[s] || t.err != nil {
		value = nil
	}
	after[s] = value
	return value
}
