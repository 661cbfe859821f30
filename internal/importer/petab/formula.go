package petab

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// maxNesting bounds the parentheses of a formula, as in a job file.
const maxNesting = 200

var token = regexp.MustCompile(`(?s)(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|\w+|\*\*|[<>=!]=|&&|\|\||\S`)

// levels holds the infix operators from the loosest, with their names in MathML.
var levels = []map[string]string{
	{"||": "or", "|": "or"},
	{"&&": "and", "&": "and"},
	{"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"},
	{"+": "plus", "-": "minus"},
	{"*": "times", "/": "divide"},
}

// aliases maps SymPy's names of functions, in lower case, to MathML's.
var aliases = map[string]string{"pow": "power", "ceil": "ceiling", "ne": "neq", "le": "leq", "ge": "geq"}

var inverseFunction = regexp.MustCompile(`^a((sin|cos|tan|sec|csc|cot)h?)$`)

// A parser reads a formula as SymPy and libSBML spell them. It keeps its first error.
type parser struct {
	tokens []string
	depth  int
	err    error
}

func parseFormula(text string) (*algebra.Expr, error) {
	p := parser{tokens: token.FindAllString(text, algebra.MaxSize+1)}
	if len(p.tokens) > algebra.MaxSize {
		return nil, fmt.Errorf("it has more than %d parts", algebra.MaxSize)
	}
	e := p.infix(0)
	if len(p.tokens) > 0 {
		p.fail("%q is out of place", p.tokens[0])
	}
	return e, p.err
}

func (p *parser) fail(format string, args ...any) *algebra.Expr {
	p.err, p.tokens = cmp.Or(p.err, fmt.Errorf(format, args...)), nil
	return algebra.Number(0)
}

func (p *parser) peek() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0]
}

// take moves past the next token if it is one of those given.
func (p *parser) take(wanted ...string) bool {
	found := len(p.tokens) > 0 && slices.Contains(wanted, p.tokens[0])
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

func (p *parser) call(name string, args ...*algebra.Expr) *algebra.Expr {
	e, err := algebra.Call(name, args)
	if err != nil {
		return p.fail("%w", err)
	}
	return e
}

func (p *parser) infix(level int) *algebra.Expr {
	if level == len(levels) {
		return p.signed()
	}
	e := p.infix(level + 1)
	for n := 0; levels[level][p.peek()] != ""; n++ {
		name := levels[level][p.peek()]
		if p.take(p.peek()); n > 0 && levels[level]["<"] != "" {
			return p.fail("comparisons cannot be chained")
		}
		e = p.call(name, e, p.infix(level+1))
	}
	return e
}

func (p *parser) signed() *algebra.Expr {
	defer func() { p.depth-- }()
	switch p.depth++; {
	case p.depth > maxNesting:
		return p.fail("it is nested more than %d deep", maxNesting)
	case p.take("+"):
		return p.signed()
	case p.take("-"):
		return p.call("minus", p.signed())
	case p.take("!", "~"):
		return p.call("not", p.signed())
	}
	e := p.primary()
	if p.take("^", "**") {
		return p.call("power", e, p.signed())
	}
	return e
}

func (p *parser) primary() *algebra.Expr {
	next := p.peek()
	if !p.take(next) {
		return p.fail("it ends too soon")
	}
	switch x, err := strconv.ParseFloat(next, 64); {
	case next == "(":
		if args := p.arguments(false); len(args) == 1 {
			return args[0]
		}
		return p.fail("a comma is out of place")
	case draft.IsName(next) && p.take("("):
		return p.function(strings.ToLower(next), p.arguments(next == "Piecewise"))
	case draft.IsName(next):
		return algebra.Symbol(next)
	case err == nil:
		return algebra.Number(x)
	}
	return p.fail("%q is out of place", next)
}

// arguments reads up to a closing parenthesis. Those of SymPy's Piecewise come in pairs, each in parentheses.
func (p *parser) arguments(pairs bool) (args []*algebra.Expr) {
	for more := true; more; more = p.take(",") {
		if pairs && p.take("(") {
			args = append(args, p.arguments(false)...)
		} else {
			args = append(args, p.infix(0))
		}
	}
	if !p.take(")") {
		p.fail("a parenthesis is not closed")
	}
	return args
}

func (p *parser) function(name string, args []*algebra.Expr) *algebra.Expr {
	if len(args) == 1 {
		switch name {
		case "log", "ln":
			return algebra.Apply("log", args[0])
		case "sqrt", "log10", "log2", "sign", "erf", "erfc":
			return algebra.Apply(algebra.Op(name), args[0])
		}
	}
	if name == "piecewise" {
		return algebra.Piecewise(args)
	}
	return p.call(cmp.Or(aliases[name], inverseFunction.ReplaceAllString(name, "arc$1")), args...)
}

// builtins holds what the names in a formula mean unless the problem declares them.
var builtins = map[string]*algebra.Expr{
	"time": algebra.Time, "t": algebra.Time, "pi": algebra.Number(math.Pi), "inf": algebra.Number(math.Inf(1)),
	"true": algebra.Number(1), "True": algebra.Number(1), "false": algebra.Number(0), "False": algebra.Number(0),
}
