package acceptance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestSEIRStudiesOnFewSolves(t *testing.T) {
	for _, name := range []string{"seir", "seir-pairs"} {
		t.Run(name, func(t *testing.T) {
			if heavy(t); name != "seir" {
				onlyInStudy(t)
			}
			s := load(t, name, "method.surrogate=polynomial")
			calls := count(s)
			result := run(t, s)
			for _, stage := range result.Stages {
				t.Logf("%v: %.3f in %.3f, divergence %.3f; %+v, %+v", chosen(stage), stage.Score.Value, *stage.Score.Interval, stage.Posterior.KL, *stage.Map, *stage.Surrogate)
			}
			t.Logf("%+v", result.Cost)
			if calls.Load() > 5000 || result.State != oed.Done || len(result.Warnings) > 0 {
				t.Errorf("%d solves, %s, warnings %q", calls.Load(), result.State, result.Warnings)
			}
		})
	}
}

// experimentsAt returns the study's experiments at the truth, without noise.
func experimentsAt(tb testing.TB, s *oed.Study, designs ...[]float64) []oed.Experiment {
	var experiments []oed.Experiment
	for _, design := range designs {
		data := make([]float64, len(s.Observations))
		if err := s.Model.Solve(tb.Context(), design, s.Truth, data); err != nil {
			tb.Fatal(err)
		}
		experiments = append(experiments, oed.Experiment{Design: design, Data: data})
	}
	return experiments
}

func each(times []float64) [][]float64 { return slices.Collect(slices.Chunk(times, 1)) }

var evenTimes = []float64{1, 1.5, 2, 2.5}

// TestPaperDivergences measures the paper's true rates four times without noise, and checks
// the posterior's divergence from the prior. The right value comes from weighting prior
// samples by the likelihood, with no map.
//
// The stated values are not the paper's. They were computed apart from sonde, and guard against
// a change in the model, which the brute force shares. The paper (arXiv 2401.07971) has 5.1 at
// the even times and 6.3 at the times that it chose singly, on one draw of noise. Only the
// switch as it prints it comes near those.
func TestPaperDivergences(t *testing.T) {
	const samples, within = 1 << 20, 0.1
	late := []float64{1.5, 2, 2.5, 3}
	for i, c := range []struct {
		form   string
		times  []float64
		stated float64
	}{{"printed", late, 6.55}, {"printed", evenTimes, 5.32}, {"smooth", evenTimes, 3.79}, {"smooth", late, 5.37}} {
		t.Run(c.form, func(t *testing.T) {
			if heavy(t); i > 0 {
				onlyInStudy(t)
			}
			s := load(t, "seir", "model.options.switch="+c.form)
			s.Data = experimentsAt(t, s, each(c.times)...)
			got := infer(t, s, oed.Sampling{}, oed.Options{}).Posterior.KL
			if t.Logf("%v: %.3f, stated %.2f", c.times, got, c.stated); !(math.Abs(got-c.stated) <= within) {
				t.Errorf("the divergence is off by more than %g", within)
			}
			t.Run("by brute force", func(t *testing.T) {
				onlyInStudy(t)
				noNoise := func() float64 { return 0 }
				want, _ := newBruteForce(t, s, each(c.times), samples).outcome(s.Data, []int{0, 1, 2, 3}, noNoise)
				if t.Logf("%.3f", want); !(math.Abs(got-want) <= within) {
					t.Errorf("the divergence is off by more than %g", within)
				}
			})
		})
	}
}

// bruteForce holds the predictions of many prior samples at some designs. It gives
// posteriors by weighting them, with no map.
type bruteForce struct {
	study             *oed.Study
	designs           [][]float64
	params, predicted *mat.Dense
}

func newBruteForce(tb testing.TB, s *oed.Study, designs [][]float64, n int) *bruteForce {
	b := &bruteForce{s, designs, s.PriorSamples(n, 7), mat.NewDense(n, len(designs)*len(s.Observations), nil)}
	for i := range n {
		m := b.params.RawRowView(i)
		out := slices.Collect(slices.Chunk(b.predicted.RawRowView(i), len(s.Observations)))
		if err := s.Model.(forward.Sweeper).Sweep(tb.Context(), designs, m, out); err != nil {
			tb.Fatal(err)
		}
	}
	return b
}

// outcome returns the divergence and the posterior's trace after experiments at
// the listed designs, with noisy data from the truth.
func (b *bruteForce) outcome(truth []oed.Experiment, picks []int, noise func() float64) (kl, trace float64) {
	logLikelihood, no := make([]float64, b.params.RawMatrix().Rows), len(b.study.Observations)
	for _, j := range picks {
		for o, observation := range b.study.Observations {
			sd := observation.Noise.SD
			d := truth[j].Data[o] + sd*noise()
			for i := range logLikelihood {
				r := (d - b.predicted.At(i, j*no+o)) / sd
				if logLikelihood[i] -= r * r / 2; math.IsNaN(r) {
					logLikelihood[i] = math.Inf(-1)
				}
			}
		}
	}
	logSum := floats.LogSumExp(logLikelihood)
	logEvidence := logSum - math.Log(float64(len(logLikelihood)))
	mean := make([]float64, len(b.study.Parameters))
	for i, l := range logLikelihood {
		if m, wi := b.params.RawRowView(i), math.Exp(l-logSum); wi > 0 {
			kl, trace = kl+wi*(logLikelihood[i]-logEvidence), trace+wi*floats.Dot(m, m)
			floats.AddScaled(mean, wi, m)
		}
	}
	return kl, trace - floats.Dot(mean, mean)
}

func TestPaperChosenTimesBeatOthers(t *testing.T) {
	onlyInStudy(t)
	const draws, steps = 100, 5 // each of the four intervals is cut into steps
	s := load(t, "seir", "model.options.switch=printed")
	times := floats.Span(make([]float64, 4*steps+1), 1, 3)
	b, truth, rng := newBruteForce(t, s, each(times), 1<<20), experimentsAt(t, s, each(times)...), rand.New(rand.NewPCG(1, 1))
	mean := func(name string, picks func() []int) float64 {
		kl := make([]float64, draws)
		for i := range kl {
			kl[i], _ = b.outcome(truth, picks(), rng.NormFloat64)
		}
		m, sd := stat.MeanStdDev(kl, nil)
		t.Logf("%s: divergence %.2f ± %.2f", name, m, sd/math.Sqrt(draws))
		return m
	}
	even := mean("even", func() []int { return []int{0, steps, 2 * steps, 3 * steps} })
	random := mean("random", func() (picks []int) {
		for k := range 4 {
			picks = append(picks, k*steps+rng.IntN(steps+1))
		}
		return picks
	})
	for _, name := range []string{"seir", "seir-pairs"} {
		var design []float64
		var picks []int
		for _, stage := range run(t, load(t, name, "model.options.switch=printed")).Stages {
			for _, time := range chosen(stage) {
				design, picks = append(design, time), append(picks, floats.NearestIdx(times, time))
			}
		}
		if t.Log(name, design); mean(name, func() []int { return picks }) < max(even, random)+0.2 {
			t.Fail()
		}
	}
}
