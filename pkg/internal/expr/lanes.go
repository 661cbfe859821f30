package expr

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

// InLanes is Eval for many inputs at once. It agrees with Eval to about 1e-13, away from
// the ends of the range of float64. But a power whose exponent is not a small whole
// constant is NaN for a negative base, and so is 0^0, and so may be the sine, cosine or
// tangent of an angle beyond 2⁴⁰.
func (e *Expr) InLanes(b *lanes.Builder, x, y []lanes.Value) lanes.Value {
	return e.root.inLanes(b, x, y)
}

func (t term) inLanes(b *lanes.Builder, x, y []lanes.Value) lanes.Value {
	switch {
	case t.constant:
		return b.Constant(t.value)
	case t.variable.inY:
		return y[t.variable.index]
	case t.variable.ok:
		return x[t.variable.index]
	case t.op == "if":
		return chooseInLanes(b, t.operands, x, y)
	}
	result := t.operands[0].inLanes(b, x, y)
	if len(t.operands) == 1 {
		return oneInLanes(b, t.op, result)
	}
	for _, operand := range t.operands[1:] {
		if c := operand.value; (t.op == "^" || t.op == "pow") && operand.constant && c == math.Trunc(c) && math.Abs(c) <= maxProductPower {
			return wholePower(b, result, int(c))
		}
		result = twoInLanes(b, t.op, result, operand.inLanes(b, x, y))
	}
	return result
}

func oneInLanes(b *lanes.Builder, op string, a lanes.Value) lanes.Value {
	switch op {
	case "-":
		return b.Scale(-1, a)
	case "abs":
		return b.Abs(a)
	case "sign":
		zero := b.Constant(0)
		return b.Choose(a, zero, b.Choose(zero, a, a, b.Constant(-1)), b.Choose(zero, a, b.Constant(1), a))
	case "not":
		return unlessZero(b, a, b.Constant(0), b.Constant(1))
	case "sqrt":
		return b.Sqrt(a)
	case "exp":
		return b.Exp(a)
	case "log", "ln":
		return b.Log(a)
	case "log10":
		return b.Scale(1/math.Ln10, b.Log(a))
	case "floor":
		return b.Floor(a)
	case "round":
		return b.Floor(b.Line(1, a, 0.5))
	case "ceil":
		return b.Scale(-1, b.Floor(b.Scale(-1, a)))
	case "sin":
		return b.Sin(a)
	case "cos":
		return b.Cos(a)
	case "tan":
		return b.Div(b.Sin(a), b.Cos(a))
	case "tanh":
		// Near 0 the quotient would lose its digits, and the series needs few terms.
		square := b.Mul(a, a)
		series := b.MulAdd(b.Mul(a, square), b.Line(2./15, square, -1./3), a)
		quotient := b.Line(-2, b.Div(b.Constant(1), b.Line(1, b.Exp(b.Scale(2, a)), 1)), 1)
		return b.Choose(square, b.Constant(1e-4), series, quotient)
	}
	f := laneFunction(op)
	f.Vector = vectorFunctions[op]
	return b.Call(f, a, a)
}

func twoInLanes(b *lanes.Builder, op string, left, right lanes.Value) lanes.Value {
	switch op {
	case "+":
		return b.Add(left, right)
	case "-":
		return b.Sub(left, right)
	case "*":
		return b.Mul(left, right)
	case "/":
		return b.Div(left, right)
	case "min":
		return b.Min(left, right)
	case "max":
		return b.Max(left, right)
	case "^", "pow":
		return b.Exp(b.Mul(right, b.Log(left)))
	}
	if value, ok := logicInLanes(b, op, left, right); ok {
		return value
	}
	return b.Call(laneFunction(op), left, right)
}

func wholePower(b *lanes.Builder, base lanes.Value, n int) lanes.Value {
	switch {
	case n < 0:
		return b.Div(b.Constant(1), wholePower(b, base, -n))
	case n == 0:
		return b.Constant(1)
	case n == 1:
		return base
	case n%2 == 1:
		return b.Mul(base, wholePower(b, base, n-1))
	}
	root := wholePower(b, base, n/2)
	return b.Mul(root, root)
}

// vectorFunctions holds those that a kernel speeds up.
var vectorFunctions = map[string]func(dst, x *[lanes.Width]float64){
	"erfc": func(dst, x *[lanes.Width]float64) {
		for i, tail := range twiceTheTail(x) {
			if x[i] < 0 {
				tail = 2 - tail
			} else if x[i] > farTail {
				tail = math.Erfc(x[i])
			}
			dst[i] = tail
		}
	},
	"erf": func(dst, x *[lanes.Width]float64) {
		for i, tail := range twiceTheTail(x) {
			if math.Abs(x[i]) < cancelling {
				dst[i] = math.Erf(x[i])
			} else {
				dst[i] = math.Copysign(1-tail, x[i])
			}
		}
	},
}

// The kernel stops at farTail, and below cancelling 1 - erfc loses digits.
const farTail, cancelling = 25, 0.01

// twiceTheTail returns erfc |x|.
func twiceTheTail(x *[lanes.Width]float64) (tails [lanes.Width]float64) {
	for i, v := range x {
		tails[i] = math.Sqrt2 * v
	}
	kernel.NormalTail(tails[:], tails[:])
	for i := range tails {
		tails[i] *= 2
	}
	return tails
}
