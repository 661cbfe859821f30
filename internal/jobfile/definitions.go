package jobfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
)

// maxDefinitions bounds each of the job's constants and terms.
const maxDefinitions = 1000

// readDefinitions reads the constants and the terms, and makes the scope of the job's expressions.
func (b *builder) readDefinitions() {
	constants, terms := map[string]float64{}, map[string]string{}
	for _, f := range b.declareAll("constants", "{g: 9.81}") {
		if f.isExpression() {
			f.mismatch("a finite number", "put an expression under terms")
		}
		constants[f.key] = f.number()
	}
	termFields := b.declareAll("terms", "{k: EXPRESSION}")
	for _, f := range termFields {
		terms[f.key] = f.string()
	}
	scope, err := formula.NewScope(b.design.all, b.parameters.all, constants, terms)
	if bad, ok := errors.AsType[*formula.TermError](err); ok {
		b.declared[bad.Name].fail(bad.Problem, bad.Cure)
		return
	}
	b.scope = scope
	for _, f := range termFields {
		f.text = b.definition(f.key).String()
	}
}

// declareAll declares the keys of a top-level map, and returns its entries.
func (b *builder) declareAll(key, example string) (entries []field) {
	f := b.root.get(key)
	switch {
	case !f.given():
	case f.kind != mapKind:
		f.mismatch("a map", "write it like "+example)
	case len(f.children) > maxDefinitions:
		f.fail(fmt.Sprintf("has more than %d entries", maxDefinitions), "make the job smaller")
	default:
		for _, child := range f.children {
			switch entry := f.get(child.key); {
			case entry.given():
				b.declare(entry, child.key)
				b.defined = append(b.defined, child.key)
				entries = append(entries, entry)
			case !formula.IsName(child.key): // YAML has cut a value at a comma, or joined it to its key
				entry.fail(quote(child.key)+" has no value",
					"put a space after a colon, write decimals with a point, and quote an expression that has a comma")
			}
		}
		f.dropIfEmpty()
	}
	return entries
}

// definition returns what a constant or a term stands for.
func (b *builder) definition(name string) *formula.Expression {
	e, _ := b.scope.Compile(b.declared[name].text) // NewScope took it
	return e
}

// neededBy returns the constants and terms that the expressions name, and those that these name.
func (b *builder) neededBy(expressions []*formula.Expression) (needed []string) {
	rest := slices.Clone(b.defined)
	for i := 0; i < len(expressions); i++ {
		var unused []string
		for _, name := range rest {
			if expressions[i].Uses(name) {
				needed = append(needed, name)
				expressions = append(expressions, b.definition(name))
			} else {
				unused = append(unused, name)
			}
		}
		rest = unused
	}
	return needed
}

// noteModelUses records the constants and terms that the model's expressions need, and returns their names.
func (b *builder) noteModelUses(expressions []*formula.Expression) []string {
	needed := b.neededBy(expressions)
	b.job.modelDefinitions = map[string]string{}
	for _, name := range needed {
		b.job.modelDefinitions[name] = b.declared[name].text
	}
	return needed
}

// failedNumber matches text that was meant as a number, and not as an expression.
var failedNumber = regexp.MustCompile(`(?i)^[-+]?([\d.,]+(e[-+]?\d+)?|\.?nan|\.?inf)$`)

// isExpression tells an expression from a number, where f may be either.
func (f field) isExpression() bool {
	_, err := ParseNumber(f.text)
	return err != nil && f.kind == textKind && !failedNumber.MatchString(f.text)
}

// readDesignFunction reads an expression in the design, where a number could stand too.
func (b *builder) readDesignFunction(f field) func(design []float64) float64 {
	e, err := b.scope.CompileInDesign(f.text)
	if bad, ok := errors.AsType[*formula.SyntaxError](err); ok {
		f.fail(fmt.Sprintf("neither a number nor an expression in the design: column %d: %s", bad.Column, bad.Problem), bad.Cure)
		return nil
	}
	f.text = e.String()
	return func(design []float64) float64 { return e.Eval(design, nil) }
}
