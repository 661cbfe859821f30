package jobfile

import (
	"fmt"

	"github.com/sonde-oed/sonde/pkg/forward/ode"
)

// This file reads what an ode has beside its equations: inputs, events, a steady start, and lists of times.

// list reads some expressions: one alone, a list, the name of an entry with a size, or {from, step}. That needs their
// count, which is 0 if it is not known. The ode's name for each is name(k).
func (r odeReader) list(part string, name func(k int) string, f field, count int) (all []string) {
	add := func(source field, text string) {
		r.sources[[2]string{part, name(len(all))}] = source
		all = append(all, text)
	}
	switch members := r.groups[f.text]; {
	case f.kind == listKind:
		for _, item := range f.list("[0, 12, 24]", 1, maxEquations) {
			add(item, item.string())
		}
	case f.kind == mapKind && count > 0:
		f.object("{from: 0, step: 15}", "from", "step")
		from, step := r.source(f.path, "from", f.get("from")), r.source(f.path, "step", f.get("step"))
		for k := range count {
			add(f, fmt.Sprintf("(%s) + %d * (%s)", from, k, step))
		}
	case f.kind == textKind && members != nil:
		for _, member := range members {
			add(f, member)
		}
	default:
		add(f, f.string())
	}
	return all
}

func numbered(prefix string) func(int) string {
	return func(k int) string { return fmt.Sprint(prefix, ".", k) }
}

func (r odeReader) inputs() map[string]ode.Input {
	f, all := r.ode.get("inputs"), map[string]ode.Input{}
	if f.given() && (f.kind != mapKind || len(f.children) > maxEquations) {
		f.mismatch(fmt.Sprintf("a map of up to %d inputs", maxEquations), "write it like {feed: {values: [0, rate], times: [5]}}")
		return nil
	}
	for _, child := range f.children {
		name := child.key
		entry := f.get(name).object("{values: [0, rate], times: [5]}", "values", "times", "linear")
		r.sources[[2]string{"inputs", name}] = entry
		in := ode.Input{Linear: entry.get("linear").flag(false), Values: r.list("inputs", numbered(name+".values"), entry.get("values"), 0)}
		times := len(in.Values) - 1
		if in.Linear {
			times++
		}
		in.Times = r.list("inputs", numbered(name+".times"), entry.get("times"), max(times, 1))
		all[name] = in
	}
	if f.given() {
		f.dropIfEmpty()
	}
	return all
}

// optional returns "" for an expression that is not given.
func (r odeReader) optional(part, name string, f field) string {
	if !f.given() {
		return ""
	}
	return r.source(part, name, f)
}

func (r odeReader) events() (all []ode.Event) {
	f := r.ode.get("events")
	if !f.given() {
		return nil
	}
	const example = "{at: 0, add: {x: dose}}"
	conditional := []string{"at_start", "persistent", "values_from_trigger"}
	for i, entry := range f.list("["+example+"]", 0, maxEquations) {
		entry.object(example, append([]string{"at", "every", "count", "when", "set", "add"}, conditional...)...)
		prefix := fmt.Sprint(i, ".")
		r.sources[[2]string{"events", fmt.Sprint(i)}] = entry
		e := ode.Event{
			Every: r.optional("events", prefix+"every", entry.get("every")), Count: r.optional("events", prefix+"count", entry.get("count")),
			When: r.optional("events", prefix+"when", entry.get("when")),
			Set:  r.expressionsIn(entry.get("set"), "events", prefix+"set.", false), Add: r.expressionsIn(entry.get("add"), "events", prefix+"add.", false),
		}
		for _, key := range conditional {
			if flag := entry.get(key); flag.given() && e.When == "" {
				flag.fail("goes only with when", "remove it")
			}
		}
		e.NotAtStart, e.Cancellable = !entry.get("at_start").flag(true), !entry.get("persistent").flag(true)
		e.LateValues = !entry.get("values_from_trigger").flag(true)
		if at := entry.get("at"); at.given() {
			e.At = r.list("events", numbered(prefix+"at"), at, 0)
		}
		all = append(all, e)
	}
	f.dropIfEmpty()
	return all
}

func (r odeReader) steady() *ode.Steady {
	f := r.ode.get("steady")
	if f.kind != mapKind {
		if f.flag(false) {
			return &ode.Steady{}
		}
		return nil
	}
	f.object("true, or {with: {dose: 0}}", "with", "when", "running")
	r.sources[[2]string{"steady", "with"}] = f.get("with")
	return &ode.Steady{
		With: r.expressionsIn(f.get("with"), "steady", "with.", false), When: r.optional("steady", "when", f.get("when")),
		Running: f.get("running").flag(false),
	}
}
