package sbml

import (
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

func (r *reader) readEvent(e *xmltree.Element) {
	trigger := e.Child("trigger")
	ev := &event{id: e.Attribute("id"), trigger: r.math(trigger)}
	if ev.trigger == nil {
		return // it never fires
	}
	if delay := r.math(e.Child("delay")); delay != nil && !delay.Is(0) {
		r.failf(e.Child("delay"), "events with a delay are not supported")
	}
	if r.math(e.Child("priority")) != nil && len(items(r.root, "listOfEvents")) > 1 {
		r.failf(e.Child("priority"), "event priorities are not supported; remove them, and list the events in the order in which they are to run")
	}
	ev.initialValue, ev.persistent = r.flag(trigger, "initialValue", true), r.flag(trigger, "persistent", true)
	ev.valuesFromTrigger = r.flag(e, "useValuesFromTriggerTime", true)
	for _, a := range items(e, "listOfEventAssignments") {
		s, value := r.target(a, "variable"), r.math(a)
		if value == nil {
			continue
		}
		if s.rule != nil || slices.ContainsFunc(ev.assignments, func(other assignment) bool { return other.target == s }) {
			r.failf(a, "an event sets %s, which it or an assignment rule sets already", s.id)
		}
		s.setByEvent, ev.assignments = true, append(ev.assignments, assignment{s, value})
	}
	r.events = append(r.events, ev)
}
