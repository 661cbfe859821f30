package expr

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

// This file has comparisons and what is made of them. A condition is 1 or 0, and any value but 0 counts as true.
// As in IEEE 754, NaN meets no comparison but !=.

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// relation returns the operation for a test of two numbers.
func relation(holds func(a, b float64) bool) func(a, b term) term {
	return func(a, b term) term {
		f, g := a.eval, b.eval
		return term{eval: func(x, y []float64) float64 { return truth(holds(f(x, y), g(x, y))) }}
	}
}

var comparisons = []string{"<", "<=", ">", ">=", "==", "!="}

// choose returns the value after the first condition that holds, or else the last. It evaluates no other.
func choose(args []term) term {
	if len(args) == 1 {
		return args[0]
	}
	condition, yes, no := args[0].eval, args[1].eval, choose(args[2:]).eval
	return term{eval: func(x, y []float64) float64 {
		if condition(x, y) != 0 {
			return yes(x, y)
		}
		return no(x, y)
	}}
}

func chooseInLanes(b *lanes.Builder, args []term, x, y []lanes.Value) lanes.Value {
	if len(args) == 1 {
		return args[0].inLanes(b, x, y)
	}
	return unlessZero(b, args[0].inLanes(b, x, y), args[1].inLanes(b, x, y), chooseInLanes(b, args[2:], x, y))
}

func unlessZero(b *lanes.Builder, condition, yes, no lanes.Value) lanes.Value {
	return b.Choose(b.Abs(condition), b.Constant(0), no, yes)
}

// logicInLanes reports false for an operator that is not of this file.
func logicInLanes(b *lanes.Builder, op string, left, right lanes.Value) (lanes.Value, bool) {
	no, yes := b.Constant(0), b.Constant(1)
	switch op {
	case "<=":
		return b.Choose(left, right, yes, no), true
	case ">=":
		return b.Choose(right, left, yes, no), true
	case "<":
		return b.Choose(right, left, no, b.Choose(left, right, yes, no)), true
	case ">":
		return b.Choose(left, right, no, b.Choose(right, left, yes, no)), true
	case "==":
		return b.Choose(left, right, b.Choose(right, left, yes, no), no), true
	case "!=":
		return b.Choose(left, right, b.Choose(right, left, no, yes), yes), true
	case "and":
		return unlessZero(b, left, unlessZero(b, right, yes, no), no), true
	case "or":
		return unlessZero(b, left, yes, unlessZero(b, right, yes, no)), true
	}
	return no, false
}

// Margins returns the difference between the two sides of each comparison in e. A condition can change only
// where one of those changes its sign.
func (e *Expr) Margins() (margins []*Expr) {
	var visit func(term)
	visit = func(t term) {
		for _, operand := range t.operands {
			visit(operand)
		}
		if t.compares() {
			margins = append(margins, &Expr{root: operate("-", t.operands...), used: e.used})
		}
	}
	visit(e.root)
	return margins
}

// Sign returns the expression for the sign of e.
func (e *Expr) Sign() *Expr { return &Expr{root: operate("sign", e.root), used: e.used} }

// named holds the constants that a variable of the same name hides.
var named = map[string]float64{"pi": math.Pi, "inf": math.Inf(1), "nan": math.NaN()}
