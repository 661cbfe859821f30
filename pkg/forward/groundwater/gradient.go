package groundwater

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/blas"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Gradients implements forward.Differentiator, by the adjoint of the discrete equations. It takes one
// factorisation, one solve for the design and one for each of the sensors.
func (m *Model) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	if err := m.checkGradients(ctx, design, params, outputs, out); err != nil || len(outputs) == 0 {
		return err
	}
	s := m.solvers.Get().(*fullSolver)
	defer m.solvers.Put(s)
	kappa, err := s.field.kappa(params)
	if err != nil {
		return err
	}
	if err := s.factorise(kappa); err != nil {
		return err
	}
	u := s.solutions([][]float64{design}).Data
	for first, n := 0, s.adjoint.Cols; first < len(outputs); first += n {
		var sensors [][2]float64
		for _, k := range outputs[first:min(first+n, len(outputs))] {
			sensors = append(sensors, s.sensors[k])
		}
		adjoints := s.adjointsFor(sensors)
		clear(adjoints.Data)
		s.addSources(adjoints, sensors)
		s.factor.Solve(adjoints)
		s.differentiate(kappa, u, adjoints, sensors, out[first:])
		if err := checkUnits(s.boundaryWeights(adjoints)); err != nil {
			return err
		}
	}
	return nil
}

func (m *Model) checkGradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	switch {
	case len(design) != 2 || !dense.Finite(design):
		return fmt.Errorf("groundwater: a design is a finite inflow and outflow, not %v", slices.Clone(design))
	case len(out) != len(outputs):
		return fmt.Errorf("groundwater: got room for %d gradients of %d outputs", len(out), len(outputs))
	}
	for i, k := range outputs {
		if k < 0 || k >= len(m.options.Sensors) {
			return fmt.Errorf("groundwater: there is no output %d among %d sensors", k, len(m.options.Sensors))
		}
		if len(out[i]) != m.options.Modes {
			return fmt.Errorf("groundwater: got room for %d derivatives in %d modes", len(out[i]), m.options.Modes)
		}
	}
	return m.check(ctx, nil, params, nil)
}

// differentiate writes the gradient of each sensor, given its adjoint λ = K_ii⁻¹·l_i in a column.
//
// A sensor's reading changes by −λᵀ·dK·u, and K is a sum over the Gauss points q. So its derivative in
// log κ_q is −κ_q·w_q·∇λ·∇u there, and the transpose of the series takes that to the modes.
func (s *fullSolver) differentiate(kappa dense.Matrix, u []float64, adjoints dense.Matrix, sensors [][2]float64, out [][]float64) {
	n, psiT := len(sensors), s.field.psiT
	var (
		// strip holds the derivatives in one row of cells, by x, y and sensor, and alongX their transform.
		strip, alongX = dense.New(3*s.cells, 3*n), dense.New(psiT.Rows, 3*n)
		// half holds those transforms by y, function of x and sensor.
		half                = dense.New(3*s.cells, psiT.Rows*n)
		onRim, lambda       = dense.New(9, rim), dense.New(rim, n)
		homes, centreShares = make([]int, n), make([]float64, n)
	)
	for k, at := range sensors {
		cell, weights := s.reading(at)
		homes[k], centreShares[k] = cell, weights[rim]
	}
	for y := range s.cells {
		for x := range s.cells {
			e, cell := y*s.cells+x, dense.View(9, n, strip.Data[9*n*x:])
			atCentre, diagonal := s.sensitivity(onRim, kappa, u, e)
			for a := range rim {
				if node := s.node(e, a); s.fixed(node) {
					clear(dense.Row(lambda, a))
				} else {
					copy(dense.Row(lambda, a), dense.Row(adjoints, node))
				}
			}
			kernel.Mul(cell, onRim, lambda)
			for k, home := range homes {
				for q := 0; home == e && q < 9; q++ { // the source at the centre, which the rim does not show
					cell.Data[q*n+k] += atCentre[q] * centreShares[k] / diagonal
				}
			}
		}
		kernel.Mul(alongX, psiT, strip)
		for i := range psiT.Rows {
			for q := range 3 {
				copy(dense.Row(half, 3*y+q)[i*n:], dense.Row(alongX, i)[q*n:][:n])
			}
		}
	}
	whole := dense.New(psiT.Rows, half.Cols)
	kernel.Gemm(blas.NoTrans, blas.NoTrans, s.field.sd, psiT, half, 0, whole)
	for p, mode := range s.field.modes {
		for k, v := range dense.Row(whole, mode.j)[mode.i*n:][:n] {
			out[k][p] = v
		}
	}
}

// sensitivity sets onRim to the matrix that takes λ on the rim of cell e to −κ·w·∇λ·∇u at its Gauss points,
// column by column, if there is no source at its centre. It also returns the weights of λ at the centre
// in those, and the centre's entry of K.
func (s *fullSolver) sensitivity(onRim, kappa dense.Matrix, u []float64, e int) (atCentre [9]float64, diagonal float64) {
	var local [rim + 1]float64
	centre := (*[rim]float64)(s.centres[e*rim:])
	for a, w := range centre {
		local[a] = u[s.node(e, a)]
		local[rim] += w * local[a]
	}
	corner := 3*(e/s.cells)*kappa.Stride + 3*(e%s.cells)
	for q := range 9 {
		i, j := q/3, q%3
		var ux, uy float64
		dx, dy := &shapeSlopes[q][0], &shapeSlopes[q][1]
		for a, v := range local {
			ux, uy = ux+v*dx[a], uy+v*dy[a]
		}
		weight := gaussWeights[i] * gaussWeights[j] * kappa.Data[corner+j*kappa.Stride+i]
		ux, uy = -weight*ux, -weight*uy
		atCentre[q] = ux*dx[rim] + uy*dy[rim]
		diagonal += weight * (dx[rim]*dx[rim] + dy[rim]*dy[rim])
		row := (*[rim]float64)(onRim.Data[q*rim:])
		for a, w := range centre {
			row[a] = ux*dx[a] + uy*dy[a] + w*atCentre[q]
		}
	}
	return atCentre, diagonal
}

// shapeSlopes holds, for a cell's Gauss points column by column, the slopes in x and in y of each node's function.
var shapeSlopes = func() (slopes [9][2][rim + 1]float64) {
	for q := range slopes {
		x, dx := shape(gaussPoints[q/3])
		y, dy := shape(gaussPoints[q%3])
		for a, n := range cellNodes {
			slopes[q][0][a], slopes[q][1][a] = dx[n[0]]*y[n[1]], x[n[0]]*dy[n[1]]
		}
	}
	return slopes
}()
