package algebra

import (
	"math"
	"strconv"
	"strings"
)

// The precedences, from the loosest.
const (
	disjunction = iota
	conjunction
	comparison
	sum
	product
	power
	atom
)

var infix = map[Op]int{
	"or": disjunction, "and": conjunction, "+": sum, "-": sum, "*": product, "/": product, "^": power,
	"<": comparison, "<=": comparison, ">": comparison, ">=": comparison, "==": comparison, "!=": comparison,
}

func (e *Expr) precedence() int {
	if p, ok := infix[e.Op]; ok {
		return p
	}
	if e.Op == OpNegate || e.Op == OpNumber && e.Value < 0 {
		return sum
	}
	return atom
}

// String writes e in the syntax of a job file.
func (e *Expr) String() string {
	var b strings.Builder
	e.write(&b, disjunction)
	return b.String()
}

// write puts e in parentheses if it binds more loosely than least.
func (e *Expr) write(b *strings.Builder, least int) {
	if e.precedence() < least {
		b.WriteByte('(')
		defer b.WriteByte(')')
	}
	_, isInfix := infix[e.Op]
	switch {
	case e.Is(math.Pi):
		b.WriteString("pi")
	case e.Op == OpNumber:
		b.WriteString(Format(e.Value))
	case e.Op == OpSymbol:
		b.WriteString(e.Name)
	case e.Op == OpTime:
		b.WriteString("t")
	case e.Op == OpNegate:
		b.WriteByte('-')
		e.Args[0].write(b, product)
	case isInfix:
		e.writeInfix(b)
	default:
		b.WriteString(string(e.Op) + "(")
		for i, a := range e.Args {
			if i > 0 {
				b.WriteString(", ")
			}
			a.write(b, disjunction)
		}
		b.WriteByte(')')
	}
}

func (e *Expr) writeInfix(b *strings.Builder) {
	p := e.precedence()
	left, right, sign := p, p+1, " "+string(e.Op)+" "
	switch {
	case p == power:
		left, sign = atom, "^"
	case p == comparison:
		left = sum
	case e.Args[1].Op == e.Op && e.Op != "-" && e.Op != "/":
		right = p
	}
	e.Args[0].write(b, left)
	b.WriteString(sign)
	e.Args[1].write(b, right)
}

// Format writes a number with the fewest digits that tell it from all others.
func Format(x float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return "nan"
	case math.IsInf(x, 0):
		return strings.TrimPrefix(strings.ToLower(strconv.FormatFloat(x, 'g', -1, 64)), "+")
	case x == 0:
		return "0"
	case size >= 1e-4 && size < 1e6:
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return shortExponent.Replace(strconv.FormatFloat(x, 'e', -1, 64))
}

var shortExponent = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-")
