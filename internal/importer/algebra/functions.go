package algebra

import (
	"fmt"
	"math"
	"slices"
)

// direct maps the functions of one argument that a job has to their names there.
var direct = map[string]Op{
	"abs": "abs", "exp": "exp", "ln": "log", "floor": "floor", "ceiling": "ceil", "not": "not",
	"sin": "sin", "cos": "cos", "tan": "tan", "sinh": "sinh", "cosh": "cosh", "tanh": "tanh",
	"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
}

// Each of reciprocals is 1/f(x), and each of their inverses is f(1/x).
var (
	reciprocals        = map[string]Op{"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
	inverseReciprocals = map[string]Op{
		"arcsec": "acos", "arccsc": "asin", "arccot": "atan", "arcsech": "acosh", "arccsch": "asinh", "arccoth": "atanh",
	}
)

var relations = map[string]Op{"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}

// binaries holds the functions of two arguments. The second of root is its degree, and that of log its base.
var binaries = map[string]func(a, b *Expr) *Expr{
	"minus":    func(a, b *Expr) *Expr { return Apply("-", a, b) },
	"divide":   func(a, b *Expr) *Expr { return Apply("/", a, b) },
	"power":    func(a, b *Expr) *Expr { return Apply("^", a, b) },
	"implies":  func(a, b *Expr) *Expr { return Apply("or", Apply("not", a), b) },
	"quotient": quotient,
	"rem":      func(a, b *Expr) *Expr { return Apply("-", a, Apply("*", b, quotient(a, b))) },
	"root":     root,
	"log":      logarithm,
}

// Call returns a function, which has its name in MathML, in terms of those that a job has.
func Call(name string, args []*Expr) (*Expr, error) {
	if e := variadic(name, args); e != nil {
		return e, nil
	}
	binary, unary := binaries[name], unary(name)
	switch {
	case binary != nil && len(args) == 2:
		return binary(args[0], args[1]), nil
	case unary != nil && len(args) == 1:
		return unary(args[0]), nil
	case binary != nil || unary != nil || name == "min" || name == "max" || name == "neq":
		return nil, fmt.Errorf("%s cannot take %d arguments", name, len(args))
	}
	return nil, fmt.Errorf("the function %q is not supported", name)
}

func unary(name string) func(*Expr) *Expr {
	switch one := Number(1); {
	case direct[name] != "":
		return func(x *Expr) *Expr { return Apply(direct[name], x) }
	case reciprocals[name] != "":
		return func(x *Expr) *Expr { return Apply("/", one, Apply(reciprocals[name], x)) }
	case inverseReciprocals[name] != "":
		return func(x *Expr) *Expr {
			if name == "arccot" && x.Is(0) {
				return Number(math.Pi / 2)
			}
			return Apply(inverseReciprocals[name], Apply("/", one, x))
		}
	case name == "minus":
		return func(x *Expr) *Expr { return Apply(OpNegate, x) }
	case name == "factorial":
		return func(x *Expr) *Expr { return Apply("gamma", Apply("+", x, one)) }
	}
	return nil
}

// variadic returns nil unless the function takes any count of arguments.
func variadic(name string, args []*Expr) *Expr {
	switch {
	case name == "plus":
		return Fold("+", 0, args)
	case name == "times":
		return Fold("*", 1, args)
	case name == "and":
		return Truth(Fold("and", 1, args))
	case name == "or":
		return Truth(Fold("or", 0, args))
	case name == "xor":
		truths := slices.Clone(args)
		for i, a := range args {
			truths[i] = Truth(a)
		}
		return Fold("!=", 0, truths)
	case (name == "min" || name == "max") && len(args) == 1:
		return args[0]
	case (name == "min" || name == "max") && len(args) > 1:
		return Apply(Op(name), args...)
	case relations[name] != "" && (name != "neq" || len(args) == 2):
		var links []*Expr
		for i := 1; i < len(args); i++ {
			links = append(links, Apply(relations[name], args[i-1], args[i]))
		}
		return Fold("and", 1, links)
	}
	return nil
}

// quotient rounds towards 0, so that a remainder has the sign of a.
func quotient(a, b *Expr) *Expr { return Apply("trunc", Apply("/", a, b)) }

func root(x, degree *Expr) *Expr {
	exponent := Apply("/", Number(1), degree)
	switch {
	case degree.Is(2):
		return Apply("sqrt", x)
	case degree.Op == OpNumber && math.Abs(math.Mod(degree.Value, 2)) == 1: // an odd root of a negative number is real
		return Apply("*", Apply("sign", x), Apply("^", Apply("abs", x), exponent))
	}
	return Apply("^", x, exponent)
}

func logarithm(x, base *Expr) *Expr {
	switch {
	case base.Is(10):
		return Apply("log10", x)
	case base.Is(2):
		return Apply("log2", x)
	}
	return Apply("/", Apply("log", x), Apply("log", base))
}
