package petab

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
)

// An experiment is a simulation condition, perhaps after a steady state under another.
type experiment struct{ before, condition string }

// readColumns lists what the condition table sets.
func (c *converter) readColumns() error {
	seen := map[string]bool{"conditionId": true, "conditionName": true}
	for _, r := range c.conditions {
		for _, id := range r.header {
			if seen[id] || r.text(id) == "" {
				continue
			}
			if _, listed := c.parameterRows[id]; listed {
				return r.errorf(id, "the parameter table sets this too; keep it in one of the two")
			}
			if !c.model.Has(id) && !c.inFormula(id) {
				return r.errorf(id, "neither the model nor an observable has anything of this name")
			}
			seen[id], c.job.Names[id], c.columns = true, true, append(c.columns, id)
		}
	}
	return nil
}

// isOutputColumn reports whether the condition table sets a parameter that only observables have.
func (c *converter) isOutputColumn(id string) bool {
	return !c.model.Has(id) && slices.Contains(c.columns, id)
}

func (c *converter) preequilibrates() bool {
	return slices.ContainsFunc(c.experiments, func(e experiment) bool { return e.before != "" })
}

// carriedSpecies returns those that no equation changes, but that take a value from the steady state which their
// own expression would not give afterwards. It finds them in a trial translation.
func (c *converter) carriedSpecies(opts sbml.Options) (map[string]bool, error) {
	trial := &draft.Job{Names: maps.Clone(c.job.Names)}
	t, err := c.model.Translate(trial, opts)
	if err != nil {
		return nil, err
	}
	carried := map[string]bool{}
	for _, id := range c.model.FreeSpecies() {
		if t.IsState(id) {
			continue
		}
		needs := trial.Needs(algebra.Symbol(id))
		follows := slices.ContainsFunc(c.columns, func(column string) bool { return needs[t.Initial[column]] })
		carried[id] = follows && slices.ContainsFunc(c.experiments, func(e experiment) bool {
			return e.before != "" && c.conditionRows[e.condition].text(id) == ""
		})
	}
	return carried, nil
}

// cell returns what a condition gives to a column, or else the fallback, which may be nil.
func (c *converter) cell(condition, id string, fallback *algebra.Expr) (*algebra.Expr, error) {
	r := c.conditionRows[condition]
	switch text := r.text(id); {
	case text == "" && fallback == nil:
		return nil, r.errorf(id, "missing, and the model has no value for it either")
	case text == "" || text == id:
		return fallback, nil
	case slices.Contains(c.columns, text) || c.model.Has(text) && !c.model.IsParameter(text):
		return nil, r.errorf(id, "a value such as %s, which itself changes with the condition or with time, is not supported", text)
	default:
		return c.value(r, id, text)
	}
}

// cells returns the value of a column in each experiment: during its simulation, and before, or nil if it has no
// steady state first.
func (c *converter) cells(id string, fallback *algebra.Expr) (during, before []*algebra.Expr, err error) {
	during, before = make([]*algebra.Expr, len(c.experiments)), make([]*algebra.Expr, len(c.experiments))
	for i, e := range c.experiments {
		if e.before != "" {
			if before[i], err = c.cell(e.before, id, fallback); err != nil {
				return nil, nil, err
			}
			if c.isState(id) && c.conditionRows[e.condition].text(id) == "" {
				continue // it goes on from the steady state
			}
		}
		if during[i], err = c.cell(e.condition, id, fallback); err != nil {
			return nil, nil, err
		}
	}
	return during, before, nil
}

func (c *converter) isState(id string) bool { return c.model.Has(id) && c.translation.IsState(id) }

// initialName returns that of the constant which a column sets.
func (c *converter) initialName(id string) string {
	if c.model.Has(id) {
		return c.translation.Initial[id]
	}
	return id
}

// addConditions makes the experiments a design variable, and each column a function of it.
func (c *converter) addConditions() error {
	during, before := map[string][]*algebra.Expr{}, map[string][]*algebra.Expr{}
	for _, id := range c.columns {
		var err error
		if during[id], before[id], err = c.cells(id, c.constant(c.initialName(id)).Value); err != nil {
			return err
		}
	}
	c.addSelector(during)
	if c.preequilibrates() {
		c.addSteady()
	}
	reset := draft.Event{At: algebra.Number(0), Comment: "what the conditions set after the steady state"}
	for _, id := range c.columns {
		if c.initialName(id) == c.selector.Name {
			c.remove(c.selector.Name)
			continue
		}
		value, first := c.choose(during[id]), c.choose(before[id])
		if c.isState(id) && first != nil {
			if again := c.choose(resetValues(id, during[id], before[id])); again.String() != id {
				reset.Set = append(reset.Set, c.translation.Assignment(id, again))
			}
			for i, start := range before[id] {
				if start != nil {
					during[id][i] = start
				}
			}
			value = c.choose(during[id])
		} else if first != nil && first.String() != value.String() {
			otherwise := []*algebra.Expr{value}
			if value.Op == "if" {
				otherwise = value.Args
			}
			value = algebra.Apply("if", append([]*algebra.Expr{algebra.Symbol(c.job.Steady.Flag), first}, otherwise...)...)
		}
		c.constant(c.initialName(id)).Value = value
	}
	c.job.Events = slices.Insert(c.job.Events, 0, reset)
	return nil
}

// resetValues returns what a state is set to in each experiment, once its steady state is reached.
func resetValues(id string, during, before []*algebra.Expr) []*algebra.Expr {
	values := slices.Clone(during)
	for i := range values {
		if values[i] == nil || before[i] == nil {
			values[i] = algebra.Symbol(id)
		}
	}
	return values
}

func (c *converter) addSteady() {
	flag := c.job.Names.Fresh("preequilibration")
	*c.constant(flag) = draft.Definition{Name: flag, Value: algebra.Number(0), Comment: "1 on the way to the first steady state"}
	c.job.Steady = &draft.Steady{Flag: flag}
	has := make([]*algebra.Expr, len(c.experiments))
	for i, e := range c.experiments {
		if has[i] = algebra.Number(1); e.before == "" {
			has[i] = algebra.Number(0)
		}
	}
	if when := c.choose(has); !when.Is(1) {
		c.job.Steady.When = when
	}
}

// addSelector numbers the experiments, unless one column of numbers is all that differs between them.
func (c *converter) addSelector(during map[string][]*algebra.Expr) {
	if len(c.experiments) == 1 {
		return
	}
	varying := slices.DeleteFunc(slices.Clone(c.columns), func(id string) bool { return len(group(during[id])) == 1 })
	if len(varying) == 1 && !c.preequilibrates() {
		values := during[varying[0]]
		if len(group(values)) == len(values) && !slices.ContainsFunc(values, func(e *algebra.Expr) bool {
			return e.Op != algebra.OpNumber || !(math.Abs(e.Value) < 1e300)
		}) {
			c.selector.Name = c.initialName(varying[0])
			for _, v := range values {
				c.selector.Values = append(c.selector.Values, v.Value)
			}
		}
	}
	if c.selector.Name == "" {
		c.selector.Name = c.job.Names.Fresh("condition")
		for i := range c.experiments {
			c.selector.Values = append(c.selector.Values, float64(i+1))
		}
	}
	for _, e := range c.experiments {
		label := e.condition
		if name := c.conditionRows[e.condition].text("conditionName"); name != "" && name != label {
			label += " (" + name + ")"
		}
		if e.before != "" {
			label = fmt.Sprintf("%s, from the steady state of %s", label, e.before)
		}
		c.selector.Labels = append(c.selector.Labels, label)
	}
	c.job.Design = append(c.job.Design, c.selector)
	c.settings = append(c.settings, func(m *measurement) float64 { return c.selector.Values[m.experiment] })
}
