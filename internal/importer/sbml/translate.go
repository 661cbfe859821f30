package sbml

import (
	"cmp"
	"fmt"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// Options say what the caller will do with a translation.
type Options struct {
	// Open holds the ids whose initial values it will replace, and Held those that must be states even if
	// nothing changes them.
	Open, Held map[string]bool
}

// A Translation is a model whose equations have been added to a job. Each symbol keeps its id and its unit.
type Translation struct {
	// Initial names, for each open id, the constant that is its initial value.
	Initial map[string]string

	model *Model
	job   *draft.Job
	opts  Options
	// rules holds the assignment rules and the kinetic laws, with local parameters under their new names.
	rules map[*symbol]*algebra.Expr
	// units holds the compartments that are always 1, and so are left out of expressions.
	units map[string]*algebra.Expr
	// amounts names the amount of each species whose concentration follows its compartment.
	amounts map[*symbol]string
	locals  []string
	varies  map[*symbol]bool
	starts  map[*symbol]*algebra.Expr
	// visiting holds the symbols that a recursion has entered.
	visiting map[*symbol]bool
	err      error
}

// Declare takes the model's ids.
func (m *Model) Declare(names draft.Names) {
	for id := range m.byID {
		names[id] = true
	}
}

// Translate adds the equations to a job in whose names the model is declared.
func (m *Model) Translate(job *draft.Job, opts Options) (*Translation, error) {
	t := &Translation{
		Initial: map[string]string{}, model: m, job: job, opts: opts,
		rules: map[*symbol]*algebra.Expr{}, units: map[string]*algebra.Expr{}, amounts: map[*symbol]string{},
		varies: map[*symbol]bool{}, starts: map[*symbol]*algebra.Expr{}, visiting: map[*symbol]bool{},
	}
	for _, note := range m.notes {
		job.Notef("%s", note)
	}
	for _, s := range m.symbols {
		if s.rule != nil && opts.Open[s.id] {
			return nil, fmt.Errorf("%s cannot be given a value, since a rule of the model sets it", s.id)
		}
		t.rules[s] = s.rule
		if s.kind == compartment && !t.isState(s) && !opts.Open[s.id] && cmp.Or(s.rule, s.initial) == nil && t.size(s).Is(1) {
			t.units[s.id] = algebra.Number(1)
		}
	}
	t.nameLocals()
	for _, s := range m.symbols {
		t.variesInTime(s)
	}
	for _, s := range m.symbols {
		if t.err == nil && s.kind == species && s.rule == nil && s.rate == nil && !s.isAmount && t.varies[s.compartment] {
			t.amounts[s] = job.Names.Fresh(s.id + "_amount")
		}
	}
	for _, s := range m.symbols {
		if t.err == nil {
			t.define(s)
		}
	}
	for _, e := range m.events {
		if t.err == nil {
			t.addEvent(e)
		}
	}
	return t, t.err
}

// nameLocals makes constants of the local parameters. One whose id is not its alone gets its reaction's in front.
func (t *Translation) nameLocals() {
	count := map[string]int{}
	for _, r := range t.model.reactions {
		for _, p := range r.locals {
			count[p.id]++
		}
	}
	for _, r := range t.model.reactions {
		renamed := map[string]*algebra.Expr{}
		for _, p := range r.locals {
			name, comment := p.id, ""
			if count[name] > 1 || t.job.Names[name] {
				name, comment = r.id+"_"+p.id, p.id+" in "+r.id
			}
			name = t.job.Names.Fresh(name)
			renamed[p.id], t.locals = algebra.Symbol(name), append(t.locals, name)
			t.job.Constants = append(t.job.Constants, draft.Definition{Name: name, Value: p.value, Comment: comment})
		}
		t.rules[r.symbol] = r.rule.Substitute(renamed)
	}
}

// isState reports whether a symbol, or its amount, is a variable of the equations.
func (t *Translation) isState(s *symbol) bool {
	return s.rule == nil && (s.rate != nil || s.setByEvent || len(s.changes) > 0 || t.opts.Held[s.id])
}

// maxChain bounds the definitions that lead through one another.
const maxChain = 1000

// enter reports whether a recursion may go on to a symbol. If so, the caller deletes it from visiting afterwards.
func (t *Translation) enter(s *symbol) bool {
	if t.err == nil && (t.visiting[s] || len(t.visiting) == maxChain) {
		t.err = fmt.Errorf("%s is defined through itself, or through more than %d others", s.id, maxChain)
	}
	t.visiting[s] = true
	return t.err == nil
}

func (t *Translation) variesInTime(s *symbol) bool {
	if varies, known := t.varies[s]; known || s == nil || !t.enter(s) {
		return varies
	}
	defer delete(t.visiting, s)
	varies := t.isState(s)
	if rule := t.rules[s]; rule != nil {
		varies = rule.Any(t.leafVaries)
	} else if !varies && s.kind == species && !s.isAmount {
		varies = t.variesInTime(s.compartment)
	}
	t.varies[s] = varies
	return varies
}

func (t *Translation) leafVaries(leaf *algebra.Expr) bool {
	return leaf.Op == algebra.OpTime || t.variesInTime(t.model.byID[leaf.Name])
}

// Varies reports whether an expression in the model's ids changes with time.
func (t *Translation) Varies(e *algebra.Expr) bool { return e.Any(t.leafVaries) }

// tidy leaves out the compartments of size 1. It takes nil too.
func (t *Translation) tidy(e *algebra.Expr) *algebra.Expr {
	if e == nil {
		return nil
	}
	return e.Substitute(t.units)
}

// define adds the constant, the term or the state that a symbol is.
func (t *Translation) define(s *symbol) {
	j, amount := t.job, t.amounts[s]
	switch {
	case !t.varies[s]:
		d := draft.Definition{Name: s.id, Value: t.initialValue(s)}
		if t.units[s.id] != nil {
			d.Comment = "left out of the equations, since it is 1"
		}
		j.Constants, t.Initial[s.id] = append(j.Constants, d), s.id
	case s.rule != nil:
		j.Terms = append(j.Terms, draft.Definition{Name: s.id, Value: t.tidy(t.rules[s])})
	case amount != "":
		j.Terms = append(j.Terms, draft.Definition{Name: s.id, Value: algebra.Apply("/", algebra.Symbol(amount), algebra.Symbol(s.compartment.id))})
		if t.isState(s) {
			j.States = append(j.States, draft.State{Name: amount, Initial: t.initialAmount(s), Rate: t.production(s)})
		} else {
			initial := t.initialAmount(s) // which may add constants
			j.Constants = append(j.Constants, draft.Definition{Name: amount, Value: initial})
		}
	default:
		j.States = append(j.States, draft.State{Name: s.id, Initial: t.initialState(s), Rate: t.rate(s)})
	}
}

// rate returns the derivative of a state that has the symbol's own unit.
func (t *Translation) rate(s *symbol) *algebra.Expr {
	switch {
	case s.rate != nil:
		return t.tidy(s.rate)
	case len(s.changes) == 0 || s.isAmount:
		return t.production(s)
	}
	// The reciprocal is constant, so a step needs no division.
	return t.tidy(algebra.Apply("*", algebra.Apply("/", algebra.Number(1), algebra.Symbol(s.compartment.id)), t.production(s)))
}

// production returns the amount of a species that the reactions make in unit time.
func (t *Translation) production(s *symbol) *algebra.Expr {
	sum, net := algebra.Number(0), algebra.Number(0)
	for i, c := range s.changes {
		sign := algebra.Op("+")
		if c.consumed {
			sign = "-"
		}
		net = algebra.Apply(sign, net, c.stoichiometry)
		if i+1 < len(s.changes) && s.changes[i+1].reaction == c.reaction {
			continue
		}
		if sign = "+"; net.Op == algebra.OpNumber && net.Value < 0 {
			sign, net = "-", algebra.Number(-net.Value)
		}
		if !net.Is(0) {
			sum = algebra.Apply(sign, sum, algebra.Apply("*", net, algebra.Symbol(c.reaction.id)))
		}
		net = algebra.Number(0)
	}
	if sum.Is(0) {
		return sum
	}
	return t.tidy(algebra.Apply("*", s.conversionFactor, sum))
}
