package evaluate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// ErrModel is matched by the error of a stage in which the model failed too often.
var ErrModel = errors.New("the model failed")

// A Farm has a study's tasks answered, counts their work, and applies the failure policy. It
// belongs to one goroutine.
type Farm struct {
	Problem  *Problem
	Executor task.Executor
	// MaxFraction is the share of failed inputs past which a stage fails.
	MaxFraction float64
	// MaxSolves, if above 0, refuses a task that could take the study past it.
	MaxSolves int64
	// Refinement gives each task its level.
	Refinement Refinement
	// Derivatives holds the verdict on those, and their work.
	Derivatives Derivatives

	// Tally and Evaluations count all solves and density evaluations.
	Tally       task.Tally
	Evaluations int64
	// typical counts the solves, since Restart, at inputs that follow the stage's prior.
	typical task.Tally
}

// Keep implements checkpoint.Keeper.
func (f *Farm) Keep(a *checkpoint.Archive) {
	checkpoint.Value(a, "tally", &f.Tally)
	checkpoint.Value(a, "evaluations", &f.Evaluations)
	checkpoint.Value(a, "typical", &f.typical)
	checkpoint.Value(a, "refinement", &f.Refinement)
	checkpoint.Value(a, "derivatives", &f.Derivatives)
}

// Restart begins a new count for the failure policy, where the parameters have moved.
func (f *Farm) Restart() { f.typical = task.Tally{} }

// CountReused notes that a fit rests on so many solves of other studies. They count as inputs that
// did not fail.
func (f *Farm) CountReused(n int) {
	if more := int64(n) - f.Tally.Reused; more > 0 {
		f.Tally.Reused += more
		f.typical.Reused += more
	}
}

// leastInputs is the count of inputs on which a share of failures is judged, at the least, so
// that one early failure does not end a stage.
const leastInputs = 200

// Do has a task answered. Each row may take so many parameter values, each at the task's
// experiments and at the earlier ones.
func (f *Farm) Do(ctx context.Context, t task.Task, perRow Demand) (dense.Matrix, error) {
	if f.MaxSolves > 0 && f.Tally.Solves+f.MostSolves(t, perRow) > f.MaxSolves {
		return dense.Matrix{}, fmt.Errorf("the next step could pass the %d solves of method.max_solves; "+
			"raise it, or use method.surrogate: polynomial", f.MaxSolves)
	}
	t.StandIns.Refinement = f.Refinement.Of(t.Kind)
	answer, tally, err := f.Executor(ctx, t)
	if err != nil {
		return dense.Matrix{}, err
	}
	f.Tally.Add(tally)
	if t.Kind.IsDensity() {
		f.Evaluations += int64(t.Rows.Rows * max(perRow.Points, 1))
	}
	if !t.Kind.Roams() {
		f.typical.Add(tally)
	}
	if f.TooManyFailed(f.typical) {
		where := fmt.Sprintf("at %d of %d inputs, more than the %g of failures.max_fraction", f.typical.Failed, f.typical.Inputs(), f.MaxFraction)
		return dense.Matrix{}, f.Failure(where)
	}
	return answer, nil
}

// TooManyFailed reports whether some work breaks the failure policy.
func (f *Farm) TooManyFailed(t task.Tally) bool {
	failed, inputs := t.Failed, t.Inputs()
	return float64(failed) > f.MaxFraction*float64(max(inputs, leastInputs)) || failed == inputs && inputs > 1
}

// A Demand bounds the work of one row of a task: so many parameter values, each at so many
// designs of the task's stage.
type Demand struct{ Points, Designs int }

// OnePoint is the demand of a row that is one point.
var OnePoint = Demand{1, 1}

// MostSolves bounds the true solves of a task without a surrogate, retries apart.
func (f *Farm) MostSolves(t task.Task, perRow Demand) int64 {
	points, forecasts := int64(t.Rows.Rows)*int64(perRow.Points), 0
	if !t.Kind.IsDensity() && t.Kind != task.Solve {
		forecasts = len(f.Problem.Forecasts())
	}
	switch {
	case t.StandIns.Reduction != nil:
		return 0
	case f.Problem.Sweeps():
		return points * int64(1+min(forecasts, 1))
	}
	return points * int64(max(len(t.Stage)*perRow.Designs+t.Known.History.Rows, 1)+forecasts)
}

// Failure returns the error that ends a stage, with the first input that failed.
func (f *Farm) Failure(where string) error {
	for _, t := range [...]task.Tally{f.typical, f.Tally} {
		if len(t.Failures) > 0 {
			return fmt.Errorf("%w %s; the first was %s", ErrModel, where, f.Problem.Describe(t.Failures[0]))
		}
	}
	return fmt.Errorf("%w %s", ErrModel, where)
}

// Solve returns the true model's output at some experiments.
func (f *Farm) Solve(ctx context.Context, design, params []float64) ([]float64, error) {
	answer, err := f.Do(ctx, task.Task{Kind: task.Solve, Rows: dense.OneRow(slices.Concat(design, params))}, OnePoint)
	return slices.Clone(answer.Data), err // the executor may have kept its own
}
