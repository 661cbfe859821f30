// Package forward defines the simulator whose parameters are to be learnt.
// Its subpackages hold the built-in models, the adapters to outside
// simulators and the surrogate.
package forward

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"
)

// A Model predicts, without noise, what one experiment observes.
//
// A Model must be deterministic and safe for concurrent use. It must not keep
// or change the slices that it is given, other than to fill out.
type Model interface {
	// Solve writes to out the observations of the experiment with the given
	// design values, for the given parameters.
	Solve(ctx context.Context, design, params, out []float64) error
}

// ErrPermanent is matched by the error of a solve that is sure to fail again, and so is not retried.
var ErrPermanent = errors.New("the solve would fail again")

// A Sweeper is a Model whose one solve serves every design, such as a
// trajectory that can be read at any time. A call of Sweep counts as one solve.
type Sweeper interface {
	Model
	// Sweep writes to out[i] exactly what Solve gives for designs[i], whatever
	// other designs are asked for. Where only some designs have no answer, it
	// writes NaN for those and returns nil.
	Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error
}

// A PartialSweeper is a Model whose one solve serves all designs that differ only in certain
// variables, as the trajectory after one dose serves every time.
type PartialSweeper interface {
	Model
	// Swept returns the places of those variables in a design, and the model as a Sweeper. That
	// is only ever given designs together that agree in all other variables.
	Swept() (variables []int, sweeper Sweeper)
}

// A Batcher is a Model that solves many inputs at once faster than one by one. Where
// no surrogate stands in for it, densities and scores ask it for batches.
type Batcher interface {
	Model
	// Batch makes one solve for each row of params, and writes to that row of out the
	// observations for that row of designs. A Sweeper may be given several experiments
	// in a row, one after the other. A row's answer must not depend on the other rows,
	// and must agree with Solve to well within the noise.
	//
	// In a study without design variables, designs has rows but no columns.
	//
	// On entry out holds NaN. A row that is not finite afterwards is handed to Solve or
	// Sweep, so Batch may leave hard cases, and their errors, to those.
	Batch(ctx context.Context, designs, params, out *mat.Dense)
}

// A Cheap model takes microseconds to solve, so that by default no surrogate
// stands in for it.
type Cheap interface {
	Model
	// Cheap only marks the model.
	Cheap()
}

// Func makes a Model of a plain function.
type Func func(design, params, out []float64) error

// Solve calls f.
func (f Func) Solve(_ context.Context, design, params, out []float64) error {
	return f(design, params, out)
}
