package expr

import (
	"math"
	"slices"
)

type evaluator func(x, y []float64) float64

// A term is a compiled part of an expression. The operations below build a
// closure for each, reading a constant or a variable directly to save a call.
type term struct {
	eval     evaluator
	constant bool
	value    float64 // of a constant
	variable place
	// op and operands say how any other term was made.
	op       string
	operands []term
}

// A place is where a variable is, if ok.
type place struct {
	ok, inY bool
	index   int
}

func (p place) in(x, y []float64) float64 {
	if p.inY {
		return y[p.index]
	}
	return x[p.index]
}

func variable(inY bool, index int) term {
	p := place{true, inY, index}
	return term{eval: func(x, y []float64) float64 { return p.in(x, y) }, variable: p}
}

func constant(c float64) term {
	return term{eval: func(_, _ []float64) float64 { return c }, constant: true, value: c}
}

var operations = map[string]func(a, b term) term{
	"+": add, "-": subtract, "*": multiply, "/": divide,
	"<":   relation(func(a, b float64) bool { return a < b }),
	"<=":  relation(func(a, b float64) bool { return a <= b }),
	">":   relation(func(a, b float64) bool { return a > b }),
	">=":  relation(func(a, b float64) bool { return a >= b }),
	"==":  relation(func(a, b float64) bool { return a == b }),
	"!=":  relation(func(a, b float64) bool { return a != b }),
	"and": relation(func(a, b float64) bool { return a != 0 && b != 0 }),
	"or":  relation(func(a, b float64) bool { return a != 0 || b != 0 }),
}

// compares reports whether the last operation of t is a comparison.
func (t term) compares() bool { return slices.Contains(comparisons, t.op) }

func negate(a term) term {
	f := a.eval
	return term{eval: func(x, y []float64) float64 { return -f(x, y) }}
}

func add(a, b term) term {
	if a.variable.ok && !b.constant || a.constant {
		a, b = b, a
	}
	f, g, u, v, c := a.eval, b.eval, a.variable, b.variable, b.value
	switch {
	case u.ok && v.ok:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) + v.in(x, y) }}
	case u.ok && b.constant:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) + c }}
	case v.ok:
		return term{eval: func(x, y []float64) float64 { return f(x, y) + v.in(x, y) }}
	case b.constant:
		return term{eval: func(x, y []float64) float64 { return f(x, y) + c }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) + g(x, y) }}
}

func subtract(a, b term) term {
	f, g, u, v, c := a.eval, b.eval, a.variable, b.variable, b.value
	switch {
	case u.ok && v.ok:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) - v.in(x, y) }}
	case u.ok && b.constant:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) - c }}
	case v.ok:
		return term{eval: func(x, y []float64) float64 { return f(x, y) - v.in(x, y) }}
	case b.constant:
		return term{eval: func(x, y []float64) float64 { return f(x, y) - c }}
	case a.constant:
		c := a.value
		return term{eval: func(x, y []float64) float64 { return c - g(x, y) }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) - g(x, y) }}
}

func multiply(a, b term) term {
	if a.variable.ok && !b.constant || a.constant {
		a, b = b, a
	}
	f, g, u, v, c := a.eval, b.eval, a.variable, b.variable, b.value
	switch {
	case u.ok && v.ok:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) * v.in(x, y) }}
	case u.ok && b.constant:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) * c }}
	case v.ok:
		return term{eval: func(x, y []float64) float64 { return f(x, y) * v.in(x, y) }}
	case b.constant:
		return term{eval: func(x, y []float64) float64 { return f(x, y) * c }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) * g(x, y) }}
}

func divide(a, b term) term {
	f, g, u, v, c := a.eval, b.eval, a.variable, b.variable, b.value
	switch {
	case u.ok && v.ok:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) / v.in(x, y) }}
	case u.ok && b.constant:
		return term{eval: func(x, y []float64) float64 { return u.in(x, y) / c }}
	case v.ok:
		return term{eval: func(x, y []float64) float64 { return f(x, y) / v.in(x, y) }}
	case b.constant:
		return term{eval: func(x, y []float64) float64 { return f(x, y) / c }}
	case a.constant:
		c := a.value
		return term{eval: func(x, y []float64) float64 { return c / g(x, y) }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) / g(x, y) }}
}

// maxProductPower is the largest whole exponent that is worked as products.
const maxProductPower = 16

func raise(base, exponent term) term {
	f, g, c := base.eval, exponent.eval, exponent.value
	switch {
	case !exponent.constant || c != math.Trunc(c) || math.Abs(c) > maxProductPower:
		return term{eval: func(x, y []float64) float64 { return math.Pow(f(x, y), g(x, y)) }}
	case c < 0:
		return divide(constant(1), raise(base, constant(-c)))
	case c == 2 && base.variable.ok:
		return multiply(base, base)
	case c == 2:
		return term{eval: func(x, y []float64) float64 { v := f(x, y); return v * v }}
	case c == 3:
		return term{eval: func(x, y []float64) float64 { v := f(x, y); return v * v * v }}
	}
	n := int(c)
	return term{eval: func(x, y []float64) float64 {
		product, square := 1.0, f(x, y)
		for k := n; k > 0; k >>= 1 {
			if k&1 == 1 {
				product *= square
			}
			square *= square
		}
		return product
	}}
}
