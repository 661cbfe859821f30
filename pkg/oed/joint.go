package oed

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/ensemble"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A JointMap is the map of design, data and parameters that a stage was planned
// with. It gives the approximate posterior for any design and data of that stage.
type JointMap struct {
	Stage Stage
	// Selected names the only observations that Map has, if the study selects some.
	Selected []string
	Map      *dirt.Map
	// Prior takes Map's parameters to the standard normal coordinates of the
	// prior. It is nil if they are those already.
	Prior *dirt.Map
	// Basis, if set, has a row for each of Map's parameters: an orthonormal direction in those coordinates. The others
	// keep their prior, and Stage then holds only the chosen design.
	Basis *mat.Dense
}

// Posterior returns n samples of the parameters, one a row, as the map has them
// after the stage's experiments gave the data. It makes no solve, and nothing
// corrects it. The problem must be the one that the map was built for. The data of each experiment are
// the selected observations, or else all of them, of which it reads only those.
func (j *JointMap) Posterior(p *Problem, design, data []float64, n int, seed uint64) (*mat.Dense, error) {
	if err := p.validateDesigns(j.Stage, [][]float64{design}); err != nil {
		return nil, badInput(err)
	}
	if err := p.validateSelected(j.Selected); err != nil {
		return nil, badInput(err)
	}
	noise, measured := p.noise(), len(p.Observations)
	if selected := p.placesOfObservations(j.Selected); selected != nil {
		if len(data) == len(j.Stage)*measured {
			data = dense.PickColumns(dense.View(len(j.Stage), measured, data), selected).Data
		}
		noise, measured = noise.Of(selected), len(selected)
	}
	data = noise.ToScale(slices.Clone(data))
	dim := len(p.Parameters)
	if j.Basis != nil {
		dim = dense.RowsOf(j.Basis)
	}
	outputs := j.Map.Dim - dim
	if len(data) != outputs || outputs != len(j.Stage)*measured || !dense.Finite(data) || n < 1 {
		return nil, badInput(fmt.Errorf("the map needs %d finite observations, and a positive number of samples", outputs))
	}
	var unit []float64
	if len(design) > 0 {
		unit = j.Stage.bounds().Unit(design)
	}
	given := dense.Prefix(slices.Concat(unit, data), qmc.Normal(n, dim, seed).RawMatrix())
	points, _, _ := j.Map.Conditional(dense.Gonum(given), len(data))
	v := dense.Stack(dense.LastColumns(points.RawMatrix(), dim))
	if j.Basis != nil {
		v = ensemble.Lifted(v, dense.Raw(j.Basis), seed)
	}
	return dense.Gonum(p.jointPrior().Parameters(posterior.Draw(task.Known{Prior: j.Prior}, v).Z)), nil
}
