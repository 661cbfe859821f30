package acceptance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A shelf is a journal in memory. It fails once it has taken a number of saves.
type shelf struct {
	saved map[string]*oed.Checkpoint
	room  int
}

var errFull = errors.New("full")

func newShelf() *shelf { return &shelf{map[string]*oed.Checkpoint{}, math.MaxInt} }

func (s *shelf) Load(_ context.Context, name string) (*oed.Checkpoint, error) {
	return s.saved[name], nil
}

func (s *shelf) Save(_ context.Context, name string, c *oed.Checkpoint) error {
	if s.room--; s.room < 0 {
		return errFull
	}
	s.saved[name] = c
	return nil
}

func infer(tb testing.TB, s *oed.Study, sampling oed.Sampling, opts oed.Options) *oed.Inference {
	tb.Helper()
	inference, err := oed.Infer(tb.Context(), s, sampling, opts)
	if err != nil {
		tb.Fatal(err)
	}
	return inference
}

// posteriorError returns the largest error of a mean or an sd, each over the
// reference sd, and the error of the divergence.
func posteriorError(got oed.Posterior, want reference.Posterior) (moments, kl float64) {
	for k, sd := range want.SD {
		moments = max(moments, math.Abs(got.Mean[k].Value-want.Mean[k])/sd, math.Abs(got.SD[k].Value-sd)/sd)
	}
	return moments, math.Abs(got.KL - want.KL)
}

// checkAfterData holds a study with data against the reference answers.
func checkAfterData(t *testing.T, s *oed.Study, want reference.AfterData) (solves int64) {
	t.Helper()
	opts := oed.Options{Journal: newShelf()}
	inference := infer(t, s, oed.Sampling{}, opts)
	moments, kl := posteriorError(inference.Posterior, want.Posterior)
	t.Logf("moments off by %.3f sd, divergence by %.3f; distance %.3f, %d solves", moments, kl, inference.Posterior.Hellinger, inference.Cost.Solves)
	if moments > 0.05 || kl > 0.05 || len(inference.Warnings) > 0 {
		t.Errorf("%+v, warnings %q", inference.Posterior, inference.Warnings)
	}
	if want.Scores == nil {
		return inference.Cost.Solves
	}
	var designs [][]float64
	for _, r := range want.Scores {
		designs = append(designs, r.Design)
	}
	e, err := oed.Evaluate(t.Context(), s, designs, opts)
	if err != nil {
		t.Fatal(err)
	}
	for i, d := range e.Designs {
		t.Logf("%.4f in %.4f for %.4f", d.Score.Value, *d.Score.Interval, want.Scores[i].D)
		if math.Abs(d.Score.Value-want.Scores[i].D) > 0.03 {
			t.Errorf("design %v is off", designs[i])
		}
	}
	return e.Cost.Solves
}

func TestSEIRAfterData(t *testing.T) {
	for _, surrogate := range []string{"none", "polynomial"} {
		t.Run(surrogate, func(t *testing.T) {
			heavy(t)
			for seed := range seeds(1, 5) {
				s := load(t, "seir-next", "method.surrogate="+surrogate)
				s.Seed = uint64(seed + 1)
				checkAfterData(t, s, reference.Load(t).SEIR.AfterData)
			}
		})
	}
}

func TestSEIRPosteriorMapCanBeSharp(t *testing.T) {
	onlyInStudy(t)
	inference := infer(t, load(t, "seir-next", "method.hellinger=0.01"), oed.Sampling{}, oed.Options{})
	t.Logf("distance %.4f on %d evaluations", inference.Posterior.Hellinger, inference.Cost.DensityEvaluations)
	if inference.Posterior.Hellinger > 0.01 {
		t.Fail()
	}
}

// A rodBelief is the rod's Gaussian posterior in closed form.
type rodBelief struct {
	mean *mat.VecDense
	cov  *mat.SymDense
}

func newRodBelief() rodBelief {
	return rodBelief{mat.NewVecDense(2, nil), mat.NewSymDense(2, []float64{1, 0, 0, 1})}
}

// after returns the belief after reading u at x, and the information in that.
func (b rodBelief) after(x, u float64) (rodBelief, float64) {
	g, next := rod(x), newRodBelief()
	sensitivity := mat.NewVecDense(2, g[:])
	var gain mat.VecDense
	gain.MulVec(b.cov, sensitivity)
	variance := mat.Dot(sensitivity, &gain) + 0.01
	next.mean.AddScaledVec(b.mean, (u-mat.Dot(sensitivity, b.mean))/variance, &gain)
	next.cov.SymRankOne(b.cov, -1/variance, &gain)
	return next, math.Log(variance/0.01) / 2
}

func (b rodBelief) posterior() reference.Posterior {
	return reference.Posterior{
		KL:   (b.cov.Trace() + mat.Dot(b.mean, b.mean) - 2 - math.Log(mat.Det(b.cov))) / 2,
		Mean: b.mean.RawVector().Data, SD: []float64{math.Sqrt(b.cov.At(0, 0)), math.Sqrt(b.cov.At(1, 1))},
	}
}

func TestRodStagesFollowTheClosedForm(t *testing.T) {
	for _, set := range []string{"criterion=D", "criterion=A", "method.precondition=false", "method.surrogate=polynomial", "method.estimator=nested"} {
		t.Run(set, func(t *testing.T) {
			stages := "stages=10"
			if set != "criterion=D" || testing.Short() {
				stages = "stages=3"
			}
			if set != "criterion=D" {
				heavy(t)
			}
			s := load(t, "poisson-1d", stages, "truth={m: [0.7, -1.2]}", set)
			result, belief, worst := run(t, s), newRodBelief(), 0.0
			score := func(x float64) float64 {
				next, gain := belief.after(x, 0)
				if s.Criterion == oed.A {
					return -math.Log(next.cov.Trace())
				}
				return gain
			}
			for k, stage := range result.Stages {
				x, got, best := chosen(stage)[0], stage.Score.Value, math.Inf(-1)
				if s.Criterion == oed.A {
					got = -math.Log(got)
				}
				for _, other := range floats.Span(make([]float64, 500), 0, 2*math.Pi) {
					best = max(best, score(other))
				}
				miss, regret := math.Abs(got-score(x)), best-score(x)
				belief, _ = belief.after(x, stage.Data[0][0].Value)
				moments, kl := posteriorError(*stage.Posterior, belief.posterior())
				if worst = max(worst, miss, regret, moments, kl); worst > 0.02 {
					t.Fatalf("stage %d: score off by %g, design by %g, moments by %g, divergence by %g", k+1, miss, regret, moments, kl)
				}
			}
			t.Logf("worst error %.4f", worst)
			if result.State != oed.Done || len(result.Stages) != len(s.Stages) || len(result.Warnings) > 0 {
				t.Errorf("%s after %d stages, warnings %q", result.State, len(result.Stages), result.Warnings)
			}
		})
	}
}

func quickRod(tb testing.TB, sets ...string) *oed.Study {
	return load(tb, "poisson-1d", append(sets, "method.max_evaluations=12000", "method.samples=256", "method.inner_samples=512")...)
}

func TestWaitingAndPartialMeasurements(t *testing.T) {
	s := quickRod(t, "stages=2")
	if result := run(t, s); result.State != oed.Waiting || len(result.Stages) != 1 || result.Stages[0].Posterior != nil {
		t.Fatalf("%+v", result)
	}
	// Neither is the advised design, and one of them has no reading.
	s.Measured = [][]oed.Experiment{{{Design: []float64{1}, Data: []float64{0.3}}, {Design: []float64{2}, Data: []float64{math.NaN()}}}}
	result := run(t, s)
	want, _ := newRodBelief().after(1, 0.3)
	moments, kl := posteriorError(*result.Stages[0].Posterior, want.posterior())
	if result.State != oed.Waiting || len(result.Stages) != 2 || len(result.Stages[0].MeasuredAt) != 2 || max(moments, kl) > 0.02 {
		t.Errorf("%+v", result)
	}
}

func TestUnexplainedDataNameTheirRow(t *testing.T) {
	for data, want := range map[string]string{
		"[{e: 0.2, d: 0.5}, {e: 0.2, d: 0.51}]": "",
		"[{e: 0.2, d: 50}]":                     "row 1 of the job's data (e=0.2 d=50)",
		"[{e: 0.2, d: 0.5}, {e: 1, d: -1}]":     "row 2 of the job's data (e=1 d=-1)",
	} {
		warnings := infer(t, load(t, "nonlinear", "data="+data), oed.Sampling{}, oed.Options{}).Warnings
		if got := strings.Join(warnings, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: warnings %q", data, warnings)
		}
	}
	// A normal prior can fit anything, but only far out in its tail.
	if got := infer(t, quickRod(t, "data=[{x: 3, u: 9}]"), oed.Sampling{}, oed.Options{}).Warnings; !strings.Contains(fmt.Sprint(got), "row 1") {
		t.Errorf("warnings %q", got)
	}
}

func TestSamplesFollowThePosterior(t *testing.T) {
	want, _ := newRodBelief().after(3, 0.4)
	correlation := want.cov.At(0, 1) / math.Sqrt(want.cov.At(0, 0)*want.cov.At(1, 1))
	check := func(name string, samples *mat.Dense, within float64) {
		var cov mat.SymDense
		stat.CovarianceMatrix(&cov, samples, nil)
		mean := stat.Mean(mat.Col(nil, 0, samples), nil)
		if math.Abs(mean-want.mean.AtVec(0)) > within || !mat.EqualApprox(&cov, want.cov, within) {
			t.Errorf("%s: mean %g, covariance %v", name, mean, cov)
		}
	}
	for _, exact := range []bool{false, true} {
		inference := infer(t, quickRod(t, "data=[{x: 3, u: 0.4}]"), oed.Sampling{Draws: 20000, Exact: exact}, oed.Options{})
		check(fmt.Sprint("exact: ", exact), inference.Samples, 0.03)
		p, upper := inference.Posterior, want.mean.AtVec(1)+1.96*want.posterior().SD[1]
		if math.Abs(p.Correlation[0][1]-correlation) > 0.01 || math.Abs(p.Quantiles.Q975[1].Value-upper) > 0.02 || exact != (inference.Acceptance != nil) {
			t.Errorf("%+v", inference)
		}
	}

	s := load(t, "poisson-1d", "method.samples=16", "method.inner_samples=16")
	joint := run(t, s).Joint
	s.Model = nil // so that no solve is possible
	samples, err := joint.Posterior(&s.Problem, []float64{3}, []float64{0.4}, 8192, 1)
	if err != nil {
		t.Fatal(err)
	}
	check("joint map", samples, 0.08)
}

func TestResumingChangesNothing(t *testing.T) {
	for _, surrogate := range []string{"none", "polynomial"} {
		s := quickRod(t, "stages=2", "truth={m: [1, 1]}", "data=[{x: 1, u: 0.2}]", "method.surrogate="+surrogate)
		want, journal := run(t, s), newShelf()
		var got *oed.Result
		for err := errFull; errors.Is(err, errFull); {
			journal.room = 1 // so that it stops after every checkpoint
			if got, err = oed.Run(t.Context(), s, oed.Options{Journal: journal}); err != nil && !errors.Is(err, errFull) {
				t.Fatal(err)
			}
		}
		a, _ := json.Marshal(got.Stages)
		b, _ := json.Marshal(want.Stages)
		if len(a) == 0 || !slices.Equal(a, b) || !slices.Equal(got.Warnings, want.Warnings) {
			t.Errorf("surrogate %s:\n got %s\nwant %s", surrogate, a, b)
		}
	}
}

// As after a retry with other settings.
func TestMethodMayChangeBetweenStages(t *testing.T) {
	for _, sets := range [][2]string{
		{"method.surrogate=none", "method.surrogate=polynomial"},
		{"method.surrogate=polynomial", "method.surrogate=none"},
		{"method.precondition=true", "method.precondition=false"},
	} {
		journal, belief := newShelf(), newRodBelief()
		var measured [][]oed.Experiment
		var first []byte
		for k, set := range []string{sets[0], sets[1], sets[0]} {
			s := load(t, "poisson-1d", "stages=3", set)
			s.Measured = measured
			result, err := oed.Run(t.Context(), s, oed.Options{Journal: journal})
			if err != nil {
				t.Fatal(err)
			}
			stage := result.Stages[k]
			next, gain := belief.after(chosen(stage)[0], 0.3)
			if math.Abs(stage.Score.Value-gain) > 0.02 || (stage.Surrogate != nil) != (set == "method.surrogate=polynomial") {
				t.Errorf("%v, stage %d: %+v, want the score %g", sets, k+1, stage, gain)
			}
			score, _ := json.Marshal(result.Stages[0].Score)
			if k == 0 {
				first = score
			} else if !slices.Equal(score, first) {
				t.Errorf("%v: the first score went from %s to %s", sets, first, score)
			}
			belief, measured = next, append(measured, []oed.Experiment{{Design: chosen(stage), Data: []float64{0.3}}})
		}
	}
}
