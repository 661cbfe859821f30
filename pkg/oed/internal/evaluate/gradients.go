package evaluate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Gradients answers task.Gradient. A row is one experiment's design followed by parameters, and its answer
// the gradient of each of the task's Outputs in turn. It fails with forward.ErrNoGradients if there are none.
func Gradients(e *Evaluator, t task.Task) (dense.Matrix, error) {
	p, ctx := e.Problem, e.Context()
	model, ok := e.model.(forward.Differentiator)
	if !ok {
		return dense.Matrix{}, forward.ErrNoGradients
	}
	settings, dim := len(p.Design), len(p.Parameters)
	unknown := func(o int) bool { return o < 0 || o >= len(p.Observations) }
	if t.Rows.Cols != settings+dim || len(t.Outputs) == 0 || slices.ContainsFunc(t.Outputs, unknown) {
		return dense.Matrix{}, fmt.Errorf("oed: gradients need rows of %d values and outputs from 0 to %d, not %d values and %v",
			settings+dim, len(p.Observations)-1, t.Rows.Cols, t.Outputs)
	}
	answer := dense.New(t.Rows.Rows, len(t.Outputs)*dim)
	for i := range answer.Rows {
		design, params, out := p.Shown(dense.Row(t.Rows, i)[:settings]), dense.Row(t.Rows, i)[settings:], dense.Row(answer, i)
		err := e.solver.retrying(func() error {
			e.Tally.Derivatives++
			return model.Gradients(ctx, design, params, t.Outputs, slices.Collect(slices.Chunk(out, dim)))
		})
		if err == nil && !dense.Finite(out) {
			err = errors.New("a gradient is not finite")
		}
		if errors.Is(err, forward.ErrNoGradients) {
			return dense.Matrix{}, err
		}
		if err != nil {
			copy(out, slices.Repeat([]float64{math.NaN()}, len(out)))
			failure := task.Failure{Design: slices.Clone(design), Params: slices.Clone(params), Reason: err.Error()}
			e.Tally.Add(task.Tally{Failed: 1, Failures: []task.Failure{failure}})
		}
	}
	return answer, nil
}

// A Verdict says whether a study uses its model's derivatives.
type Verdict string

// The verdicts.
const (
	Untried  Verdict = ""
	Absent   Verdict = "none"
	Verified Verdict = "verified"
	Rejected Verdict = "rejected"
)

// Derivatives is what a study knows of its model's derivatives. Checkpoints hold it as JSON.
type Derivatives struct {
	Verdict Verdict `json:"verdict,omitempty"`
	// Cause says why they are Rejected.
	Cause string `json:"cause,omitempty"`
	// Tally counts their work. It is apart from that of the solves, since a solve may well succeed where
	// its derivatives fail. It describes only the first failure.
	Tally task.Tally `json:"tally,omitzero"`
}

// Gradients has a task.Gradient answered at one design, whatever the verdict. It fails with
// forward.ErrNoGradients if the model has none.
func (f *Farm) Gradients(ctx context.Context, design []float64, outputs []int, params dense.Matrix) (dense.Matrix, task.Tally, error) {
	if _, may := f.Problem.Model.(forward.Differentiator); !may {
		return dense.Matrix{}, task.Tally{}, forward.ErrNoGradients
	}
	t := task.Task{Kind: task.Gradient, Outputs: slices.Clone(outputs), Rows: dense.Prefix(f.Problem.Padded(design, 1), params)}
	t.StandIns.Refinement = f.Refinement.Of(t.Kind)
	answer, tally, err := f.Executor(ctx, t)
	all := &f.Derivatives.Tally
	all.Add(tally)
	all.Failures = all.Failures[:min(len(all.Failures), 1)]
	return answer, tally, err
}
