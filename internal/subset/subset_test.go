package subset

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
	"github.com/sonde-oed/sonde/pkg/forward/seir"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestABatchLeavesOutTheOtherParameters(t *testing.T) {
	inner, params := seir.New(seir.Smooth), []float64{math.NaN(), 0.4, 0.3, 0.3, 0.1, 0.15, 0.6}
	designs := mat.NewDense(1, 1, []float64{2})
	got, want := mat.NewDense(1, 2, nil), mat.NewDense(1, 2, nil)
	inner.Batch(t.Context(), designs, mat.NewDense(1, 6, params[1:]), want)
	New(inner, []int{1, 2, 3, 4, 5, 6}).(forward.Batcher).Batch(t.Context(), designs, mat.NewDense(1, 7, params), got)
	if !mat.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAReducedModelLeavesOutTheOtherParameters(t *testing.T) {
	o := groundwater.Defaults()
	o.Modes, o.Cells, o.Sensors = 2, 8, [][2]float64{{0.5, 0.5}}
	full, err := groundwater.New(o)
	must(t, err)
	inner, err := full.Reducible(1e-3)
	must(t, err)
	m, rng := New(inner, []int{0, 2}).(forward.Reducer), rand.New(rand.NewPCG(1, 2))
	var params, snapshots [][]float64
	for i := range 30 {
		params = append(params, []float64{rng.NormFloat64(), math.NaN(), rng.NormFloat64()})
		snapshots = append(snapshots, make([]float64, m.SnapshotSize()))
		must(t, m.Snapshot(t.Context(), params[i], snapshots[i]))
	}
	reduction, err := m.Reduce(t.Context(), params, snapshots)
	must(t, err)
	reduced, err := m.Reduced(reduction)
	must(t, err)
	design, got, want := []float64{0.2, 0.7}, make([]float64, 1), make([]float64, 1)
	must(t, reduced.Solve(t.Context(), design, []float64{0.5, math.NaN(), -0.3}, got))
	must(t, full.Solve(t.Context(), design, []float64{0.5, -0.3}, want))
	if !floats.EqualApprox(got, want, 0.01) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestGradientsHaveZerosForTheOtherParameters(t *testing.T) {
	o := groundwater.Defaults()
	o.Modes, o.Cells = 2, 4
	inner, err := groundwater.New(o)
	must(t, err)
	design, got, want := []float64{0.2, 0.7}, []float64{9, 9, 9}, make([]float64, 2)
	must(t, inner.Gradients(t.Context(), design, []float64{0.5, -0.3}, []int{1}, [][]float64{want}))
	m := New(inner, []int{2, 0}).(forward.Differentiator)
	must(t, m.Gradients(t.Context(), design, []float64{-0.3, math.NaN(), 0.5}, []int{1}, [][]float64{got}))
	if !floats.Equal(got, []float64{want[1], 0, want[0]}) {
		t.Errorf("got %v from %v", got, want)
	}
}
