package formula

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// A term is a named expression. It is computed into its slot, and never written out where it is
// used, so terms that build on each other cost the sum of their lengths.
type term struct {
	*expr.Expr
	name string
	// parameter is one on which it depends, if any.
	parameter string
	slot      int
}

// define compiles the terms in three passes, which find what each uses, which are constant, and
// where the others read their variables.
func (s *Scope) define(sources map[string]string) *TermError {
	names := slices.Sorted(maps.Keys(sources))
	all := expr.NewNames(slices.Concat(s.params, names))
	for _, name := range names {
		s.terms[name] = &term{name: name}
		if err := s.compileTerm(s.terms[name], sources[name], all); err != nil {
			return err
		}
	}
	sorted, err := s.sortTerms(names)
	if err != nil {
		return err
	}
	var inDesign, inParams []string
	for _, t := range sorted {
		// A term of constants is one too, so that x^n is a product for a whole n.
		variables := slices.DeleteFunc(t.Names(), s.isConstant)
		if err := s.compileTerm(t, sources[t.name], expr.NewNames(variables)); err != nil {
			return err
		}
		if value, ok := t.Constant(); ok {
			s.constants[t.name] = value
			continue
		}
		for _, name := range variables {
			t.parameter = cmp.Or(t.parameter, s.parameterBehind(name))
		}
		if t.parameter == "" {
			inDesign = append(inDesign, t.name)
		} else {
			inParams = append(inParams, t.name)
		}
		s.ordered = append(s.ordered, t)
	}
	s.slots, s.firstParam = slices.Concat(inDesign, s.params, inParams), len(inDesign)
	s.slotNames, s.designTermNames = expr.NewNames(s.slots), expr.NewNames(inDesign)
	for _, t := range s.ordered {
		t.slot, _ = s.slotNames.Place(t.name)
		if err := s.compileTerm(t, sources[t.name], s.slotNames); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scope) isConstant(name string) bool {
	_, ok := s.constants[name]
	return ok || name == "pi" && s.terms[name] == nil && !s.paramNames.Has(name)
}

func (s *Scope) compileTerm(t *term, source string, slots expr.Names) *TermError {
	compiled, err := expr.CompileWith(source, s.designNames, slots, s.constants)
	if err != nil {
		bad := asSyntaxError(err)
		return &TermError{t.name, fmt.Sprintf("column %d of the expression: %s", bad.Column, bad.Problem), bad.Cure}
	}
	t.Expr = compiled
	return nil
}

// sortTerms puts each term after those that it uses, by a depth-first topological sort.
func (s *Scope) sortTerms(names []string) ([]*term, *TermError) {
	var sorted []*term
	done := map[string]bool{}
	var visit func(names, path []string) *TermError
	visit = func(names, path []string) *TermError {
		for _, name := range names {
			t := s.terms[name]
			if t == nil || done[name] {
				continue
			}
			if i := slices.Index(path, name); i >= 0 {
				circle := strings.Join(path[i:], " uses ") + " uses " + name
				return &TermError{name, "it is defined through itself: " + circle, "break the circle"}
			}
			if err := visit(t.Names(), append(path, name)); err != nil {
				return err
			}
			done[name] = true
			sorted = append(sorted, t)
		}
		return nil
	}
	err := visit(names, nil)
	return sorted, err
}

// parameterBehind returns a parameter that name is or depends on, or "".
func (s *Scope) parameterBehind(name string) string {
	if t := s.terms[name]; t != nil {
		return t.parameter
	}
	if s.paramNames.Has(name) {
		return name
	}
	return ""
}

// needs returns the terms that must be computed for the names to have values, in order.
func (s *Scope) needs(names []string) (terms []*term) {
	needed := map[string]bool{}
	need := func(names []string) {
		for _, name := range names {
			needed[name] = true
		}
	}
	need(names)
	for _, t := range slices.Backward(s.ordered) {
		if needed[t.name] {
			need(t.Names())
			terms = append(terms, t)
		}
	}
	slices.Reverse(terms)
	return terms
}
