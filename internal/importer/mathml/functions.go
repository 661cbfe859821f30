package mathml

import (
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

// maxCalls bounds how deeply functions may call each other.
const maxCalls = 100

// A function is read when it is first called, so definitions may come in any order.
type function struct {
	math      *xmltree.Element
	arguments []string
	body      *algebra.Expr
	begun     bool
}

// Define names the lambda in a math element, which may be nil.
func (r *Reader) Define(name string, math *xmltree.Element) {
	if r.functions == nil {
		r.functions = map[string]*function{}
	}
	r.functions[name] = &function{math: math}
}

func (r *Reader) call(name *xmltree.Element, args []*algebra.Expr) (*algebra.Expr, error) {
	f := r.functions[name.Text]
	if f == nil || f.math == nil || len(f.math.Children) != 1 {
		return nil, name.Errorf("the function %q has no definition", name.Text)
	}
	if f.body == nil {
		if f.begun || r.calls == maxCalls {
			return nil, name.Errorf("the function %s calls itself, or lies more than %d calls deep", name.Text, maxCalls)
		}
		if err := r.readLambda(f); err != nil {
			return nil, err
		}
	}
	if len(args) != len(f.arguments) {
		return nil, name.Errorf("the function %s takes %d arguments, not %d", name.Text, len(f.arguments), len(args))
	}
	values := map[string]*algebra.Expr{}
	for i, a := range f.arguments {
		values[a] = args[i]
	}
	if err := r.spend(name, f.body); err != nil {
		return nil, err
	}
	return f.body.Substitute(values), nil
}

func (r *Reader) readLambda(f *function) error {
	lambda := unwrap(f.math.Children[0])
	if lambda.Name != "lambda" || len(lambda.Children) == 0 {
		return lambda.Errorf("a function definition needs a <lambda> with a body")
	}
	last := len(lambda.Children) - 1
	for _, bvar := range lambda.Children[:last] {
		if bvar.Name != "bvar" || bvar.Child("ci") == nil {
			return bvar.Errorf("an argument of a function must be a <bvar> with a <ci>")
		}
		f.arguments = append(f.arguments, bvar.Child("ci").Text)
	}
	f.begun = true
	r.calls++
	body, err := r.expression(lambda.Children[last])
	r.calls--
	if err == nil {
		err = r.spend(lambda, body)
	}
	if err != nil {
		return err
	}
	for _, name := range body.Symbols() {
		if !slices.Contains(f.arguments, name) {
			return lambda.Errorf("a function uses %q, which is not among its arguments", name)
		}
	}
	f.body = body
	return nil
}
