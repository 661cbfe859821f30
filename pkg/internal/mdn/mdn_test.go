package mdn

import (
	"math"
	"reflect"
	"runtime"
	"testing"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// The last network's value feeds no other, so its gradient is the whole derivative.
func TestGradientMatchesDifferences(t *testing.T) {
	points := qmc.Mixed(Width, 1, 2, 1).RawMatrix()
	for i := range Width { // keeps every part's residual within scoreReach
		dense.Row(points, i)[2] = math.Copysign(1, dense.Row(points, i)[2])
	}
	trainer := NewTrainer(New(points, 1, 1))
	m, s := trainer.model, &trainer.shards[0]
	// So low a density gives every point the least weight.
	low := dense.Tile([]float64{-1e3}, Width)
	sum := func() (sum float64) {
		s.differentiate(m, points, dense.Column(low, 0), s.gains)
		for _, l := range s.tapes[1].rows[logDensityRow] {
			sum += leastWeight * l
		}
		return sum
	}
	sum()
	s.accumulate(s.gradients, false)
	for l := range depth + 1 {
		for i, row := range dense.ToRows(layer(m.weights[1], l)) {
			for j, w := range row {
				const h = 1e-5
				row[j] = w + h
				above := sum()
				row[j] = w - h
				want := (above - sum()) / (2 * h)
				row[j] = w
				if got := dense.Row(layer(s.gradients[1], l), i)[j]; math.Abs(got-want) > 1e-6 {
					t.Fatalf("layer %d, weight (%d, %d): derivative %g, by differences %g", l, i, j, got, want)
				}
			}
		}
	}
}

func TestTrainingIgnoresCoresAndBrokenPoints(t *testing.T) {
	points := qmc.Normal(4*batch, 4, 1).RawMatrix()
	var logDensity []float64
	for _, x := range dense.ToRows(points) {
		logDensity = append(logDensity, dense.LogNormal(x))
	}
	from := New(points, 0, 1)
	train := func(cores int, points dense.Matrix, logDensity []float64) [][]float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		trainer := NewTrainer(from)
		trainer.Fit(points, logDensity, 0, 1)
		return trainer.Model().Arrays()
	}
	one := train(1, points, logDensity)
	broken := dense.Stack(dense.Rows(points, 0, 1), points)
	if reflect.DeepEqual(one, from.Arrays()) || !reflect.DeepEqual(one, train(3, broken, append([]float64{math.NaN()}, logDensity...))) {
		t.Error("the weights stayed as they were, or depend on the cores or on a broken point")
	}
}
