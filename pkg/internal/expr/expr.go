// Package expr compiles arithmetic expressions.
//
// The grammar, from the loosest binding to the tightest:
//
//	either  = both {"or" both}
//	both    = test {"and" test}
//	test    = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//	sum     = product {("+" | "-") product}
//	product = signed {("*" | "/") signed}
//	signed  = ("+" | "-") signed | power
//	power   = atom ["^" signed]
//	atom    = number | name | name "(" either {"," either} ")" | "(" either ")"
//
// So -x^2 is -(x^2) and a^b^c is a^(b^c). Every number is a float64.
package expr

import (
	"fmt"
	"slices"
	"strings"
)

// Limits on one expression, far above real use.
const (
	maxTokens  = 100_000
	maxNesting = 200
)

// An Expr is a compiled expression. It is safe for concurrent use.
type Expr struct {
	root term
	text string
	used Names
}

// Compile parses source as a function of two lists of variables, such as a
// design and parameters. A variable named pi, inf or nan hides the constant. Any error is
// an *Error.
func Compile(source string, xNames, yNames []string) (*Expr, error) {
	return CompileWith(source, NewNames(xNames), NewNames(yNames), nil)
}

// CompileWith is Compile with named constants, which are folded as numbers are. Its time does not grow with
// the names.
func CompileWith(source string, xNames, yNames Names, constants map[string]float64) (*Expr, error) {
	tokens, err := scan(source)
	if err != nil {
		return nil, err
	}
	p := parser{tokens: tokens, xNames: xNames, yNames: yNames, constants: constants}
	whole, err := p.expression()
	if err != nil {
		return nil, err
	}
	var text strings.Builder
	var used []string
	for i, t := range tokens {
		text.WriteString(t.normal())
		if t.kind == nameToken && tokens[i+1].text != "(" {
			used = append(used, t.text)
		}
	}
	return &Expr{whole, text.String(), NewNames(used)}, nil
}

// Number returns the expression that is always x.
func Number(x float64) *Expr { return &Expr{root: constant(x)} }

// Eval returns the value for the variables named to Compile, in that order.
// It does not allocate.
func (e *Expr) Eval(x, y []float64) float64 { return e.root.eval(x, y) }

// Uses reports whether the expression refers to the variable called name.
func (e *Expr) Uses(name string) bool { return e.used.Has(name) }

// Names returns the variables and constants that the expression refers to, once for each use.
func (e *Expr) Names() []string { return slices.Clone(e.used.list) }

// Constant returns the value of an expression that has no variable.
func (e *Expr) Constant() (value float64, ok bool) { return e.root.value, e.root.constant }

// String returns the source without needless spaces, and with one spelling of each number.
func (e *Expr) String() string { return e.text }

// Spaced is String with a space on each side of every operator but ^, and after a comma.
func (e *Expr) Spaced() string {
	tokens, _ := scan(e.text) // it was written from tokens
	var text strings.Builder
	afterOperand := false
	for _, t := range tokens {
		switch {
		case t.text == ",":
			text.WriteString(", ")
		case afterOperand && operations[t.text] != nil:
			text.WriteString(" " + t.text + " ")
			t.kind = symbolToken
		default:
			text.WriteString(t.text)
		}
		afterOperand = t.kind != symbolToken || t.text == ")"
	}
	return text.String()
}

// An Error says where an expression is wrong and how to mend it.
type Error struct {
	// Column counts characters from 1 at the start of the expression.
	Column  int
	Problem string
	Cure    string
}

func (e *Error) Error() string {
	return fmt.Sprintf("column %d: %s; %s", e.Column, e.Problem, e.Cure)
}
