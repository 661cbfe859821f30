package acceptance

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// squares is a study that measures the square of each of n parameters, so that a
// posterior has 2ⁿ modes. Its answers are n times those of one, which is also returned.
func squares(n int, sd float64, criterion oed.Criterion) (*oed.Study, scalar) {
	one := scalar{oed.Normal{Mean: 0.3, SD: 1}, distuv.Normal{Mu: 0.3, Sigma: 1}.Quantile, func(m float64) float64 { return m * m }, oed.Noise{SD: sd}}
	s := one.study(criterion, oed.NoSurrogate)
	s.Parameters, s.Observations = nil, nil
	for k := range n {
		s.Parameters = append(s.Parameters, oed.Parameter{Name: fmt.Sprint("m", k), Prior: one.prior})
		s.Observations = append(s.Observations, oed.Observation{Name: fmt.Sprint("y", k), Noise: one.noise})
	}
	s.Model = forward.Func(func(e, m, y []float64) error {
		for k := range y {
			y[k] = e[0] * m[k] * m[k]
		}
		return nil
	})
	return s, one
}

// Neither the pool nor the map reaches these posteriors.
func TestScoresWithManySharpModes(t *testing.T) {
	heavy(t)
	const n = 3
	for _, criterion := range []oed.Criterion{oed.D, oed.A} {
		t.Run(string(criterion), func(t *testing.T) {
			if criterion == oed.A {
				onlyInStudy(t)
			}
			s, one := squares(n, 0.03, criterion)
			m, w, _ := one.quadrature()
			checkScore(t, s, []float64{scalarDesign}, n*one.scores(m, w)[criterion])
		})
	}
}

func TestPosteriorWithManySharpModes(t *testing.T) {
	heavy(t)
	for seed := range uint64(seeds(1, 10)) {
		for _, n := range []int{1, 2, 3, 4} {
			const reading = 0.7
			s, one := squares(n, 0.03, oed.D)
			s.Seed, s.Method.MaxEvaluations = seed+1, 0
			s.Data = []oed.Experiment{{Design: []float64{scalarDesign}, Data: slices.Repeat([]float64{reading}, n)}}
			m, w, kl := one.quadrature(reading)
			got := infer(t, s, oed.Sampling{}, oed.Options{})
			worst := 0.0
			for _, mean := range got.Posterior.Mean.Floats() {
				worst = max(worst, math.Abs(mean-floats.Dot(m, w)))
			}
			if t.Logf("%d parameters: means off by %.3f, divergence by %.3f; ess %.2f %q", n, worst, got.Posterior.KL-float64(n)*kl, got.Posterior.ESS, got.Warnings); worst > 0.05 || math.Abs(got.Posterior.KL-float64(n)*kl) > 0.05 {
				t.Fail()
			}
		}
	}
}
