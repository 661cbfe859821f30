package jobfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const maxConstraints = 1000

var (
	// comparison matches whatever may be meant as a relation.
	comparison = regexp.MustCompile(`[<>=!≤≥≠](\s*[<>=])*`)
	relations  = map[string]oed.Relation{
		"<=": oed.AtMost, "≤": oed.AtMost, ">=": oed.AtLeast, "≥": oed.AtLeast, "==": oed.Equal,
	}
	relationCures = map[string]string{
		"=":  "write == for an equality",
		"<":  "write <=, since the best design may lie on the bound",
		">":  "write >=, since the best design may lie on the bound",
		"=<": "write <=",
		"=>": "write >=",
	}
)

// readConstraints reads a list of constraints, or one alone.
func (b *builder) readConstraints() {
	f := b.root.get("constraints")
	if !f.given() {
		return
	}
	if f.kind == textKind {
		f.children = []*node{{origin: f.origin, kind: textKind, text: f.text}}
		f.kind, f.text = listKind, ""
	}
	for _, item := range f.list("[x1 + x2 <= 1]", 0, maxConstraints) {
		for _, c := range b.readChain(item) {
			b.limit(item, func(l *oed.Limits) { l.Constraints = append(l.Constraints, c) })
		}
	}
	f.dropIfEmpty()
}

// readChain reads a <= b <= …, which is a constraint for each relation.
func (b *builder) readChain(f field) (chain []oed.Constraint) {
	text := f.string()
	signs := slices.DeleteFunc(comparison.FindAllStringIndex(text, -1), func(sign []int) bool { // such as that in an if
		before, after := text[:sign[0]], text[sign[1]:]
		return strings.Count(before, "(") > strings.Count(before, ")") && strings.Count(after, ")") > strings.Count(after, "(")
	})
	if len(signs) == 0 {
		cure := "compare two expressions with <=, >= or =="
		if strings.Count(text, "(") > strings.Count(text, ")") {
			cure = "inside [ ], quote a constraint that has a comma"
		}
		f.fail(quote(text)+" compares nothing", cure)
		return nil
	}
	signs = append(signs, []int{len(text), len(text)})
	left := b.readSide(f, 0, signs[0][0])
	var normal strings.Builder
	for i, sign := range signs[:len(signs)-1] {
		relation := readRelation(f, sign[0], sign[1])
		right := b.readSide(f, sign[1], signs[i+1][0])
		if f.failed() {
			return nil
		}
		c := compare(left, relation, right)
		if !slices.ContainsFunc(b.design.all, left.Uses) && !slices.ContainsFunc(b.design.all, right.Uses) {
			f.fail(quote(c.Name)+" has no design variable", "remove it")
		}
		fmt.Fprintf(&normal, "%s %s ", left.Spaced(), relation)
		chain, left = append(chain, c), right
	}
	f.text = normal.String() + left.Spaced()
	return chain
}

func compare(left *formula.Expression, relation oed.Relation, right *formula.Expression) oed.Constraint {
	return oed.Constraint{
		Name:     fmt.Sprintf("%s %s %s", left.Spaced(), relation, right.Spaced()),
		Value:    func(design []float64) float64 { return left.Eval(design, nil) - right.Eval(design, nil) },
		Relation: relation,
	}
}

// readSide reads the expression between two offsets of a constraint.
func (b *builder) readSide(f field, start, end int) *formula.Expression {
	e, err := b.scope.CompileInDesign(f.text[start:end])
	if bad, ok := errors.AsType[*formula.SyntaxError](err); ok {
		failInConstraint(f, start, bad)
	}
	return e
}

func readRelation(f field, start, end int) oed.Relation {
	sign := f.text[start:end]
	relation, ok := relations[sign]
	if !ok {
		cure := cmp.Or(relationCures[sign], "write <=, >= or ==")
		failInConstraint(f, start, &formula.SyntaxError{Column: 1, Problem: quote(sign) + " is not allowed", Cure: cure})
	}
	return relation
}

// failInConstraint reports a fault whose column counts from the offset start.
func failInConstraint(f field, start int, bad *formula.SyntaxError) {
	column := utf8.RuneCountInString(f.text[:start]) + bad.Column
	f.fail(fmt.Sprintf("column %d of the constraint: %s", column, bad.Problem), bad.Cure)
}
