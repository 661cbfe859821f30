// Package algebra holds the expressions of an imported model, and writes them as a job file does.
package algebra

import (
	"math"
	"slices"
)

// An Op is an operator as a job file spells it, the name of a function, or one of the constants below.
type Op string

// The operations that a job file has no word for.
const (
	OpNumber Op = "number"
	OpSymbol Op = "symbol"
	OpTime   Op = "time"
	OpNegate Op = "negate"
)

// MaxSize is the most numbers, names and operators that an expression of a job may have.
const MaxSize = 100_000

// An Expr is a tree that never changes, so that others may share it.
type Expr struct {
	Op    Op
	Value float64
	Name  string
	Args  []*Expr
	size  int
}

// Time is the running time.
var Time = &Expr{Op: OpTime, size: 1}

// Number returns a constant.
func Number(x float64) *Expr { return &Expr{Op: OpNumber, Value: x, size: 1} }

// Symbol returns a reference to a name.
func Symbol(name string) *Expr { return &Expr{Op: OpSymbol, Name: name, size: 1} }

// Size counts the nodes, shared ones each time, up to just above MaxSize.
func (e *Expr) Size() int { return e.size }

// Is reports whether e is the number x.
func (e *Expr) Is(x float64) bool { return e.Op == OpNumber && e.Value == x }

// IsAtom reports whether e has no operands.
func (e *Expr) IsAtom() bool { return len(e.Args) == 0 }

// Apply returns an operator or a function of some operands. It leaves out what changes no value.
func Apply(op Op, args ...*Expr) *Expr {
	if simpler := simplify(op, args); simpler != nil {
		return simpler
	}
	e := &Expr{Op: op, Args: args, size: 1}
	for _, a := range args {
		e.size = min(e.size+a.size, MaxSize+1)
	}
	return e
}

// Fold joins operands from the left. It returns the identity if there are none.
func Fold(op Op, identity float64, args []*Expr) *Expr {
	if len(args) == 0 {
		return Number(identity)
	}
	e := args[0]
	for _, a := range args[1:] {
		e = Apply(op, e, a)
	}
	return e
}

// Truth returns 1 where e is not 0, and else 0.
func Truth(e *Expr) *Expr {
	if e.precedence() <= comparison || e.Op == "not" || e.Is(0) || e.Is(1) {
		return e
	}
	return Apply("!=", e, Number(0))
}

// Piecewise takes values and their conditions in turn, and perhaps a last value for where none holds.
func Piecewise(pieces []*Expr) *Expr {
	args := slices.Clone(pieces)
	for i := 0; i+1 < len(args); i += 2 {
		args[i], args[i+1] = args[i+1], args[i]
	}
	if len(args)%2 == 0 {
		args = append(args, Number(math.NaN()))
	}
	return Apply("if", args...)
}

// Replace returns e with each symbol, and the time, replaced by what with gives for it, unless that is nil.
func (e *Expr) Replace(with func(leaf *Expr) *Expr) *Expr {
	if e.Op == OpSymbol || e.Op == OpTime {
		if other := with(e); other != nil {
			return other
		}
	}
	args := make([]*Expr, len(e.Args))
	for i, a := range e.Args {
		args[i] = a.Replace(with)
	}
	if slices.Equal(args, e.Args) {
		return e
	}
	return Apply(e.Op, args...)
}

// Substitute replaces the symbols that have a value.
func (e *Expr) Substitute(values map[string]*Expr) *Expr {
	return e.Replace(func(leaf *Expr) *Expr { return values[leaf.Name] })
}

// Any reports whether a symbol in e, or the time, passes a test.
func (e *Expr) Any(test func(leaf *Expr) bool) bool {
	if e.Op == OpSymbol || e.Op == OpTime {
		return test(e)
	}
	return slices.ContainsFunc(e.Args, func(a *Expr) bool { return a.Any(test) })
}

// Symbols lists the names in e as they occur, with repeats.
func (e *Expr) Symbols() (names []string) {
	e.Any(func(leaf *Expr) bool {
		if leaf.Op == OpSymbol {
			names = append(names, leaf.Name)
		}
		return false
	})
	return names
}
