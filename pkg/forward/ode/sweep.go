package ode

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/expr"
)

// A sweeper is a model that reads all the designs of a call from one trajectory.
type sweeper struct{ *model }

// Sweep implements forward.Sweeper.
func (s sweeper) Sweep(_ context.Context, designs [][]float64, params []float64, out [][]float64) error {
	if len(out) != len(designs) {
		return fmt.Errorf("ode: got %d designs and %d rows of output", len(designs), len(out))
	}
	if len(designs) == 0 {
		return nil
	}
	return s.solve(designs, params, out)
}

// A partialSweeper is a model whose trajectory depends on the design variables that are not swept.
type partialSweeper struct {
	*model
	swept []int
}

// Swept implements forward.PartialSweeper.
func (p partialSweeper) Swept() ([]int, forward.Sweeper) {
	return slices.Clone(p.swept), sweeper{p.model}
}

// sweptVariables lists the design variables that a solve needs only to be read.
func (m *model) sweptVariables() (swept []int) {
	fixed, moving := m.events.expressions()
	fixed, moving = slices.Concat(fixed, m.initial, expressionsOf(m.constants)), slices.Concat(moving, m.rates[:len(m.initial)], expressionsOf(m.rateTerms))
	if m.steady != nil {
		if fixed = append(fixed, m.steady.with...); m.steady.when != nil {
			fixed = append(fixed, m.steady.when)
		}
	}
	for k, name := range m.system.Design {
		uses := func(e *expr.Expr) bool { return e.Uses(name) }
		if !slices.ContainsFunc(fixed, uses) && (name == Time || !slices.ContainsFunc(moving, uses)) {
			swept = append(swept, k)
		}
	}
	return swept
}
