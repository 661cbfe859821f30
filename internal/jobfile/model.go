package jobfile

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/forward/seir"
)

// A modelReader builds a model from the map under the key model.
type modelReader func(b *builder, model field) forward.Model

// models holds each kind of model, with the keys that may stand beside it.
var models = map[string]struct {
	beside []string
	read   modelReader
}{
	"formula":  {nil, readFormula},
	"builtin":  {[]string{"options", "parameters"}, readBuiltin},
	"command":  {[]string{"timeout", "parameters", "gradients"}, readCommand},
	"umbridge": {[]string{"timeout", "parameters"}, readUMBridge},
	"named":    {[]string{"timeout", "parameters"}, readNamed},
	"ode":      {nil, readODE},
}

var builtins = map[string]modelReader{
	"groundwater": readGroundwater,
	"seir":        readSEIR,
}

func (b *builder) readModel() {
	var beside []string
	for _, kind := range keys(models) {
		beside = append(beside, models[kind].beside...)
	}
	slices.Sort(beside)
	beside = slices.Compact(beside)
	f := b.root.get("model").object("{formula: {y: a * x}} or {builtin: seir}", append(keys(models), beside...)...)
	kind := f.oneOf(keys(models))
	if kind == "" {
		return
	}
	for _, key := range beside {
		if other := f.get(key); other.given() && !slices.Contains(models[kind].beside, key) {
			other.fail("does not go with "+kind, "remove it")
		}
	}
	b.study.Model = b.job.Adapt(models[kind].read(b, f))
}

// requireNames checks that expressions can refer to the design and the parameters.
func (b *builder) requireNames() {
	for _, name := range slices.Concat(b.design.all, b.parameters.all) {
		if !formula.IsName(name) {
			b.declared[name].fail("a formula cannot use the name "+quote(name), "use letters, digits and _, and no digit first")
		}
	}
}

func readFormula(b *builder, model field) forward.Model {
	b.requireNames()
	f := model.get("formula")
	f.object(fmt.Sprintf("{%s: EXPRESSION}", b.observations.all[0]), b.observations.all...)
	var (
		sources     []string
		expressions []*formula.Expression
	)
	for _, name := range b.observations.all {
		source := f.get(name)
		if !source.given() {
			source.fail("the observation "+quote(name)+" has no formula", "add one, or remove the observation")
		}
		e, err := b.scope.Compile(source.string())
		if bad, ok := errors.AsType[*formula.SyntaxError](err); ok {
			source.fail(fmt.Sprintf("column %d of the expression: %s", bad.Column, bad.Problem), bad.Cure)
			return nil
		}
		source.text = e.String()
		sources, expressions = append(sources, source.text), append(expressions, e)
	}
	b.noteModelUses(expressions)
	m, err := b.scope.Model(sources)
	if err != nil {
		f.fail(err.Error(), "")
	}
	return m
}

func readBuiltin(b *builder, model field) forward.Model {
	name := model.get("builtin").choice(keys(builtins)...)
	if name == "" {
		return nil
	}
	return builtins[name](b, model)
}

func readSEIR(b *builder, model field) forward.Model {
	forms := map[string]seir.Switch{"smooth": seir.Smooth, "printed": seir.Printed}
	options := model.get("options").optionalObject("{switch: smooth}", "switch")
	m := seir.New(forms[options.get("switch").or("smooth").choice(keys(forms)...)])

	if design := b.root.get("design"); len(b.design.all) != 1 {
		design.fail(fmt.Sprintf("seir has 1 design variable, not %d", len(b.design.all)), "list the time alone, and set batch for several times")
	} else if b.study.Design[0].Range.Low < 0 {
		extent(b.variables[0]).fail("seir starts at time 0", "raise the lower end")
	}
	m, err := m.WithParameters(b.readModelParameters(model, len(seir.ParameterNames())))
	if err != nil {
		b.root.get("parameters").fail(err.Error(), "")
		return nil
	}
	if m, err = m.WithObservations(b.observations.all); err != nil {
		b.root.get("observations").fail(err.Error(), "")
	}
	return m
}
