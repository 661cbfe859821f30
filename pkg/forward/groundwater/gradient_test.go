package groundwater_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
)

// wellField returns an aquifer with a square grid of wells and some more, and a draw of its parameters.
func wellField(t testing.TB, cells, modes, side int, more ...[2]float64) (*groundwater.Model, []float64) {
	t.Helper()
	o := groundwater.Defaults()
	o.Cells, o.Modes, o.CorrelationLength, o.Variance, o.Sensors = cells, modes, 0.05, 1.5, more
	for k := range side * side {
		o.Sensors = append(o.Sensors, [2]float64{float64(k%side+1) / float64(side+1), float64(k/side+1) / float64(side+1)})
	}
	m, err := groundwater.New(o)
	if err != nil {
		t.Fatal(err)
	}
	rng, params := rand.New(rand.NewPCG(1, 2)), make([]float64, modes)
	for k := range params {
		params[k] = rng.NormFloat64()
	}
	return m, params
}

func table(rows, cols int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, rows*cols), cols))
}

func TestGradientsAgreeWithDifferences(t *testing.T) {
	for _, cells := range []int{1, 5, 12} {
		m, params := wellField(t, cells, 30, 8, [2]float64{0, 0.4}, [2]float64{0.99, 1}, [2]float64{0.3, 0})
		reducible, _ := m.Reducible(1e-3)
		design, outputs := []float64{0.3, 0.8}, rand.New(rand.NewPCG(3, 4)).Perm(len(m.Sensors()))
		got := table(len(outputs), len(params))
		if err := forward.Differentiator(reducible).Gradients(t.Context(), design, params, outputs, got); err != nil {
			t.Fatal(err)
		}
		for p := range params {
			const h = 1e-2
			y := table(4, len(outputs))
			for i, step := range []float64{-2 * h, -h, h, 2 * h} {
				moved := slices.Clone(params)
				moved[p] += step
				if err := m.Solve(t.Context(), design, moved, y[i]); err != nil {
					t.Fatal(err)
				}
			}
			for i, o := range outputs {
				if want := (y[0][o] - 8*y[1][o] + 8*y[2][o] - y[3][o]) / (12 * h); !(math.Abs(got[i][p]-want) < 1e-10) {
					t.Fatalf("%d cells, sensor %d, mode %d: got %g, want %g", cells, o, p, got[i][p], want)
				}
			}
		}
	}
}

func TestGradientsRefuseBadInput(t *testing.T) {
	m, params := wellField(t, 4, 5, 2)
	design := []float64{0.5, 0.5}
	for want, err := range map[string]error{
		"no output 4":   m.Gradients(t.Context(), design, params, []int{4}, table(1, 5)),
		"2 gradients":   m.Gradients(t.Context(), design, params, []int{0}, table(2, 5)),
		"4 derivatives": m.Gradients(t.Context(), design, params, []int{0}, table(1, 4)),
		"finite inflow": m.Gradients(t.Context(), []float64{0, math.NaN()}, params, []int{0}, table(1, 5)),
		"overflow":      m.Gradients(t.Context(), design, []float64{1e6, 0, 0, 0, 0}, []int{0}, table(1, 5)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// BenchmarkWellField has 64 cells, 1,000 modes and 49 sensors.
func BenchmarkWellField(b *testing.B) {
	m, params := wellField(b, 64, 1000, 7)
	designs, rng := table(150, 2), rand.New(rand.NewPCG(5, 6))
	for _, d := range designs {
		d[0], d[1] = rng.Float64(), rng.Float64()
	}
	heads, outputs, gradients := table(150, 49), rng.Perm(49), table(49, 1000)
	for _, c := range []struct {
		name string
		call func() error
	}{
		{"solve", func() error { return m.Sweep(b.Context(), designs[:1], params, heads[:1]) }},
		{"sweep", func() error { return m.Sweep(b.Context(), designs, params, heads) }},
		{"jacobian", func() error { return m.Gradients(b.Context(), designs[0], params, outputs, gradients) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				if err := c.call(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
