package formula

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// A Scope holds the names that expressions may use: design variables, parameters, constants,
// and terms, which are named expressions. It is safe for concurrent use.
type Scope struct {
	design, params []string
	// constants includes the terms that have no variable.
	constants map[string]float64
	terms     map[string]*term
	// ordered lists the other terms, each after those that it uses.
	ordered []*term
	// slots names the values that an expression reads beside the design: the terms in the design
	// alone, then from firstParam the parameters, then the terms that depend on a parameter.
	slots      []string
	firstParam int
	// These index design, params, slots, and the slots before firstParam.
	designNames, paramNames, slotNames, designTermNames expr.Names
	workspaces                                          sync.Pool
}

// A TermError is a fault in the definition of a constant or a term.
type TermError struct {
	Name          string
	Problem, Cure string
}

func (e *TermError) Error() string { return fmt.Sprintf("%s: %s; %s", e.Name, e.Problem, e.Cure) }

func plainScope(design, params []string) *Scope {
	s := &Scope{design: design, params: params, slots: params, designNames: expr.NewNames(design), paramNames: expr.NewNames(params)}
	s.slotNames = s.paramNames
	return s
}

// NewScope compiles the terms. Each may use all the other names, but not itself, even through
// another. Any error is a *TermError.
func NewScope(design, params []string, constants map[string]float64, terms map[string]string) (*Scope, error) {
	s := plainScope(design, params)
	s.constants, s.terms = map[string]float64{}, map[string]*term{}
	maps.Copy(s.constants, constants)
	taken := map[string]bool{}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(constants)), slices.Sorted(maps.Keys(terms))) {
		if !expr.IsName(name) {
			return nil, &TermError{name, "an expression cannot use this name", "use letters, digits and _, and no digit first"}
		}
		if taken[name] || s.designNames.Has(name) || s.paramNames.Has(name) {
			return nil, &TermError{name, "the name is used twice", "rename one of them"}
		}
		taken[name] = true
	}
	if err := s.define(terms); err != nil {
		return nil, err
	}
	return s, nil
}

// Compile parses source as a function of the design and the parameters. Any error is a *SyntaxError.
func (s *Scope) Compile(source string) (*Expression, error) { return s.compile(source, s.slotNames) }

// CompileInDesign is Compile for a function of the design alone, whose Eval needs no parameters.
func (s *Scope) CompileInDesign(source string) (*Expression, error) {
	e, err := s.compile(source, s.designTermNames)
	if err == nil {
		return e, nil
	}
	bad, isSyntax := errors.AsType[*SyntaxError](err)
	whole, errWhole := s.Compile(source)
	if !isSyntax || errWhole != nil {
		return nil, err
	}
	// The fault is then the first name that needs the parameters.
	names := whole.compiled.Names()
	name := names[slices.IndexFunc(names, func(name string) bool { return s.parameterBehind(name) != "" })]
	bad.Problem, bad.Cure = name+" is a parameter", "use only the design, constants and terms in them"
	if param := s.parameterBehind(name); param != name {
		bad.Problem = fmt.Sprintf("the term %s depends on the parameter %s", name, param)
	}
	return nil, bad
}

func (s *Scope) compile(source string, slots expr.Names) (*Expression, error) {
	compiled, err := expr.CompileWith(source, s.designNames, slots, s.constants)
	if err != nil {
		return nil, asSyntaxError(err)
	}
	return &Expression{compiled: compiled, scope: s, terms: s.needs(compiled.Names())}, nil
}

// evaluate returns a workspace with the parameters and the terms in their slots. The caller puts it
// back in s.workspaces.
func (s *Scope) evaluate(terms []*term, design, params []float64) *[]float64 {
	values, ok := s.workspaces.Get().(*[]float64)
	if !ok {
		values = new(make([]float64, len(s.slots)))
	}
	copy((*values)[s.firstParam:], params)
	for _, t := range terms {
		(*values)[t.slot] = t.Eval(design, *values)
	}
	return values
}
