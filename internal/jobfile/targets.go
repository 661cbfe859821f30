package jobfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/nearest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// targetCriteria gives, for the names of criteria on some quantities alone, the criterion to use with targets.
var targetCriteria = map[string]oed.Criterion{
	"ds": oed.D, "d_s": oed.D, "d-s": oed.D, "da": oed.D, "d_a": oed.D, "t": oed.D, "kl": oed.D,
	"as": oed.A, "a_s": oed.A, "c": oed.A, "l": oed.A, "i": oed.A, "v": oed.A, "g": oed.A, "iv": oed.A,
}

func (b *builder) readCriterion() {
	f := b.root.get("criterion").or(string(oed.D))
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(trim(f.text)), "-optimal"), "-optimality")
	if c, ok := targetCriteria[name]; ok {
		f.fail(quote(f.text)+" scores some parameters, a function of them, a prediction or a choice of models",
			fmt.Sprintf("list what you care about under targets, as in targets: [%s], with criterion: %s", b.parameters.all[0], c))
	}
	b.study.Criterion = oed.Criterion(f.choice(string(oed.D), string(oed.A)))
}

func (b *builder) readTargets() {
	f := b.root.get("targets")
	if !f.given() {
		return
	}
	if f.kind == textKind || f.kind == mapKind { // one target, which in normal form is a list
		only := *f.node
		only.key = ""
		f.kind, f.text, f.children = listKind, "", []*node{&only}
	}
	for _, entry := range f.list("["+b.parameters.all[0]+"]", 1, maxParameters) {
		if entry.kind == mapKind {
			b.readNamedTarget(entry)
			continue
		}
		b.refuseUnnamedTarget(entry)
		for _, name := range b.parametersNamed(entry) {
			b.study.Targets = append(b.study.Targets, oed.Target{Name: name})
		}
	}
	b.validate(f)
}

// refuseUnnamedTarget says how to write an observation or an expression as a target.
func (b *builder) refuseUnnamedTarget(f field) {
	name := f.string()
	switch _, isGroup := b.parameters.groups[name]; {
	case isGroup || b.parameters.has(name):
	case b.observations.has(name):
		f.fail(quote(name)+" is an observation", fmt.Sprintf("to predict it, write {name: NAME, observation: %s, at: {…}}", name))
	case slices.Contains(b.defined, name) || !formula.IsName(name):
		f.fail(quote(name)+" is no parameter", fmt.Sprintf("write {name: NAME, formula: %s}", name))
	}
}

// parametersNamed returns the parameter that f names, or the members of its group.
func (b *builder) parametersNamed(f field) []string {
	name := f.string()
	switch members, isGroup := b.parameters.groups[name]; {
	case isGroup:
		return members
	case b.parameters.has(name):
		return []string{name}
	}
	f.fail(quote(name)+" is no parameter", nearest.Cure(name, b.parameters.all))
	return nil
}

func (b *builder) readNamedTarget(entry field) {
	entry.object("{name: half_life, formula: log(2) / k}", "name", "formula", "observation", "at")
	target, at := oed.Target{Name: entry.get("name").string()}, entry.get("at")
	if !entry.get("formula").given() && !entry.get("observation").given() && !at.given() && b.parameters.has(target.Name) {
		b.study.Targets = append(b.study.Targets, target)
		return
	}
	b.declare(entry.get("name"), target.Name)
	switch entry.oneOf([]string{"formula", "observation"}) {
	case "formula":
		if target.Formula = b.readParameterFunction(entry.get("formula")); at.given() {
			at.fail("goes only with observation", "write the design's values into the formula")
		}
	case "observation":
		observation := entry.get("observation")
		if target.Observation = observation.string(); !b.observations.has(target.Observation) {
			observation.fail(quote(target.Observation)+" is no observation", nearest.Cure(target.Observation, b.observations.all))
		}
		if len(b.design.all) > 0 {
			at.object(fmt.Sprintf("{%s: 48}", b.design.all[0]), b.design.all...)
		} else if at.given() {
			at.object("{}, since the job has no design").dropIfEmpty()
		}
		for _, name := range b.design.all {
			target.At = append(target.At, at.get(name).number())
		}
	}
	b.study.Targets = append(b.study.Targets, target)
}

// readParameterFunction reads an expression in the parameters alone.
func (b *builder) readParameterFunction(f field) func(params []float64) float64 {
	e, err := b.scope.Compile(f.string())
	if bad, ok := errors.AsType[*formula.SyntaxError](err); ok {
		f.fail(fmt.Sprintf("column %d: %s", bad.Column, bad.Problem), bad.Cure)
		return nil
	}
	if k := slices.IndexFunc(b.design.all, e.Uses); k >= 0 {
		f.fail("depends on the design variable "+b.design.all[k], "put a number in its place, or predict an observation with observation and at")
	}
	f.text = e.String()
	unused := make([]float64, len(b.design.all))
	return func(params []float64) float64 { return e.Eval(unused, params) }
}
