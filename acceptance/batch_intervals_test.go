package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// checkCoverage asks that 95 in 100 intervals hold the truth, over n seeds.
func checkCoverage(t *testing.T, s *oed.Study, design []float64, truth float64, n int) {
	t.Helper()
	var held, warned int
	var widths, errs []float64
	for seed := range n {
		s.Seed = uint64(seed + 1)
		e := evaluate(t, s, design)
		score := e.Designs[0].Score
		if holds(score, truth) {
			held++
		}
		warned += min(len(e.Warnings), 1)
		widths, errs = append(widths, width(score)), append(errs, score.Value-truth)
	}
	if s.Criterion == oed.A {
		floats.Scale(1/truth, widths)
		floats.Scale(1/truth, errs)
	}
	slices.Sort(widths)
	t.Logf("%d of %d hold %.6g; mean error %.2g; width median %.2g, most %.2g; %d warned",
		held, n, truth, floats.Sum(errs)/float64(n), widths[n/2], widths[n-1], warned)
	if held < n-n/20 {
		t.Errorf("only %d of %d held", held, n)
	}
}

func TestBatchIntervalsHoldTheTruth(t *testing.T) {
	const batch = 20
	rng, design := rand.New(rand.NewPCG(7, 8)), make([]float64, batch*quadratic.factors)
	for i := range design {
		design[i] = 2*rng.Float64() - 1
	}
	response := func(criterion oed.Criterion, sd float64) (*oed.Study, regression) {
		r := quadratic
		r.noiseSD = sd
		return loadField(t, "quadratic.yaml", fmt.Sprint("batch=", batch), fmt.Sprint("observations.0.noise.sd=", sd), "criterion="+string(criterion)), r
	}
	for _, criterion := range criteria {
		// These give about 4, 13 and 30 nats.
		for _, sd := range []float64{1.5, 0.4, 0.065} {
			t.Run(fmt.Sprintf("linear/%s/%g", criterion, sd), func(t *testing.T) {
				heavy(t)
				s, r := response(criterion, sd)
				checkCoverage(t, s, design, r.score(criterion, design), seeds(1, map[oed.Criterion]int{oed.D: 100, oed.A: 40}[criterion]))
			})
		}
		// Five replicates are worth one reading of their mean.
		t.Run("decay/"+string(criterion), func(t *testing.T) {
			if heavy(t); criterion == oed.A {
				onlyInStudy(t)
			}
			const replicates = 5
			times, means := []float64{0.2, 1, 5, 20}, decay
			means.sd, means.cells = decay.sd/math.Sqrt(replicates), 400
			truth := means.rule(len(times), 1<<19).score(criterion, times)
			checkCoverage(t, decay.study(criterion, batch, 1), slices.Repeat(times, replicates), truth, seeds(1, 20))
		})
	}
	// Linearising is exact for the models above, but not for this one.
	t.Run("twisted/D", func(t *testing.T) {
		onlyInStudy(t)
		s, r := response(oed.D, 0.065)
		s.Method.Surrogate, s.Model = oed.NoSurrogate, forward.Func(func(x, b, y []float64) error {
			y[0] = floats.Dot(r.terms(x), twisted(b))
			return nil
		})
		checkCoverage(t, s, design, r.gain(design), 10)
	})
}
