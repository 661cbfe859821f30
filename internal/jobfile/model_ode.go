package jobfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/forward/ode"
)

// maxEquations bounds each of an ode's states, constants and terms.
const maxEquations = 1000

var odeKeys = []string{"states", "rates", "constants", "terms", "observe", "at", "start", "tolerance", "abs_tolerance", "max_step"}

// An odeReader remembers where each expression of a system was written.
type odeReader struct {
	ode field
	// sources is keyed by the Part and Name of an ode.Error.
	sources map[[2]string]field
}

func readODE(b *builder, model field) forward.Model {
	b.requireNames()
	f := model.get("ode").object("{states: {x: 1}, rates: {x: -k * x}, observe: {y: x}, at: time}", odeKeys...)
	r := odeReader{f, map[[2]string]field{}}
	s := ode.System{
		Design: b.design.all, Parameters: b.parameters.all,
		States: r.expressions("states", true), Rates: r.expressions("rates", true),
		Constants: r.expressions("constants", false), Terms: r.expressions("terms", false),
		Observations: r.observations(b.observations.all),
		Start:        f.get("start").or("0").number(),
		Tolerance:    numberWithin(f.get("tolerance").or(fmt.Sprint(ode.DefaultTolerance)), 1e-12, 1e-2),
	}
	if tol := f.get("abs_tolerance"); tol.given() {
		s.AbsTolerance = tol.positive()
	}
	if step := f.get("max_step"); step.given() {
		s.MaxStep = step.positive()
	}
	r.checkClashes(b.defined)
	if f.failed() {
		return nil
	}
	// With all of the job's names, a cure can suggest any of them.
	whole := b.withDefinitions(s, b.defined)
	m, err := ode.New(whole)
	if bad, ok := errors.AsType[*ode.Error](err); ok {
		source, ok := r.sources[[2]string{bad.Part, bad.Name}]
		if !ok {
			source = b.declared[bad.Name]
		}
		source.fail(bad.Problem, bad.Cure)
		return nil
	}
	expressions := r.normalise(&whole)
	// A term that only a price or a constraint uses must not cost the model its sweeps.
	if needed := b.noteModelUses(expressions); len(needed) < len(b.defined) {
		m, err = ode.New(b.withDefinitions(s, needed))
	}
	if err != nil {
		f.fail(err.Error(), "")
		return nil
	}
	for _, o := range s.Observations {
		at := r.sources[[2]string{"at", o.Name}]
		earliest, err := ParseNumber(cmp.Or(whole.Constants[at.text], at.text))
		if i := slices.Index(s.Design, at.text); i >= 0 {
			earliest, err = b.study.Design[i].Range.Low, nil
		}
		if err == nil && earliest < s.Start {
			at.fail(fmt.Sprintf("can be %g, but the equations start at %g", earliest, s.Start), "observe later, or set start")
		}
	}
	return m
}

func (r odeReader) source(part, name string, f field) string {
	r.sources[[2]string{part, name}] = f
	return f.string()
}

// expressions reads a map from name to expression.
func (r odeReader) expressions(part string, required bool) map[string]string {
	f, all := r.ode.get(part), map[string]string{}
	switch n := len(f.children); {
	case !f.given() && !required:
	case f.kind != mapKind || n == 0 && required:
		f.mismatch("a map with an entry for each name", "write it like {x: EXPRESSION}")
	case n > maxEquations:
		f.fail(fmt.Sprintf("has more than %d entries", maxEquations), "solve so large a system in a command model")
	default:
		for _, child := range f.children {
			all[child.key] = r.source(part, child.key, f.get(child.key))
		}
		f.dropIfEmpty()
	}
	return all
}

// observations reads, for each name, an expression or {value, at}.
func (r odeReader) observations(names []string) (all []ode.Observation) {
	observe := r.ode.get("observe").object(fmt.Sprintf("{%s: EXPRESSION}", names[0]), names...)
	shared, sharing := r.ode.get("at"), false
	for _, name := range names {
		value, at := observe.get(name), shared
		if value.kind == mapKind {
			value.object("{value: x, at: 2}", "value", "at")
			if own := value.get("at"); own.given() {
				at = own
			}
			value = value.get("value")
		}
		if !value.given() {
			value.fail("the observation "+quote(name)+" has no expression", "add one, or remove the observation")
		}
		if !at.given() {
			at.fail("nothing says when "+quote(name)+" is observed", "give a design variable, a number or an expression, as in at: time")
		}
		sharing = sharing || at.node == shared.node
		all = append(all, ode.Observation{Name: name, Value: r.source("observe", name, value), At: r.source("at", name, at)})
	}
	if shared.given() && !sharing {
		shared.fail("is not used, since each observation has a time of its own", "remove it")
	}
	return all
}

// normalise gives each expression of a valid system its one spelling, and returns them all.
func (r odeReader) normalise(s *ode.System) (all []*formula.Expression) {
	variables := slices.Concat([]string{ode.Time}, s.Design, s.Parameters, keys(s.States), keys(s.Constants), keys(s.Terms))
	scope, _ := formula.NewScope(variables, nil, nil, nil) // only constants and terms can fail
	for _, f := range r.sources {
		if e, err := scope.Compile(f.text); err == nil {
			f.text = e.String()
			all = append(all, e)
		}
	}
	return all
}

// checkClashes refuses a name of the system that is also one of the job's constants or terms.
func (r odeReader) checkClashes(defined []string) {
	for _, name := range defined {
		for _, part := range []string{"states", "constants", "terms"} {
			if f, ok := r.sources[[2]string{part, name}]; ok {
				f.fail("the name "+quote(name)+" is already used by the job's own constants or terms", "rename one of them")
			}
		}
	}
}

// withDefinitions returns s with the named constants and terms of the job. They are fixed during
// a solve, except that t means the running time in a term, as it would if written in its place.
func (b *builder) withDefinitions(s ode.System, names []string) ode.System {
	s.Constants, s.Terms = maps.Clone(s.Constants), maps.Clone(s.Terms)
	for _, name := range names {
		part := s.Constants
		if name != ode.Time && b.definition(name).Uses(ode.Time) {
			part = s.Terms
		}
		part[name] = b.declared[name].text
	}
	return s
}
