package expr

import (
	"math"
	"slices"
)

// A Schedule holds the switches whose times can be computed: those of comparisons, sign, abs, min and max
// where the argument is a line in the time, with fixed coefficients. The time is the first
// variable of the first list.
//
// With n switches, the second list of variables grows by 2n: the direction of each, as Times
// gives it, and then the side of each, which is -1 before its time and 1 after.
type Schedule struct {
	fixed int
	// lines holds the variables of the first list that are lines in the time.
	lines map[int]line
	// switches holds the arguments, and index the place there of the key of each one's sign.
	switches []line
	index    map[string]int
}

// A line is offset + slope·t, for fixed terms. It is flat if it does not use the time.
type line struct {
	offset, slope term
	flat          bool
}

// NewSchedule returns an empty schedule for expressions with so many variables in the second list.
func NewSchedule(fixed int) *Schedule {
	clock := line{offset: constant(0), slope: constant(1)}
	return &Schedule{fixed: fixed, lines: map[int]line{0: clock}, index: map[string]int{}}
}

// Define says that a variable of the first list is e. It must come before the uses of the variable.
func (s *Schedule) Define(variable int, e *Expr) {
	if l, ok := s.line(e.root); ok {
		s.lines[variable] = l
	}
}

// Add collects the switches of e.
func (s *Schedule) Add(e *Expr) { s.add(e.root) }

func (s *Schedule) add(t term) {
	for _, operand := range t.operands {
		s.add(operand)
	}
	if !slices.Contains([]string{"sign", "abs", "min", "max"}, t.op) && !t.compares() {
		return
	}
	for _, jump := range t.switches() {
		if l, ok := s.line(jump.operands[0]); ok && !l.flat && !s.has(jump) {
			s.index[jump.key()] = len(s.switches)
			s.switches = append(s.switches, l)
		}
	}
}

// has reports whether the term is the sign of a switch. A nil schedule has none.
func (s *Schedule) has(t term) bool {
	if s == nil || t.op != "sign" {
		return false
	}
	_, ok := s.index[t.key()]
	return ok
}

// Len returns the number of switches.
func (s *Schedule) Len() int { return len(s.switches) }

// Times reads the fixed values at the start of y, and writes after them the direction of each
// switch, which is its sign at late times, and then the time of each. No time is NaN.
func (s *Schedule) Times(y []float64) {
	directions, times := y[s.fixed:], y[s.fixed+len(s.switches):]
	for j, l := range s.switches {
		offset, slope := l.offset.eval(nil, y), l.slope.eval(nil, y)
		switch root := -offset / slope; {
		case slope == 0:
			directions[j], times[j] = sign(offset), math.Inf(-1)
		case math.IsNaN(root):
			directions[j], times[j] = root, math.Inf(-1)
		default:
			directions[j], times[j] = sign(slope), root
		}
	}
}

// Piecewise returns e with the sign of each switch replaced by its direction times its side, so
// that it has no jump there while the sides are held. Every Add must come first.
func (s *Schedule) Piecewise(e *Expr) *Expr { return &Expr{s.piecewise(e.root), e.text, e.used} }

func (s *Schedule) piecewise(t term) term {
	if s.has(t) {
		direction := s.fixed + s.index[t.key()]
		return operate("*", variable(true, direction), variable(true, direction+len(s.switches)))
	}
	if t.compares() && s.has(t.switches()[0]) {
		return operate(t.op, s.piecewise(t.switches()[0]), constant(0))
	}
	if len(t.operands) == 0 {
		return t
	}
	operands := make([]term, len(t.operands))
	for i, operand := range t.operands {
		operands[i] = s.piecewise(operand)
	}
	return operate(t.op, operands...)
}

// IsLine reports whether e is written as a line in the time.
func (s *Schedule) IsLine(e *Expr) bool {
	_, ok := s.line(e.root)
	return ok
}

// line returns the term as a line in the time, if it is written as one.
func (s *Schedule) line(t term) (l line, ok bool) {
	switch {
	case t.constant || t.variable.inY:
		return line{t, constant(0), true}, true
	case t.variable.ok:
		l, ok = s.lines[t.variable.index]
		return l, ok
	}
	var offsets, slopes []term
	var sloping []int
	for i, operand := range t.operands {
		part, ok := s.line(operand)
		if !ok {
			return line{}, false
		}
		offsets, slopes = append(offsets, part.offset), append(slopes, part.slope)
		if !part.flat {
			sloping = append(sloping, i)
		}
	}
	switch {
	case len(sloping) == 0:
		return line{operate(t.op, offsets...), constant(0), true}, true
	case t.op == "+" || t.op == "-":
	case len(sloping) == 1 && (t.op == "*" || t.op == "/" && sloping[0] == 0):
		factor := 1 - sloping[0]
		slopes[factor] = offsets[factor]
	default:
		return line{}, false
	}
	return line{operate(t.op, offsets...), operate(t.op, slopes...), false}, true
}
