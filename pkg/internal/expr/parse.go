package expr

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// A parser compiles as it descends, with a method for each rule of the grammar.
type parser struct {
	tokens         []token
	xNames, yNames Names
	constants      map[string]float64
	depth          int
}

func (p *parser) peek() token { return p.tokens[0] }

func (p *parser) next() token {
	t := p.tokens[0]
	if t.kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return t
}

func (p *parser) at(symbols ...string) bool { return slices.Contains(symbols, p.peek().text) }

func (p *parser) expression() (term, error) {
	whole, err := p.either()
	if err == nil && p.peek().kind != endToken {
		err = p.leftOver()
	}
	return whole, err
}

// leftOver explains a token that follows a complete sum.
func (p *parser) leftOver() error {
	t := p.peek()
	switch t.text {
	case ")":
		return t.fail("this ) closes nothing", "remove it or add its (")
	case ",":
		return t.fail("a comma outside a function's arguments", "write decimals with a point")
	}
	return t.fail(fmt.Sprintf("no operator before %q", t.text), "write * for a product")
}

func (p *parser) either() (term, error) { return p.chain(p.both, "or") }

func (p *parser) both() (term, error) { return p.chain(p.test, "and") }

func (p *parser) test() (term, error) {
	left, err := p.sum()
	if err != nil || !p.at(comparisons...) {
		return left, err
	}
	op := p.next()
	right, err := p.sum()
	if err != nil {
		return term{}, err
	}
	if p.at(comparisons...) {
		return term{}, p.peek().fail("comparisons do not chain", "write a < b and b < c")
	}
	return fold(op, operations[op.text](left, right), left, right)
}

func (p *parser) sum() (term, error) { return p.chain(p.product, "+", "-") }

func (p *parser) product() (term, error) { return p.chain(p.signed, "*", "/") }

// chain parses operands joined by operators that group to the left.
func (p *parser) chain(operand func() (term, error), operators ...string) (term, error) {
	left, err := operand()
	for err == nil && p.at(operators...) {
		if p.peek().kind == nameToken {
			p.tokens[0].kind = wordToken
		}
		op := p.next()
		var right term
		if right, err = operand(); err == nil {
			left, err = fold(op, operations[op.text](left, right), left, right)
		}
	}
	return left, err
}

func (p *parser) signed() (term, error) {
	// Every recursion of the grammar passes through here.
	if p.depth++; p.depth > maxNesting {
		return term{}, p.peek().fail(fmt.Sprintf("nested more than %d deep", maxNesting), "flatten the expression")
	}
	defer func() { p.depth-- }()
	if !p.at("+", "-") {
		return p.power()
	}
	sign := p.next()
	a, err := p.signed()
	if err != nil || sign.text == "+" {
		return a, err
	}
	return fold(sign, negate(a), a)
}

func (p *parser) power() (term, error) {
	base, err := p.atom()
	if err != nil || !p.at("^") {
		return base, err
	}
	op := p.next()
	exponent, err := p.signed()
	if err != nil {
		return term{}, err
	}
	return fold(op, raise(base, exponent), base, exponent)
}

func (p *parser) atom() (term, error) {
	const cure = "put a number, a name or ( here"
	switch t := p.next(); {
	case t.kind == numberToken:
		return constant(t.value), nil
	case t.kind == nameToken && p.at("("):
		return p.call(t)
	case t.kind == nameToken:
		return p.variable(t)
	case t.text == "(":
		inner, err := p.either()
		if err != nil {
			return term{}, err
		}
		return inner, p.close(t)
	case t.kind == endToken:
		return term{}, t.fail("the expression ends too soon", cure)
	default:
		return term{}, t.fail(fmt.Sprintf("unexpected %q", t.text), cure)
	}
}

func (p *parser) close(open token) error {
	switch {
	case p.at(")"):
		p.next()
		return nil
	case p.peek().kind == endToken:
		return open.fail("this ( is never closed", "add a )")
	}
	return p.leftOver()
}

func (p *parser) variable(name token) (term, error) {
	if i, ok := p.xNames.Place(name.text); ok {
		return variable(false, i), nil
	}
	if i, ok := p.yNames.Place(name.text); ok {
		return variable(true, i), nil
	}
	if c, ok := p.constants[name.text]; ok {
		return constant(c), nil
	}
	if c, ok := named[name.text]; ok {
		return constant(c), nil
	}
	if _, ok := functions[name.text]; ok {
		return term{}, name.fail(name.text+" is a function", "write "+name.text+"(…)")
	}
	known := slices.Concat(p.xNames.list, p.yNames.list, slices.Sorted(maps.Keys(p.constants)), []string{"pi"})
	cure := nearest.Cure(name.text, known)
	if name.text == "e" {
		cure += ", or exp(1) for Euler's number"
	}
	return term{}, name.fail(fmt.Sprintf("unknown name %q", name.text), cure)
}

func (p *parser) call(name token) (term, error) {
	f, ok := functions[name.text]
	if !ok {
		if _, err := p.variable(name); err == nil {
			return term{}, name.fail(name.text+" is not a function", "write "+name.text+" * (…) for a product")
		}
		return term{}, name.fail(fmt.Sprintf("unknown function %q", name.text), nearest.Cure(name.text, functionNames()))
	}
	open := p.peek()
	var args []term
	for len(args) == 0 || p.at(",") {
		p.next()
		arg, err := p.either()
		if err != nil {
			return term{}, err
		}
		args = append(args, arg)
	}
	if err := p.close(open); err != nil {
		return term{}, err
	}
	if usage, ok := f.takes(len(args)); !ok {
		return term{}, name.fail(fmt.Sprintf("%s cannot take %d argument(s)", name.text, len(args)), "write "+name.text+usage)
	}
	return fold(name, f.apply(args), args...)
}

// fold replaces the result of op with its value if all its operands are constants.
func fold(op token, result term, operands ...term) (term, error) {
	if slices.ContainsFunc(operands, func(t term) bool { return !t.constant }) {
		return term{eval: result.eval, op: op.text, operands: operands}, nil
	}
	v := result.eval(nil, nil)
	finite := func(t term) bool { return !math.IsNaN(t.value) && !math.IsInf(t.value, 0) }
	if !finite(constant(v)) && !slices.ContainsFunc(operands, func(t term) bool { return !finite(t) }) {
		return term{}, op.fail(fmt.Sprintf("this %s always gives %v", op.text, v), "check the numbers it is given")
	}
	return constant(v), nil
}
