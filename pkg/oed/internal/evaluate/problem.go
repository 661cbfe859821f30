// Package evaluate runs the model, and says what its failures mean.
//
// An [Evaluator] makes solves and predictions where a task is answered. A [Farm] sends tasks
// there, counts their work, and ends a stage in which the model fails too often.
package evaluate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Problem is a valid problem that is ready for many evaluations. It never changes.
type Problem struct {
	Model forward.Model
	Prior *prior.Joint
	Noise *likelihood.Noise
	// Range holds the whole range of each design variable.
	Range space.Box
	Rules *space.Rules
	// The names of the design variables, the parameters and the observations.
	Design, Parameters, Observations []string
	// Select, if above 0, is the count of observations that the experiments of a stage measure.
	Select int
	// Targets is nil if the study is meant to learn the parameters. Partial says that some parameter is not
	// among them, and Nested that the criterion cannot be read off a list of outcomes.
	Targets         []Target
	Partial, Nested bool
	// Retries is how often a solve that returns an error is tried again.
	Retries int

	// whole and selected are set by Only.
	whole    *Problem
	selected []int
}

// Sweeps reports whether one solve of the model serves every design.
func (p *Problem) Sweeps() bool {
	_, ok := p.Model.(forward.Sweeper)
	return ok || p.NoDesign()
}

// SplitHistory returns the designs of earlier experiments, and their data on the noise's scale.
func (p *Problem) SplitHistory(history dense.Matrix) (designs, data []float64) {
	p = p.Whole()
	designs = slices.Grow(designs, history.Rows*len(p.Design))
	data = slices.Grow(data, history.Rows*p.Noise.Width())
	for i := range history.Rows {
		row := dense.Row(history, i)
		designs = append(designs, row[:len(p.Design)]...)
		data = append(data, row[len(p.Design):]...)
	}
	return designs, p.Noise.DataToScale(data)
}

// Describe says at which input the model failed, and why.
func (p *Problem) Describe(f task.Failure) string {
	return Equations(slices.Concat(p.Design[:len(f.Design)], p.Parameters), slices.Concat(f.Design, f.Params)) + ": " + f.Reason
}

// mostEquations bounds the length of a message.
const mostEquations = 100

// Equations writes the first values that are named and not missing as NAME=VALUE.
func Equations(names []string, values []float64) string {
	var parts []string
	for i, name := range names {
		if len(parts) == mostEquations {
			return strings.Join(parts, " ") + " …"
		}
		if name != "" && !math.IsNaN(values[i]) {
			parts = append(parts, fmt.Sprintf("%s=%v", name, values[i]))
		}
	}
	return strings.Join(parts, " ")
}

// Scalar reports whether a stage is one experiment whose outcomes can be listed.
func (p *Problem) Scalar(stage space.Stage) bool {
	return p.Noise.Enumerable() && len(stage) == 1 && !p.Nested
}

// ClosedForm reports whether the model shows no sign of a solver, and so is likely to take nanoseconds.
func (p *Problem) ClosedForm() bool {
	switch p.Model.(type) {
	case forward.Sweeper, forward.PartialSweeper, forward.Refiner, forward.Reducer:
		return false
	}
	_, cheap := p.Model.(forward.Cheap)
	return cheap
}

// Predictions completes outputs on the noise's scale to rows of predictions, given the designs and the
// standard normal point of each.
func (p *Problem) Predictions(outputs, designs, z dense.Matrix) dense.Matrix {
	return p.Noise.Predictions(outputs, designs, func() dense.Matrix { return p.Prior.Parameters(z) })
}

// FromSurrogate returns a surrogate's outputs on the noise's scale. designs has a row for each row of z, and
// is best a dense.Tile where they are all the same.
func (p *Problem) FromSurrogate(s *polynomial.Surrogate, designs, z dense.Matrix) dense.Matrix {
	var outputs dense.Matrix
	if snapped := dense.Gonum(p.Prior.Snapped(z)); designs.Stride == 0 {
		outputs = s.PredictAt(designs.Data, snapped).RawMatrix()
	} else {
		outputs = s.Predict(dense.Gonum(designs), snapped).RawMatrix()
	}
	p.Noise.Restore(outputs.Data)
	return outputs
}
