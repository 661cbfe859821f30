// Package mathml reads the subset of MathML 2.0 in section 3.4 of SBML Level 3 Version 2.
package mathml

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

// Namespace is that of MathML.
const Namespace = "http://www.w3.org/1998/Math/MathML"

// avogadro is the value that SBML Level 3 fixes.
const avogadro = 6.02214179e23

// maxWork bounds the nodes of all expressions of a document, with their functions written out.
const maxWork = 5_000_000

var constants = map[string]float64{
	"true": 1, "false": 0, "pi": math.Pi, "exponentiale": math.E, "infinity": math.Inf(1), "notanumber": math.NaN(),
}

// A Reader reads the expressions of one document. The zero value has no functions.
type Reader struct {
	functions map[string]*function
	work      int
	// calls counts the functions that are being read.
	calls int
}

// Read returns the content of a math element, with every function written out. It is nil if the
// element is nil or empty.
func (r *Reader) Read(m *xmltree.Element) (*algebra.Expr, error) {
	if m == nil || len(m.Children) == 0 && m.Text == "" {
		return nil, nil
	}
	e, err := r.only(m)
	if err != nil {
		return nil, err
	}
	return e, r.spend(m, e)
}

func (r *Reader) spend(at *xmltree.Element, e *algebra.Expr) error {
	if r.work += e.Size(); e.Size() > algebra.MaxSize || r.work > maxWork {
		return at.Errorf("with their functions written out, the expressions pass %d terms each, or %d in all", algebra.MaxSize, maxWork)
	}
	return nil
}

// only reads the one child of an element.
func (r *Reader) only(e *xmltree.Element) (*algebra.Expr, error) {
	if len(e.Children) != 1 {
		return nil, e.Errorf("<%s> needs one expression in MathML, and has %d", e.Name, len(e.Children))
	}
	return r.expression(e.Children[0])
}

func (r *Reader) expressions(elements []*xmltree.Element) (all []*algebra.Expr, err error) {
	all = make([]*algebra.Expr, len(elements))
	for i, e := range elements {
		if all[i], err = r.expression(e); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (r *Reader) expression(e *xmltree.Element) (*algebra.Expr, error) {
	e = unwrap(e)
	if x, ok := constants[e.Name]; ok {
		return algebra.Number(x), nil
	}
	switch e.Name {
	case "cn":
		return number(e)
	case "ci":
		return algebra.Symbol(e.Text), nil
	case "csymbol":
		return symbol(e)
	case "piecewise":
		return r.piecewise(e)
	case "apply":
		return r.apply(e)
	}
	return nil, e.Errorf("the MathML element <%s> is not supported here", e.Name)
}

// unwrap returns an element without the annotations around it.
func unwrap(e *xmltree.Element) *xmltree.Element {
	for e.Name == "semantics" && len(e.Children) > 0 {
		e = e.Children[0]
	}
	return e
}

func symbol(e *xmltree.Element) (*algebra.Expr, error) {
	switch name := strings.TrimPrefix(e.Attribute("definitionURL"), "http://www.sbml.org/sbml/symbols/"); name {
	case "time":
		return algebra.Time, nil
	case "avogadro":
		return algebra.Number(avogadro), nil
	case "delay":
		return nil, e.Errorf("the delay function is not supported; stand in for it with a chain of states")
	case "rateOf":
		return nil, e.Errorf("rateOf is not supported; write out the rate's formula")
	default:
		return nil, e.Errorf("the csymbol %q is not supported", name)
	}
}

func number(e *xmltree.Element) (*algebra.Expr, error) {
	kind, text, second := e.Attribute("type"), e.Text, "1"
	if base := e.Attribute("base"); base != "" && base != "10" {
		return nil, e.Errorf("numbers in base %q are not supported", base)
	}
	parted := len(e.Children) == 1 && e.Children[0].Name == "sep"
	switch {
	case kind == "e-notation" && parted:
		text += "e" + e.Children[0].Tail
	case kind == "rational" && parted:
		second = e.Children[0].Tail
	case kind != "" && kind != "real" && kind != "integer" && kind != "double" || len(e.Children) > 0:
		return nil, e.Errorf("a number of type %q cannot be read in this form", kind)
	}
	x, errX := strconv.ParseFloat(text, 64)
	y, errY := strconv.ParseFloat(second, 64)
	if errors.Join(errX, errY) != nil {
		return nil, e.Errorf("%q is not a number", text)
	}
	return algebra.Apply("/", algebra.Number(x), algebra.Number(y)), nil
}

func (r *Reader) piecewise(e *xmltree.Element) (*algebra.Expr, error) {
	var pieces, otherwise []*xmltree.Element
	for _, c := range e.Children {
		switch {
		case c.Name == "piece" && len(c.Children) == 2:
			pieces = append(pieces, c.Children...)
		case c.Name == "otherwise" && len(c.Children) == 1 && otherwise == nil:
			otherwise = c.Children
		default:
			return nil, c.Errorf("<piecewise> takes pieces of a value and a condition, and one <otherwise>")
		}
	}
	args, err := r.expressions(append(pieces, otherwise...))
	if err != nil {
		return nil, err
	}
	return algebra.Piecewise(args), nil
}

// qualifiers holds the element that gives a function its second argument, and its default.
var qualifiers = map[string]struct {
	name  string
	usual float64
}{"root": {"degree", 2}, "log": {"logbase", 10}}

func (r *Reader) apply(e *xmltree.Element) (*algebra.Expr, error) {
	if len(e.Children) == 0 {
		return nil, e.Errorf("<apply> is empty")
	}
	head, operands := unwrap(e.Children[0]), e.Children[1:]
	if head.Name == "csymbol" {
		if _, err := symbol(head); err != nil {
			return nil, err
		}
	}
	var last []*algebra.Expr
	if q, ok := qualifiers[head.Name]; ok {
		last = []*algebra.Expr{algebra.Number(q.usual)}
		if len(operands) > 0 && operands[0].Name == q.name {
			given, err := r.only(operands[0])
			if err != nil {
				return nil, err
			}
			last[0], operands = given, operands[1:]
		}
	}
	args, err := r.expressions(operands)
	if err != nil {
		return nil, err
	}
	if head.Name == "ci" {
		return r.call(head, args)
	}
	result, err := algebra.Call(head.Name, append(args, last...))
	if err != nil {
		return nil, head.Errorf("%v", err)
	}
	return result, nil
}
