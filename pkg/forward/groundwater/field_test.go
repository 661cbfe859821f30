package groundwater

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/internal/reference"
)

func TestReferenceEigenvalues(t *testing.T) {
	m, want := model(t, nil), reference.Load(t).Groundwater
	for k, value := range m.Eigenvalues() {
		near(t, "eigenvalue over its reference", []float64{value / want.Eigenvalues[k]}, []float64{1}, 1e-6)
		if mode := m.field.modes[k]; [2]int{mode.i, mode.j} != want.ModeIndices[k] {
			t.Errorf("mode %d is %v, want %v", k, mode, want.ModeIndices[k])
		}
	}
}

// By Mercer's theorem, enough modes sum to the covariance.
func TestManyModesSumToTheCovariance(t *testing.T) {
	const n, variance = 4, 2.5
	for _, c := range []struct {
		modes             int
		length, tolerance float64
	}{{160, math.Sqrt(0.1), 1e-9}, {1000, math.Sqrt(0.1), 1e-12}, {160, 100, 1e-12}, {1500, 0.1, 1e-10}} {
		m := model(t, func(o *Options) { o.Modes, o.CorrelationLength, o.Variance = c.modes, c.length, variance })
		got, want, trace := make([]float64, n*n), make([]float64, n*n), 0.0
		for k, value := range m.Eigenvalues() {
			unit := make([]float64, c.modes)
			unit[k] = 1
			field := m.Field(unit, n)
			for i := range got {
				got[i] += field[1] * field[i]
			}
			trace += value
		}
		for i := range want {
			r := math.Hypot(float64(i%n-1), float64(i/n)) / (n - 1) / c.length
			want[i] = variance * math.Exp(-r*r/2)
		}
		near(t, "covariance", got, want, c.tolerance)
		near(t, "trace", []float64{trace}, []float64{variance}, c.tolerance)
	}
}

func TestFieldLayout(t *testing.T) {
	m, params := model(t, nil), make([]float64, 16)
	params[1] = 1 // ψ₀(x)ψ₁(y) is even in x, odd in y and positive at the origin
	f := m.Field(params, 2)
	near(t, "corners", f, []float64{math.Abs(f[0]), f[0], -f[0], -f[0]}, 1e-12)
	if f[0] == 0 || m.Field(params[:3], 2) != nil || m.Field(params, 0) != nil {
		t.Error("want a field for good input, and nil for bad")
	}
}
