package acceptance

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestSurrogateSavesSolves(t *testing.T) {
	r := reference.Load(t)
	for _, c := range []struct {
		name, file, set string
		best            reference.Score
		most            int64
		within          float64
	}{
		{"nonlinear", "nonlinear", "batch=1", r.Nonlinear.Scores[10], 2000, 0.01},
		{"pair", "nonlinear", "batch=2", r.Nonlinear.PairScores[6], 2000, 0.01},
		{"seir", "seir", "criterion=D", r.SEIR.Scores[2], 3000, 0.03},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.name != "nonlinear" {
				heavy(t)
			}
			for seed := range seeds(1, 10) {
				s := load(t, c.file, c.set, "method.surrogate=polynomial")
				s.Seed, s.Truth = uint64(seed+1), nil // so that it waits after one stage
				calls := count(s)
				result := run(t, s)
				stage := result.Stages[0]
				t.Logf("%d solves: %v scores %.4f in %.4f; %+v", calls.Load(), chosen(stage), stage.Score.Value, *stage.Score.Interval, *stage.Surrogate)
				if calls.Load() > c.most || calls.Load() != result.Cost.Solves {
					t.Errorf("%d calls, %d counted", calls.Load(), result.Cost.Solves)
				}
				// No score changes by 0.01 within 0.005 of these designs.
				if !floats.EqualApprox(chosen(stage), c.best.Design, 0.005) || math.Abs(stage.Score.Value-c.best.D) > c.within {
					t.Errorf("chose %v, scoring %g", chosen(stage), stage.Score.Value)
				}
			}
		})
	}
}

func TestMaxSolvesIsKept(t *testing.T) {
	for _, limit := range []int{16, 100, 300} {
		s := load(t, "nonlinear", "method.max_evaluations=5000", "method.samples=512")
		s.Method.MaxSolves = limit
		calls := count(s)
		if run(t, s); calls.Load() > int64(limit) {
			t.Errorf("%d calls under a limit of %d", calls.Load(), limit)
		}
	}
	s := load(t, "nonlinear", "method.surrogate=none", "method.max_solves=20000")
	calls := count(s)
	if _, err := oed.Run(t.Context(), s, oed.Options{}); err == nil || !strings.Contains(err.Error(), "method.max_solves") || calls.Load() > 20000 {
		t.Errorf("%d calls, %v", calls.Load(), err)
	}
}

func TestFailedInputsAreImpossible(t *testing.T) {
	// Failing above m = 0.5 is the same as a prior that ends there.
	const line = "model.formula.d=m"
	want := evaluate(t, load(t, "nonlinear", line, "parameters.0.prior.uniform=[0, 0.5]"), []float64{1}).Designs[0].Score.Value
	s := load(t, "nonlinear", line+"+0*sqrt(0.5-m)", "failures.max_fraction=0.6")
	e := evaluate(t, s, []float64{1})
	if got := e.Designs[0].Score.Value; math.Abs(got-want) > 0.01 || e.Cost.FailedSolves == 0 || e.Failures[0].Params[0] < 0.5 || !strings.Contains(strings.Join(e.Warnings, ""), "impossible") {
		t.Errorf("score %g, want %g; %+v, warnings %q", got, want, e.Cost, e.Warnings)
	}

	s.Method.Surrogate = oed.Polynomial
	if e = evaluate(t, s, []float64{1}); math.Abs(e.Designs[0].Score.Value-want) > 0.02 || !strings.Contains(strings.Join(e.Warnings, ""), "impossible") {
		t.Errorf("with a surrogate: score %g, want %g; warnings %q", e.Designs[0].Score.Value, want, e.Warnings)
	}

	s.Failures, s.Method.Surrogate = nil, oed.NoSurrogate
	s.Model = forward.Func(func(_, m, y []float64) error {
		if y[0] = m[0]; m[0] > 0.9 {
			return errors.New("mesh inverted")
		}
		return nil
	})
	result, err := oed.Run(t.Context(), s, oed.Options{})
	if !errors.Is(err, oed.ErrModel) || !strings.Contains(err.Error(), "m=0.9") || !strings.Contains(err.Error(), "mesh inverted") || result.State != oed.Failed {
		t.Errorf("%+v, %v", result, err)
	}
}

// The model fails where m1 + m2 > 0, and m1 + m2 is hardly measured. So it stays half of
// a normal variable, and each parameter keeps the mean -1/√π.
func TestSurrogateRulesOutAFailingRegion(t *testing.T) {
	for name, c := range map[string]struct {
		fails func(m []float64) bool
		mean  float64
	}{
		"a region":  {func(m []float64) bool { return m[0]+m[1] > 0 }, -1 / math.SqrtPi},
		"by chance": {func(m []float64) bool { return math.Float64bits(m[0])%1009 < 200 }, 0},
	} {
		s := linear{0.5}.study(oed.D, 1)
		s.Model = forward.Func(func(_, m, y []float64) error {
			if y[0], y[1] = m[0]-m[1], 0; c.fails(m) {
				return errors.New("no convergence")
			}
			return nil
		})
		s.Method.Surrogate, s.Failures = oed.Polynomial, &oed.FailurePolicy{MaxFraction: 0.7}
		s.Data = []oed.Experiment{{Design: []float64{0.5}, Data: []float64{0, 0}}}
		if got := infer(t, s, oed.Sampling{}, oed.Options{}).Posterior.Mean.Floats(); math.Abs(got[0]-c.mean) > 0.03 || math.Abs(got[1]-c.mean) > 0.03 {
			t.Errorf("%s: the means are %v, want %g", name, got, c.mean)
		}
	}
}

func TestRetriesHideAFlakyModel(t *testing.T) {
	s := load(t, "nonlinear", "method.surrogate=polynomial", "method.max_evaluations=5000", "method.samples=512")
	want, model := run(t, s), s.Model
	var seen sync.Map
	s.Model = forward.Func(func(e, m, y []float64) error {
		if _, again := seen.LoadOrStore([2]float64{e[0], m[0]}, true); !again {
			return errors.New("licence server busy")
		}
		return model.Solve(t.Context(), e, m, y)
	})
	if got := run(t, s); got.Stages[0].Score.Value != want.Stages[0].Score.Value || got.Cost.FailedSolves > 0 || got.Cost.Solves != 2*want.Cost.Solves {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPrintedSwitchRunsThroughBlowUps(t *testing.T) {
	heavy(t)
	result := run(t, firstStage(load(t, "seir", "model.options.switch=printed", "stages=1", "method.max_evaluations=60000", fmt.Sprint("method.precision=", quick))))
	if stage := result.Stages[0]; result.Cost.FailedSolves == 0 || len(result.Warnings) == 0 || !(width(stage.Score) < 0.5) {
		t.Errorf("%+v, %+v, warnings %q", stage.Score, result.Cost, result.Warnings)
	}
}

// No polynomial follows sin(200·e), but at one design the model is a line.
func TestScoreOutlivesAPoorSurrogate(t *testing.T) {
	heavy(t)
	e := evaluate(t, load(t, "nonlinear", "model.formula.d=m*sin(200*e)", "parameters.0.prior={normal: {mean: 0, sd: 1}}", "observations.0.noise.sd=0.1", "method.surrogate=polynomial"), []float64{0.4})
	want := math.Log1p(math.Pow(math.Sin(80)/0.1, 2)) / 2
	if got := e.Designs[0].Score; !holds(got, want) || width(got) > 0.05 || !strings.Contains(strings.Join(e.Warnings, ""), "surrogate is off") {
		t.Errorf("%g in %v, want %g; warnings %q", got.Value, *got.Interval, want, e.Warnings)
	}
}

// The model changes once its surrogate is fitted, as if that had missed something.
func TestExactSamplesCorrectThePosterior(t *testing.T) {
	for _, shift := range []float64{0, 0.1} {
		s, journal, offset := linear{0.2}.study(oed.D, 1), newShelf(), 0.0
		s.Model = forward.Func(func(_, m, y []float64) error { y[0], y[1] = m[0]+offset, m[1]; return nil })
		s.Method.Surrogate, s.Data = oed.Polynomial, []oed.Experiment{{Design: []float64{0.5}, Data: []float64{1, 0}}}
		infer(t, s, oed.Sampling{}, oed.Options{Journal: journal})
		offset = shift
		got := infer(t, s, oed.Sampling{Exact: true}, oed.Options{Journal: journal})
		if want := (1 - shift) / 1.04; math.Abs(got.Posterior.Mean[0].Value-want) > 0.01 || strings.Contains(strings.Join(got.Warnings, ""), "contradicts") != (shift > 0) {
			t.Errorf("shift %g: mean %v, want %g; warnings %q", shift, got.Posterior.Mean, want, got.Warnings)
		}
	}
}
