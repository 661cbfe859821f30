package dirt

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

func TestFitSamplesFindsABanana(t *testing.T) {
	const n, sd = 8000, 0.3
	rng := rand.New(rand.NewPCG(1, 1))
	draw := func() *mat.Dense {
		x := mat.NewDense(n, 2, nil)
		for i := range n {
			u := rng.NormFloat64()
			x.SetRow(i, []float64{u, u*u + sd*rng.NormFloat64()})
		}
		return x
	}
	m, x := FitSamples(draw(), n), draw()
	_, logs := m.Inverse(x)
	divergence := 0.0
	for i, fitted := range logs {
		u := x.At(i, 0)
		divergence += (distuv.UnitNormal.LogProb(u) + distuv.Normal{Mu: u * u, Sigma: sd}.LogProb(x.At(i, 1)) - fitted) / n
	}
	if math.Abs(divergence) > 0.04 {
		t.Errorf("the divergence is %.3f", divergence)
	}
}
