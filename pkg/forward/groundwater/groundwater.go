// Package groundwater is a model of steady flow through an aquifer:
//
//	−div(κ∇u) = 0 on the unit square, with no flow through y = 0 and y = 1,
//	u(0, y) = exp(−(y − inflow)²/2w),    u(1, y) = −exp(−(y − outflow)²/2w).
//
// The design is (inflow, outflow), the parameters are the Karhunen-Loève
// coefficients of log κ, and the observations are u at the sensors.
package groundwater

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Model solves the equation with biquadratic elements. It is a forward.Sweeper:
// one factorisation and an adjoint solve for each sensor serve every design. It is
// also a forward.Differentiator.
type Model struct {
	options Options
	field   *expansion
	// psi holds the field's factors at the Gauss points of a line.
	psi dense.Matrix
	// mesh does the symbolic work when the first solve needs it.
	mesh    func() *mesh
	solvers sync.Pool
}

// New returns the model, or an error that names a bad option.
func New(o Options) (*Model, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	o.Sensors = slices.Clone(o.Sensors)
	field, err := newExpansion(o)
	if err != nil {
		return nil, err
	}
	m := &Model{options: o, field: field, psi: field.at(quadrature(o.Cells))}
	m.mesh = sync.OnceValue(func() *mesh { return newMesh(o.Cells) })
	m.solvers.New = func() any { return m.newFullSolver() }
	return m, nil
}

// Sensors returns the points (x, y) at which u is observed.
func (m *Model) Sensors() [][2]float64 { return slices.Clone(m.options.Sensors) }

// Eigenvalues returns the variance that each mode holds, largest first. Those
// below about 1e-30 of the first are rounding error.
func (m *Model) Eigenvalues() []float64 {
	values := make([]float64, len(m.field.modes))
	for k, mode := range m.field.modes {
		values[k] = mode.eigenvalue
	}
	return values
}

// Field returns log κ on an even grid: entry j·n + i is at (x, y) = (i, j)/(n − 1).
// It returns nil unless n is positive and there is a parameter for each mode.
func (m *Model) Field(params []float64, n int) []float64 {
	if n < 1 || len(params) != m.options.Modes {
		return nil
	}
	return m.field.newGrid(m.field.at(evenly(n, 0, 1))).logKappa(params).Data
}

// Solve implements forward.Model.
func (m *Model) Solve(ctx context.Context, design, params, out []float64) error {
	return solveOne(ctx, m, design, params, out)
}

// Sweep implements forward.Sweeper.
func (m *Model) Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	if err := m.check(ctx, designs, params, out); err != nil || len(designs) == 0 {
		return err
	}
	s := m.solvers.Get().(*fullSolver)
	defer m.solvers.Put(s)
	if err := s.solve(params); err != nil {
		return err
	}
	s.reader.read(s.response, designs, out)
	return nil
}

func solveOne(ctx context.Context, m forward.Sweeper, design, params, out []float64) error {
	if !dense.Finite(design) {
		return fmt.Errorf("groundwater: the design %v is not finite", slices.Clone(design))
	}
	return m.Sweep(ctx, [][]float64{design}, params, [][]float64{out})
}

// check returns the reason, if there is one, not to start a sweep.
func (m *Model) check(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	switch {
	case len(params) != m.options.Modes:
		return fmt.Errorf("groundwater: got %d parameters for %d modes", len(params), m.options.Modes)
	case !dense.Finite(params):
		return fmt.Errorf("groundwater: the parameters %v are not finite", slices.Clone(params))
	case len(out) != len(designs):
		return fmt.Errorf("groundwater: got %d designs and %d rows of output", len(designs), len(out))
	}
	for i, design := range designs {
		if len(design) != 2 {
			return fmt.Errorf("groundwater: a design is an inflow and an outflow, not %d values", len(design))
		}
		if len(out[i]) != len(m.options.Sensors) {
			return fmt.Errorf("groundwater: got room for %d outputs from %d sensors", len(out[i]), len(m.options.Sensors))
		}
	}
	return ctx.Err()
}
