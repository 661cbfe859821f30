package smc

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

func sampler(t *testing.T, p *evaluate.Problem) Sampler {
	t.Helper()
	e, err := p.Evaluator(t.Context(), task.StandIns{})
	if err != nil {
		t.Fatal(err)
	}
	return InProcess(e, 1)
}

// n readings of m1 alone have a conjugate posterior, and an evidence in closed form. 300 come in by blocks.
func TestConjugatePosteriorAndEvidence(t *testing.T) {
	const sd = 0.01
	for _, n := range []int{1, 300} {
		rng, history := rand.New(rand.NewPCG(1, 2)), dense.New(n, 2)
		var sum, squares float64
		for i := range n {
			y := 1 + sd*rng.NormFloat64()
			dense.Row(history, i)[1], sum, squares = y, sum+y, squares+y*y
		}
		precision := 1 + float64(n)/(sd*sd)
		mean := sum / (sd * sd) / precision
		logEvidence := (mean*mean*precision - squares/(sd*sd) - math.Log(precision) - float64(n)*math.Log(2*math.Pi*sd*sd)) / 2
		c, err := sampler(t, methodtest.Line(sd)).Advance(t.Context(), FromPrior(2048, 2, 1), history, n)
		if err != nil {
			t.Fatal(err)
		}
		gotMean, gotSD := stat.MeanStdDev(dense.Column(c.Z, 0), nil)
		if scale := math.Sqrt(precision); math.Abs(gotMean-mean)*scale > 0.1 || math.Abs(gotSD*scale-1) > 0.06 {
			t.Errorf("%d rows: %g ± %g, want %g ± %g", n, gotMean, gotSD, mean, 1/scale)
		}
		if free := stat.StdDev(dense.Column(c.Z, 1), nil); math.Abs(free-1) > 0.06 || math.Abs(c.LogEvidence-logEvidence) > 0.2 {
			t.Errorf("%d rows: the free parameter has sd %g; log evidence %g, want %g", n, free, c.LogEvidence, logEvidence)
		}
	}
}

// (m - ½)² = 1 at m = -½ and 3/2, where the prior's densities are as e to 1.
func TestUnequalModesKeepTheirMass(t *testing.T) {
	p := methodtest.Problem(1, likelihood.Scale{Absolute: 1e-4}, func(_ float64, m []float64) float64 { return (m[0] - 0.5) * (m[0] - 0.5) })
	c, err := sampler(t, p).Advance(t.Context(), FromPrior(2048, 1, 1), dense.OneRow([]float64{0, 1}), 1)
	if upper, want := (stat.Mean(c.Z.Data, nil)+0.5)/2, 1/(1+math.E); err != nil || math.Abs(upper-want) > 0.03 {
		t.Errorf("the upper mode has %g of the mass, not %g; %v", upper, want, err)
	}
}

func TestHopelessDataAreErrors(t *testing.T) {
	guarded := sampler(t, methodtest.Line(0.1))
	guarded.Guarded = true
	if _, err := guarded.Advance(t.Context(), FromPrior(256, 2, 1), dense.OneRow([]float64{0, -999}), 1); !errors.Is(err, ErrAstray) {
		t.Errorf("far from the prior: %v", err)
	}
	failing := methodtest.Problem(1, likelihood.Scale{Absolute: 1}, func(float64, []float64) float64 { return math.NaN() })
	if _, err := sampler(t, failing).Advance(t.Context(), FromPrior(256, 1, 1), dense.OneRow([]float64{0, 1}), 1); !errors.Is(err, ErrNoMass) {
		t.Errorf("a model that always fails: %v", err)
	}
}
