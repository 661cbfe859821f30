package jobfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/forward/ode"
)

// maxEquations bounds each of an ode's states, constants and terms.
const maxEquations = 1000

var odeKeys = []string{"states", "rates", "constants", "terms", "inputs", "events", "steady", "observe", "at", "start", "tolerance", "abs_tolerance", "max_step"}

// An odeReader remembers where each expression of a system was written.
type odeReader struct {
	ode field
	// sources is keyed by the Part and Name of an ode.Error.
	sources map[[2]string]field
	// groups holds the members of each design variable and parameter that has a size.
	groups map[string][]string
}

func readODE(b *builder, model field) forward.Model {
	b.requireNames()
	f := model.get("ode").object("{states: {x: 1}, rates: {x: -k * x}, observe: {y: x}, at: time}", odeKeys...)
	r := odeReader{f, map[[2]string]field{}, maps.Collect(maps.All(b.design.groups))}
	maps.Copy(r.groups, b.parameters.groups)
	s := ode.System{
		Design: b.design.all, Parameters: b.parameters.all,
		States: r.expressions("states", true), Rates: r.expressions("rates", true),
		Constants: r.expressions("constants", false), Terms: r.expressions("terms", false),
		Inputs: r.inputs(), Events: r.events(), Steady: r.steady(),
		Observations: r.observations(b.observations),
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
	checkTime := func(part, name, time string) {
		time = strings.TrimSpace(time)
		earliest, err := ParseNumber(cmp.Or(whole.Constants[time], time))
		if i := slices.Index(s.Design, time); i >= 0 {
			earliest, err = b.study.Design[i].Range.Low, nil
		}
		if cure := map[string]string{"at": "observe later", "events": "make it later"}[part]; err == nil && earliest < s.Start {
			r.sources[[2]string{part, name}].fail(fmt.Sprintf("can be %g, but the equations start at %g", earliest, s.Start), cure+", or set start")
		}
	}
	for _, o := range s.Observations {
		checkTime("at", o.Name, o.At)
	}
	for i, e := range s.Events {
		for k, at := range e.At {
			checkTime("events", fmt.Sprint(i, ".at.", k), at)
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
	return r.expressionsIn(r.ode.get(part), part, "", required)
}

// expressionsIn is expressions for any map. The ode's names for its entries begin with a prefix.
func (r odeReader) expressionsIn(f field, part, prefix string, required bool) map[string]string {
	all := map[string]string{}
	switch n := len(f.children); {
	case !f.given() && !required:
	case f.kind != mapKind || n == 0 && required:
		f.mismatch("a map with an entry for each name", "write it like {x: EXPRESSION}")
	case n > maxEquations:
		f.fail(fmt.Sprintf("has more than %d entries", maxEquations), "solve so large a system in a command model")
	default:
		for _, child := range f.children {
			all[child.key] = r.source(part, prefix+child.key, f.get(child.key))
		}
		f.dropIfEmpty()
	}
	return all
}

// observations reads, for each name, an expression or {value, at}. An entry with a size may have one for all its
// members, with a list of times.
func (r odeReader) observations(names names) (all []ode.Observation) {
	observe := r.ode.get("observe").object(fmt.Sprintf("{%s: EXPRESSION}", names.all[0]), append(keys(names.groups), names.all...)...)
	together := map[string]string{} // by the first member
	for _, group := range keys(names.groups) {
		if !names.has(group) && observe.get(group).given() {
			together[names.groups[group][0]] = group
		}
	}
	shared, sharing := r.ode.get("at"), false
	for len(all) < len(names.all) && !observe.failed() {
		name, members := names.all[len(all)], names.all[len(all):][:1]
		if group, ok := together[name]; ok {
			name, members = group, names.groups[group]
		}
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
		times := r.list("at", func(k int) string { return members[min(k, len(members)-1)] }, at, len(members))
		if len(times) != len(members) && (len(times) > 1 || at.kind == listKind) {
			at.fail(fmt.Sprintf("has %d times, but %s is %d observation(s)", len(times), quote(name), len(members)),
				fmt.Sprintf("give it size: %d under observations", len(times)))
		}
		for k, member := range members {
			if own := observe.get(member); member != name && own.given() {
				own.fail("is a member of "+quote(name)+", which has an expression too", "keep one")
			}
			if len(times) > 0 {
				all = append(all, ode.Observation{Name: member, Value: r.source("observe", member, value), At: times[min(k, len(times)-1)]})
			}
		}
	}
	if shared.given() && !sharing {
		shared.fail("is not used, since each observation has a time of its own", "remove it")
	}
	return all
}

// normalise gives each expression of a valid system its one spelling, and returns them all.
func (r odeReader) normalise(s *ode.System) (all []*formula.Expression) {
	variables := slices.Concat([]string{ode.Time}, s.Design, s.Parameters, keys(s.States), keys(s.Constants), keys(s.Terms), keys(s.Inputs))
	scope, _ := formula.NewScope(variables, nil, nil, nil) // only constants and terms can fail
	for _, f := range r.sources {
		if e, err := scope.Compile(f.text); err == nil && f.kind == textKind {
			f.text = e.String()
			all = append(all, e)
		}
	}
	if s.Steady != nil { // to replace a name is to use it
		for name := range s.Steady.With {
			if e, err := scope.Compile(name); err == nil {
				all = append(all, e)
			}
		}
	}
	return all
}

// checkClashes refuses a name of the system that is also one of the job's constants or terms.
func (r odeReader) checkClashes(defined []string) {
	for _, name := range defined {
		for _, part := range []string{"states", "constants", "terms", "inputs"} {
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
