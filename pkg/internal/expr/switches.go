package expr

import (
	"cmp"
	"fmt"
	"math"
)

// A Role says what a variable of the first list depends on.
type Role uint8

// The roles. That of an expression is the greatest among its variables.
const (
	Fixed Role = iota
	// Clock is the time, or a function of it and of what is fixed.
	Clock
	// Moving depends on the state.
	Moving
)

// Role returns the role of the expression, given those of the first list of variables.
func (e *Expr) Role(roles []Role) Role { return e.root.walk(roles, func(term, Role) {}) }

// walk shows each part of the term to visit, with its role, and returns that of the whole.
func (t term) walk(roles []Role, visit func(term, Role)) (role Role) {
	if t.variable.ok && !t.variable.inY {
		role = roles[t.variable.index]
	}
	for _, operand := range t.operands {
		role = max(role, operand.walk(roles, visit))
	}
	visit(t, role)
	return role
}

// Switches returns a positive expression that changes abruptly whenever any of the others may
// as a function of the clock alone, or nil if none can. It leaves out the switches of the
// schedule, which may be nil.
//
// A pulse is two switches that cancel, so a solver that steps over both sees nothing. In this
// sum they do not cancel, and a solver that integrates it too must stop at each.
func Switches(all []*Expr, roles []Role, known *Schedule) *Expr {
	sum, seen, smooth, lines := constant(0), map[string]bool{}, 0, cmp.Or(known, NewSchedule(0))
	for _, e := range all {
		e.root.walk(roles, func(t term, role Role) {
			if role != Clock {
				return
			}
			for _, s := range t.switches() {
				if key := s.key(); !seen[key] && !known.has(s) {
					seen[key] = true
					if s.op == "tanh" || s.op == "erf" {
						// It is as well seen at a hundredth of its size, and needs fewer steps.
						s, smooth = operate("*", s, constant(0.01)), smooth+1
					}
					if t.op == "sign" || t.compares() {
						if _, straight := lines.line(s.operands[0]); !straight {
							s = operate("+", s, cusp(s.operands[0]))
						}
					}
					weight := constant(math.Sqrt(float64(1 + len(seen))))
					sum = operate("+", sum, operate("*", operate("+", s, constant(2)), weight))
				}
			}
		})
	}
	if len(seen) == smooth && smooth < 2 { // one smooth switch makes no pulse
		return nil
	}
	return &Expr{root: sum}
}

// cusp returns a term that bends ever more sharply towards each root of another, at any scale. A sign alone is flat, so a
// step could pass over two changes of one that repeats.
func cusp(t term) term {
	size := operate("abs", t)
	return operate("if", operate("<", size, constant(math.Inf(1))), operate("sqrt", operate("sqrt", size)), constant(0))
}

// switches returns terms between -1 and 1 that jump where the last operation of t has a jump
// or a kink, or may be the middle of a bump.
func (t term) switches() (jumps []term) {
	if t.compares() {
		return []term{operate("sign", operate("-", t.operands...))}
	}
	switch t.op {
	case "sign", "tanh", "erf":
		return []term{t}
	case "erfc":
		return []term{operate("erf", t.operands...)}
	case "abs":
		return []term{operate("sign", t.operands...)}
	case "floor", "ceil", "round", "trunc":
		return []term{operate("sin", t)}
	case "mod":
		return []term{operate("sin", operate("floor", operate("/", t.operands...)))}
	case "min", "max":
		for _, other := range t.operands[1:] {
			jumps = append(jumps, operate("sign", operate("-", t.operands[0], other)))
		}
	case "^", "pow":
		if base := t.operands[0]; len(base.operands) > 0 { // as in exp(-(t - 8)^2)
			return []term{operate("sign", base)}
		}
	}
	return jumps
}

// operate returns a function of terms, or the result of an operator on one or two.
func operate(op string, operands ...term) term {
	var result term
	switch f, named := functions[op]; {
	case op == "^" || op == "pow":
		result = raise(operands[0], operands[1])
	case named:
		result = f.apply(operands)
	case len(operands) == 1:
		result = negate(operands[0])
	default:
		result = operations[op](operands[0], operands[1])
	}
	return term{eval: result.eval, op: op, operands: operands}
}

// key is the same for terms that are written alike.
func (t term) key() string {
	key := fmt.Sprint(t.op, t.value, t.variable)
	for _, operand := range t.operands {
		key += "(" + operand.key() + ")"
	}
	return key
}
