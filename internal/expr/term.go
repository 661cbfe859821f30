package expr

import "math"

type evaluator func(x, y []float64) float64

// A term is a compiled part of an expression. The operations below build a
// closure for each, holding a constant operand by value to save a call.
type term struct {
	eval     evaluator
	constant bool
	value    float64 // of a constant
}

func constant(c float64) term {
	return term{eval: func(_, _ []float64) float64 { return c }, constant: true, value: c}
}

var operations = map[string]func(a, b term) term{"+": add, "-": subtract, "*": multiply, "/": divide}

func negate(a term) term {
	f := a.eval
	return term{eval: func(x, y []float64) float64 { return -f(x, y) }}
}

func add(a, b term) term {
	if a.constant {
		a, b = b, a
	}
	f, g, c := a.eval, b.eval, b.value
	if b.constant {
		return term{eval: func(x, y []float64) float64 { return f(x, y) + c }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) + g(x, y) }}
}

func subtract(a, b term) term {
	f, g, c := a.eval, b.eval, a.value
	switch {
	case b.constant:
		return add(a, constant(-b.value))
	case a.constant:
		return term{eval: func(x, y []float64) float64 { return c - g(x, y) }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) - g(x, y) }}
}

func multiply(a, b term) term {
	if a.constant {
		a, b = b, a
	}
	f, g, c := a.eval, b.eval, b.value
	if b.constant {
		return term{eval: func(x, y []float64) float64 { return f(x, y) * c }}
	}
	return term{eval: func(x, y []float64) float64 { return f(x, y) * g(x, y) }}
}

func divide(a, b term) term {
	f, g, c := a.eval, b.eval, b.value
	if b.constant {
		return term{eval: func(x, y []float64) float64 { return f(x, y) / c }}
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
