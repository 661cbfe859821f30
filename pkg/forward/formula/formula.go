// Package formula is the model whose observations are arithmetic expressions
// in the design and the parameters.
//
// An expression has + - * / ^, pi and the usual functions; docs/reference/job-file.md
// lists them.
package formula

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sonde-oed/sonde/pkg/internal/expr"
	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

// A Model is a forward.Batcher with one compiled expression for each observation.
type Model struct {
	design, params int
	outputs        []output
	scope          *Scope
	// terms lists those that any output needs.
	terms   []*term
	inLanes func() *program
}

// An output is the expression of one observation.
type output struct{ expression *Expression }

// InLanes adds the output and its terms to b, which keeps one copy of what outputs share.
func (o output) InLanes(b *lanes.Builder, design, params []lanes.Value) lanes.Value {
	e := o.expression
	values := make([]lanes.Value, len(e.scope.slots))
	copy(values[e.scope.firstParam:], params)
	for _, t := range e.terms {
		values[t.slot] = t.InLanes(b, design, values)
	}
	return e.compiled.InLanes(b, design, values)
}

// New compiles the expressions, which may use the given names.
func New(design, params []string, expressions []string) (*Model, error) {
	return plainScope(design, params).Model(expressions)
}

// Model compiles the expressions, which may use all the names of the scope. A solve computes
// each term once, however many of them use it.
func (s *Scope) Model(expressions []string) (*Model, error) {
	names := slices.Concat(s.design, s.params)
	index := expr.NewNames(names)
	for i, name := range names {
		if !expr.IsName(name) {
			return nil, fmt.Errorf("formula: %q cannot be a name; use letters, digits and _, and no digit first", name)
		}
		if first, _ := index.Place(name); first < i {
			return nil, fmt.Errorf("formula: two variables are named %q", name)
		}
	}
	if len(expressions) == 0 {
		return nil, errors.New("formula: no expressions; give one for each observation")
	}
	m := &Model{design: len(s.design), params: len(s.params), scope: s}
	var used []string
	for i, source := range expressions {
		e, err := s.Compile(source)
		if err != nil {
			return nil, fmt.Errorf("formula: expression %d: %w", i+1, err)
		}
		m.outputs = append(m.outputs, output{e})
		used = append(used, e.compiled.Names()...)
	}
	m.terms = s.needs(used)
	m.inLanes = sync.OnceValue(m.compile)
	return m, nil
}

// Solve implements forward.Model. Where an expression is undefined, as in
// log(-1) or 1/0, its output is NaN or infinite.
func (m *Model) Solve(_ context.Context, design, params, out []float64) error {
	if len(design) != m.design || len(params) != m.params || len(out) != len(m.outputs) {
		return fmt.Errorf("formula: got %d design values, %d parameters and %d outputs; the model has %d, %d and %d",
			len(design), len(params), len(out), m.design, m.params, len(m.outputs))
	}
	values := params
	if len(m.scope.ordered) > 0 {
		workspace := m.scope.evaluate(m.terms, design, params)
		defer m.scope.workspaces.Put(workspace)
		values = *workspace
	}
	for i, o := range m.outputs {
		out[i] = o.expression.compiled.Eval(design, values)
	}
	return nil
}

// Cheap implements forward.Cheap.
func (*Model) Cheap() {}
