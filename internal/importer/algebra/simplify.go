package algebra

import "math"

// simplify returns a shorter form of an operation, or nil. It keeps 0 * x, since x may not be finite.
func simplify(op Op, args []*Expr) *Expr {
	switch {
	case op == "if" && len(args) == 1:
		return args[0]
	case op == OpNegate && args[0].Op == OpNumber:
		return Number(0 - args[0].Value)
	case op == OpNegate && args[0].Op == OpNegate:
		return args[0].Args[0]
	case len(args) != 2:
		return nil
	}
	a, b := args[0], args[1]
	if a.Op == OpNumber && b.Op == OpNumber {
		if x, ok := arithmetic(op, a.Value, b.Value); ok && (x == math.Trunc(x) || math.IsNaN(x)) {
			return Number(x)
		}
	}
	switch {
	case (op == "+" || op == "-") && b.Is(0), (op == "*" || op == "/" || op == "^") && b.Is(1):
		return a
	case op == "+" && a.Is(0), op == "*" && a.Is(1):
		return b
	case op == "-" && a.Is(0), op == "*" && a.Is(-1):
		return Apply(OpNegate, b)
	case op == "*" && a.Op == OpNegate:
		return Apply(OpNegate, Apply("*", a.Args[0], b))
	case op == "/" && a.Op == OpNegate:
		return Apply(OpNegate, Apply("/", a.Args[0], b))
	case op == "+" && b.Op == OpNegate:
		return Apply("-", a, b.Args[0])
	case op == "+" && b.Op == OpNumber && b.Value < 0:
		return Apply("-", a, Number(-b.Value))
	}
	return nil
}

func arithmetic(op Op, a, b float64) (float64, bool) {
	switch op {
	case "+":
		return a + b, true
	case "-":
		return a - b, true
	case "*":
		return a * b, true
	case "/":
		return a / b, true
	case "^":
		return math.Pow(a, b), true
	}
	return 0, false
}
