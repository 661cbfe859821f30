package forward

import "context"

// A Reducer is a Model that can learn a far cheaper version of itself from a few
// hundred full solves. A study does that first, and then solves the reduced model
// wherever it would have solved the full one.
type Reducer interface {
	Model
	// Tolerance is the relative root-mean-square error of the outputs to aim for.
	Tolerance() float64
	// SnapshotSize is the length of a snapshot.
	SnapshotSize() int
	// Snapshot makes one full solve, and writes to out what Reduce needs of it.
	Snapshot(ctx context.Context, params, out []float64) error
	// Reduce learns from the snapshots taken at the given parameters. The same
	// input gives the same reduction.
	Reduce(ctx context.Context, params, snapshots [][]float64) (*Reduction, error)
	// Reduced returns the model of a reduction, which is a Sweeper if the Reducer
	// is one. It is called often, so it should remember its last answer. It refuses
	// a reduction that does not fit.
	Reduced(r *Reduction) (Model, error)
}

// A Reduction is a reduced model as plain numbers, whose meaning is up to its
// Reducer. It never changes.
type Reduction struct{ Data [][]float64 }

// Arrays returns the numbers.
func (r *Reduction) Arrays() [][]float64 { return r.Data }
