// Package subset lets a model that takes some of a problem's parameters stand for one that takes all.
package subset

import (
	"context"
	"io"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/wrap"
	"github.com/sonde-oed/sonde/pkg/forward"
)

// New returns a model that hands inner the parameters at the given places. It keeps the abilities of
// the built-in and the outside models: to sweep, to batch if cheap or not sweeping, to reduce if sweeping, to differentiate and to close.
func New(inner forward.Model, places []int) forward.Model {
	m := model{inner, places}
	_, sweeps := inner.(forward.Sweeper)
	_, isCheap := inner.(forward.Cheap)
	_, batches := inner.(forward.Batcher)
	full, reduces := inner.(forward.Reducer)
	switch {
	case sweeps && reduces:
		return reducer{sweeper{m}, full}
	case sweeps && isCheap:
		return cheapSweeper{sweeper{m}, cheap{m}}
	case sweeps:
		return sweeper{m}
	case isCheap:
		return cheapModel{m, cheap{m}}
	case batches:
		return batcher{m}
	}
	return m
}

// Unwrap returns what New was given. Any other model it returns as it is, with no places.
func Unwrap(m forward.Model) (inner forward.Model, places []int) {
	if w, ok := m.(interface{ unwrap() model }); ok {
		return w.unwrap().inner, w.unwrap().places
	}
	return m, nil
}

// Pick returns the elements at the given places.
func Pick[T any](all []T, places []int) []T {
	picked := make([]T, len(places))
	for i, j := range places {
		picked[i] = all[j]
	}
	return picked
}

// Columns returns the columns at the given places.
func Columns(all *mat.Dense, places []int) *mat.Dense {
	rows, _ := all.Dims()
	picked := mat.NewDense(rows, len(places), nil)
	for i := range rows {
		from, to := all.RawRowView(i), picked.RawRowView(i)
		for k, j := range places {
			to[k] = from[j]
		}
	}
	return picked
}

type model struct {
	inner  forward.Model
	places []int
}

func (m model) unwrap() model { return m }

func (m model) Solve(ctx context.Context, design, params, out []float64) error {
	return m.inner.Solve(ctx, design, Pick(params, m.places), out)
}

// Gradients has zeros for the parameters that the inner model does not take.
func (m model) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	taken := make([][]float64, len(out))
	for i := range taken {
		taken[i] = make([]float64, len(m.places))
	}
	if err := (wrap.Derivatives{Of: m.inner}).Gradients(ctx, design, Pick(params, m.places), outputs, taken); err != nil {
		return err
	}
	for i, gradient := range out {
		clear(gradient)
		for k, j := range m.places {
			gradient[j] = taken[i][k]
		}
	}
	return nil
}

func (m model) Close() error {
	if closer, ok := m.inner.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

func (m model) Interruptions() int64 {
	if remote, ok := m.inner.(forward.Interruptible); ok {
		return remote.Interruptions()
	}
	return 0
}

type sweeper struct{ model }

func (m sweeper) Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	return m.inner.(forward.Sweeper).Sweep(ctx, designs, Pick(params, m.places), out)
}

type cheap struct{ of model }

func (cheap) Cheap() {}

// Batch leaves every row to Solve if the model has no batches.
func (c cheap) Batch(ctx context.Context, designs, params, out *mat.Dense) {
	if batcher, ok := c.of.inner.(forward.Batcher); ok {
		batcher.Batch(ctx, designs, Columns(params, c.of.places), out)
	}
}

type batcher struct{ model }

func (m batcher) Batch(ctx context.Context, designs, params, out *mat.Dense) {
	cheap{m.model}.Batch(ctx, designs, params, out)
}

type cheapModel struct {
	model
	cheap
}

type cheapSweeper struct {
	sweeper
	cheap
}

type reducer struct {
	sweeper
	full forward.Reducer
}

func (m reducer) Tolerance() float64 { return m.full.Tolerance() }
func (m reducer) SnapshotSize() int  { return m.full.SnapshotSize() }

func (m reducer) Snapshot(ctx context.Context, params, out []float64) error {
	return m.full.Snapshot(ctx, Pick(params, m.places), out)
}

func (m reducer) Reduce(ctx context.Context, params, snapshots [][]float64) (*forward.Reduction, error) {
	picked := make([][]float64, len(params))
	for i, row := range params {
		picked[i] = Pick(row, m.places)
	}
	return m.full.Reduce(ctx, picked, snapshots)
}

func (m reducer) Reduced(r *forward.Reduction) (forward.Model, error) {
	reduced, err := m.full.Reduced(r)
	if err != nil {
		return nil, err
	}
	return New(reduced, m.places), nil
}
