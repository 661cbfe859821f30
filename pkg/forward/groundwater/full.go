package groundwater

import (
	"fmt"
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/frontal"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A mesh is what all full solves share. Cells and nodes are numbered row by row,
// and a row goes along x.
type mesh struct {
	cells, side int // cells and nodes along a side
	plan        *frontal.Plan
	// couplings lists the entries that join an inner node to the two open sides.
	couplings []coupling
	// shore is the reach of their inner nodes.
	shore frontal.Reach
}

type coupling struct{ inner, fixed, entry int }

func newMesh(cells int) *mesh {
	m := &mesh{cells: cells, side: 2*cells + 1}
	elements := make([][]int32, cells*cells)
	for e := range elements {
		elements[e] = make([]int32, rim)
		for a := range rim {
			elements[e][a] = int32(m.node(e, a))
			if !m.fixed(m.node(e, a)) {
				continue
			}
			elements[e][a] = -1
			for b := range rim {
				if !m.fixed(m.node(e, b)) {
					m.couplings = append(m.couplings, coupling{m.node(e, b), m.node(e, a), e*rimEntries + entry(a, b)})
				}
			}
		}
	}
	m.plan = frontal.NewPlan(m.side*m.side, elements, frontal.Dissect(cells, cells))
	var inner []int
	for _, c := range m.couplings {
		inner = append(inner, c.inner)
	}
	m.shore = m.plan.Reach(inner)
	return m
}

// node returns the number of node a of cell e.
func (m *mesh) node(e, a int) int {
	return (2*(e/m.cells)+cellNodes[a][1])*m.side + 2*(e%m.cells) + cellNodes[a][0]
}

// fixed reports whether a node lies on x = 0 or x = 1.
func (m *mesh) fixed(node int) bool { return node%m.side == 0 || node%m.side == m.side-1 }

// A fullSolver is the working memory of one full solve.
type fullSolver struct {
	*mesh
	sensors [][2]float64
	// groups holds the sensors whose adjoints are solved together.
	groups []sensorGroup
	field  *grid
	factor *frontal.Factor
	// local and raw hold κ and the matrices for one row of cells.
	local, raw dense.Matrix
	// matrices and centres hold the results of condense for all cells.
	matrices, centres []float64
	adjoint, response dense.Matrix
	reader            reader
}

func (m *Model) newFullSolver() *fullSolver {
	g := m.mesh()
	n, sensors := g.cells, len(m.options.Sensors)
	return &fullSolver{
		mesh: g, sensors: m.options.Sensors, groups: g.group(m.options.Sensors), field: m.field.newGrid(m.psi), factor: g.plan.NewFactor(),
		local: dense.New(n, 9), raw: dense.New(n, cellEntries),
		matrices: make([]float64, n*n*rimEntries), centres: make([]float64, n*n*rim),
		adjoint: dense.New(g.side*g.side, min(sensors, sensorsAtOnce)), response: dense.New(g.side, 2*sensors),
		reader: reader{width: m.options.Width, nodes: evenly(g.side, 0, 1)},
	}
}

// solve factorises the matrix of the parameters, and sets the response.
func (s *fullSolver) solve(params []float64) error {
	kappa, err := s.field.kappa(params)
	if err != nil {
		return err
	}
	return s.solveFor(kappa)
}

// sensorsAtOnce bounds the memory of the adjoint solves.
const sensorsAtOnce = 16

// A sensorGroup is some sensors from a first one on, and the reach of their cells.
type sensorGroup struct {
	first   int
	sensors [][2]float64
	reach   frontal.Reach
}

// group cuts the sensors into groups of about equal size.
func (m *mesh) group(sensors [][2]float64) []sensorGroup {
	groups := make([]sensorGroup, (len(sensors)+sensorsAtOnce-1)/sensorsAtOnce)
	for i := range groups {
		first, last := i*len(sensors)/len(groups), (i+1)*len(sensors)/len(groups)
		var nodes []int
		for _, at := range sensors[first:last] {
			e, _ := m.reading(at)
			for a := range rim {
				nodes = append(nodes, m.node(e, a))
			}
		}
		groups[i] = sensorGroup{first, sensors[first:last], m.plan.Reach(nodes)}
	}
	return groups
}

// solveFor is solve for κ given at the Gauss points.
func (s *fullSolver) solveFor(kappa dense.Matrix) error {
	if err := s.factorise(kappa); err != nil {
		return err
	}
	for _, g := range s.groups {
		// The response needs the adjoints only beside the open sides, so most rows are never touched.
		adjoints := s.adjointsFor(g.sensors)
		g.reach.Clear(adjoints)
		s.shore.Clear(adjoints)
		for y := range s.side {
			clear(dense.Row(adjoints, y*s.side))
			clear(dense.Row(adjoints, (y+1)*s.side-1))
		}
		s.addSources(adjoints, g.sensors)
		s.factor.SolveWithin(adjoints, g.reach, s.shore)
		left, right := s.boundaryWeights(adjoints)
		if err := checkUnits(left, right); err != nil {
			return err
		}
		for y := range s.side {
			row := dense.Row(s.response, y)
			copy(row[g.first:], dense.Row(left, y))
			copy(row[len(s.sensors)+g.first:], dense.Row(right, y))
		}
	}
	return nil
}

func (s *fullSolver) factorise(kappa dense.Matrix) error {
	s.assemble(kappa)
	if err := s.factor.Factorize(s.matrices); err != nil {
		return fmt.Errorf("groundwater: %w; %s", err, tooMuchContrast)
	}
	return nil
}

// checkUnits refuses boundary weights unless those of each sensor sum to 1, since boundary values of 1 give u = 1.
func checkUnits(left, right dense.Matrix) error {
	for k := range left.Cols {
		sum := 0.0
		for y := range left.Rows {
			sum += left.Data[y*left.Stride+k] + right.Data[y*right.Stride+k]
		}
		if err := checkUnit(sum); err != nil {
			return err
		}
	}
	return nil
}

const tooMuchContrast = "κ varies too much, so the parameters or the variance are too large"

// checkUnit refuses a solve that is far from u = 1 where that is the exact answer.
func checkUnit(u float64) error {
	if !(math.Abs(u-1) <= 1e-6) {
		return fmt.Errorf("groundwater: rounding error reaches %.1g; %s", math.Abs(u-1), tooMuchContrast)
	}
	return nil
}

// assemble sets the condensed matrix of every cell.
func (s *fullSolver) assemble(kappa dense.Matrix) {
	for y := range s.cells {
		for q := range 3 {
			row := dense.Row(kappa, 3*y+q)
			for x := range s.cells {
				*(*[3]float64)(s.local.Data[9*x+3*q:]) = [3]float64(row[3*x:])
			}
		}
		kernel.Mul(s.raw, s.local, stiffness)
		for x := range s.cells {
			e := y*s.cells + x
			condense((*[rimEntries]float64)(s.matrices[e*rimEntries:]), (*[rim]float64)(s.centres[e*rim:]),
				(*[cellEntries]float64)(s.raw.Data[x*cellEntries:]))
		}
	}
}

// reading returns the cell of a sensor, and the weight of each of its nodes in u there.
func (m *mesh) reading(at [2]float64) (cell int, weights [rim + 1]float64) {
	i, x := locate(at[0], m.cells)
	j, y := locate(at[1], m.cells)
	for a, n := range cellNodes {
		weights[a] = x[n[0]] * y[n[1]]
	}
	return j*m.cells + i, weights
}

// adjointsFor returns a column for each of some sensors, which holds anything at first.
func (s *fullSolver) adjointsFor(sensors [][2]float64) dense.Matrix {
	return dense.View(s.side*s.side, len(sensors), s.adjoint.Data)
}

// addSources makes zero columns l such that each of some sensors reads lᵀu.
func (s *fullSolver) addSources(l dense.Matrix, sensors [][2]float64) {
	for k, at := range sensors {
		e, weights := s.reading(at)
		for a := range rim {
			dense.Row(l, s.node(e, a))[k] = weights[a] + weights[rim]*s.centres[e*rim+a]
		}
	}
}

// boundaryWeights takes sources that have been solved for to the sensors' weights on x = 0 and on x = 1, in place.
// Those on the fixed nodes f are l_f − K_fi·K_ii⁻¹·l_i, where i are the inner nodes.
func (s *fullSolver) boundaryWeights(z dense.Matrix) (left, right dense.Matrix) {
	for _, c := range s.couplings {
		kernel.Axpy(-s.matrices[c.entry], dense.Row(z, c.inner), dense.Row(z, c.fixed))
	}
	lines := dense.View(s.side, s.side*z.Cols, z.Data)
	return dense.Columns(lines, 0, z.Cols), dense.LastColumns(lines, z.Cols)
}
