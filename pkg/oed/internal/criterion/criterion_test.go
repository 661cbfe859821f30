package criterion

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
)

var standard = prior.New([]prior.Marginal{{FromNormal: func(z float64) float64 { return z }}}, nil)

// nested averages the brackets of y = θ + sd·ε, with so many independent inner samples of the prior.
func nested(c Criterion, sd float64, inner int) (mean Bracket) {
	const outer = 1 << 16
	rng, statistics := rand.New(rand.NewPCG(1, 2)), c.Statistics()
	for _, point := range dense.ToRows(qmc.Normal(outer, 2, 1).RawMatrix()) {
		z := []float64{point[0]}
		for range inner {
			z = append(z, rng.NormFloat64())
		}
		s, y := statistics(dense.OneColumn(z)), point[0]+sd*point[1]
		halves := dense.New(2, s.Cols)
		for j, theta := range z[1:] {
			r := (y - theta) / sd
			floats.AddScaled(dense.Row(halves, j%2), math.Exp((point[1]*point[1]-r*r)/2), dense.Row(s, 1+j))
		}
		mean.Add(1.0/outer, c.Bounds(Inner{
			A: dense.Row(halves, 0), B: dense.Row(halves, 1), Count: inner,
			Own: dense.Row(s, 0), LogGrowth: math.Log1p(1 / float64(inner)),
		}))
	}
	return mean
}

func TestValueHasLessBiasThanTheBounds(t *testing.T) {
	for _, c := range []struct {
		name  string
		sd    float64
		inner int
	}{{"D", 1, 16}, {"D", 0.5, 32}, {"D", 0.25, 64}, {"A", 1, 16}, {"A", 0.5, 32}} {
		truth := math.Log1p(1/(c.sd*c.sd)) / 2
		if c.name == "A" {
			truth = c.sd * c.sd / (1 + c.sd*c.sd)
		}
		b := nested(Named(c.name, Goal{Values: standard.Parameters}), c.sd, c.inner)
		t.Logf("%v: errors of lower, value and upper: %.4f %.4f %.4f", c, b.Lower-truth, b.Value-truth, b.Upper-truth)
		if math.Abs(b.Value-truth) > min(truth-b.Lower, b.Upper-truth, (b.Upper-b.Lower)/4) {
			t.Errorf("%v: %+v for %g", c, b, truth)
		}
	}
}

func TestIdentityMapTeachesNothing(t *testing.T) {
	samples := MapSamples{
		Map: &dirt.Map{Dim: 2}, Parameters: 1, Outer: 1 << 13, Inner: 4, Seed: 1,
		Standard: func(v dense.Matrix) dense.Matrix { return v },
		LogPrior: func(v dense.Matrix) (logs []float64) {
			for _, row := range dense.ToRows(v) {
				logs = append(logs, dense.LogNormal(row))
			}
			return logs
		},
	}
	for name, want := range map[string]float64{"D": 0, "A": 1} {
		if got := Named(name, Goal{Values: standard.Parameters}).FromMap(samples)(nil); math.Abs(got-want) > 0.03 {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}
}

// These four points about (1, 1) have the variances 12 along (1, 1) and 4/3 across it.
func TestTraceAndWidestVariance(t *testing.T) {
	c := posteriorTrace{}.Given(func() dense.Matrix { return dense.View(4, 2, []float64{4, 4, -2, -2, 2, 0, 0, 2}) }).(posteriorTrace)
	if math.Abs(c.trace-40.0/3) > 1e-12 || math.Abs(c.widest()-12) > 1e-6 {
		t.Errorf("the trace is %g, and the widest variance %g", c.trace, c.widest())
	}
}
