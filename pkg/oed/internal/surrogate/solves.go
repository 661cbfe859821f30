package surrogate

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// solves holds one solve in each row. designs has no columns if each is read on the whole grid.
type solves struct{ designs, z, outputs dense.Matrix }

func (s solves) pick(rows []int) solves {
	return solves{dense.Pick(s.designs, rows), dense.Pick(s.z, rows), dense.Pick(s.outputs, rows)}
}

// where returns the solves whose row passes a test.
func (s solves) where(test func(row int) bool) solves {
	return s.pick(slices.DeleteFunc(dense.Indices(s.z.Rows), func(i int) bool { return !test(i) }))
}

func (s solves) with(more solves) solves {
	return solves{dense.Stack(s.designs, more.designs), dense.Stack(s.z, more.z), dense.Stack(s.outputs, more.outputs)}
}

// finite returns the solves from one row up to another that did not fail.
func (s solves) finite(from, to int) solves { return s.pick(dense.FiniteRows(s.outputs, from, to)) }

// failures returns the inputs of the solves without one finite output.
func (s solves) failures() solves {
	answered := func(i int) bool { return slices.ContainsFunc(dense.Row(s.outputs, i), dense.IsFinite) }
	failed := s.pick(slices.DeleteFunc(dense.Indices(s.z.Rows), answered))
	return solves{designs: failed.designs, z: failed.z}
}

// task returns the task whose answer is the outputs.
func (s solves) task(p *evaluate.Problem, in polynomial.Space) task.Task {
	return task.Task{Kind: task.Solve, Designs: dense.Raw(in.Grid()), Rows: dense.Beside(s.designs, p.Prior.Parameters(s.z))}
}

// designsIn has a row for each solve, with the designs at which it was read.
func (s solves) designsIn(in polynomial.Space) dense.Matrix {
	if grid := in.Grid(); grid != nil {
		return dense.Tile(grid.RawMatrix().Data, s.z.Rows)
	}
	return s.designs
}

func (s *solves) keepInputs(a *checkpoint.Archive, name string) {
	a.Matrix(name+"_designs", &s.designs)
	a.Matrix(name+"_z", &s.z)
	if a.Restoring() {
		s.designs.Rows, s.outputs = s.z.Rows, dense.Matrix{} // designs may have no columns
	}
}
