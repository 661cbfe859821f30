package acceptance

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/ode"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// inexact is the model y = e·m, with an error that depends on its level, from -2 to 6.
type inexact struct {
	level int
	bias  func(level int, m float64) float64
}

func (inexact) Cheap() {}

func (x inexact) Solve(_ context.Context, e, m, y []float64) error {
	y[0] = e[0] * (m[0] + x.bias(x.level, m[0]))
	return nil
}

func (x inexact) Refined(level int) forward.Model {
	if level < -2 || level > 6 {
		return nil
	}
	return inexact{level, x.bias}
}

// inexactStudy has so many rows y = 3.3 at e = 1, with the noise 0.1 and a standard normal prior.
func inexactStudy(rows int, bias func(level int, m float64) float64) (s *oed.Study, mean, sd float64) {
	s = &oed.Study{
		Problem: oed.Problem{
			Model: inexact{bias: bias}, Parameters: []oed.Parameter{{Name: "m", Prior: oed.Normal{SD: 1}}},
			Design:       []oed.Variable{{Name: "e", Range: oed.Range{High: 1}}},
			Observations: []oed.Observation{{Name: "y", Noise: oed.Noise{SD: 0.1}}},
		},
		Data: slices.Repeat([]oed.Experiment{{Design: []float64{1}, Data: []float64{3.3}}}, rows), Seed: 1,
	}
	precision := 1 + 100*float64(rows)
	return s, 3.3 * (precision - 1) / precision, 1 / math.Sqrt(precision)
}

// A levelWatcher is an executor that notes the last level of each kind of request.
type levelWatcher struct {
	oed.Executor
	mu             sync.Mutex
	moves, scoring int
}

func (w *levelWatcher) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	w.mu.Lock()
	if req.Density == oed.Move {
		w.moves = req.Refinement
	} else if req.Op == oed.OpScore {
		w.scoring = req.Refinement
	}
	w.mu.Unlock()
	return w.Executor.Do(ctx, req)
}

func biasEverywhere(size float64) func(int, float64) float64 {
	return func(level int, _ float64) float64 { return size * math.Pow10(-level) }
}

// biasInTheTail is where no sample of the prior finds it.
func biasInTheTail(level int, m float64) float64 {
	return 0.2 * math.Pow10(-level) * min(max(10*(m-2.8), 0), 1)
}

func TestTheSolverIsAsFineAsTheDataNeed(t *testing.T) {
	for name, c := range map[string]struct {
		rows  int
		bias  func(int, float64) float64
		level int
	}{
		"far below the noise":           {1, biasEverywhere(1e-6), -2},
		"below the noise of one row":    {1, biasEverywhere(3e-3), 0},
		"but not of their sum":          {400, biasEverywhere(3e-3), 2},
		"too large to loosen, in a sum": {400, biasEverywhere(1e-6), -1},
		"only at the posterior":         {4, biasInTheTail, 2},
	} {
		t.Run(name, func(t *testing.T) {
			s, mean, sd := inexactStudy(c.rows, c.bias)
			w := &levelWatcher{Executor: oed.NewLocal(s, 1)}
			got := infer(t, s, oed.Sampling{Draws: 100}, oed.Options{Executor: w})
			miss := (got.Posterior.Mean[0].Value - mean) / sd
			if math.Abs(miss) > 0.06 || w.moves != c.level || len(got.Warnings) > 0 {
				t.Errorf("the mean is off by %.2f sd at level %d, want level %d; %q", miss, w.moves, c.level, got.Warnings)
			}
		})
	}
}

// The bias steepens the model by 30% at level 0, which would add 0.26 nats.
func TestScoresUseARefinedSolver(t *testing.T) {
	s, _, _ := inexactStudy(0, func(level int, m float64) float64 { return 0.3 * m * math.Pow10(-level) })
	e := evaluate(t, s, []float64{1})
	if got, want := e.Designs[0].Score.Value, math.Log(101)/2; math.Abs(got-want) > 0.02 || len(e.Warnings) > 0 {
		t.Errorf("the gain is %.3f, want %.3f; %q", got, want, e.Warnings)
	}
}

func TestScoresNeverUseALoosenedSolver(t *testing.T) {
	s, _, _ := inexactStudy(1, biasEverywhere(1e-9))
	w := &levelWatcher{Executor: oed.NewLocal(s, 1), scoring: -1}
	if _, err := oed.Run(t.Context(), s, oed.Options{Executor: w}); err != nil || w.moves != -2 || w.scoring != 0 {
		t.Errorf("moves are at level %d and scores at %d; %v", w.moves, w.scoring, err)
	}
}

func TestAnErrorThatNoLevelMendsIsWarnedOf(t *testing.T) {
	warns := func(warnings []string, text string) {
		t.Helper()
		if !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, text) }) {
			t.Errorf("no %q in %q", text, warnings)
		}
	}
	s, _, _ := inexactStudy(1, func(level int, _ float64) float64 { return 0.02 * float64(level) })
	warns(infer(t, s, oed.Sampling{Draws: 100}, oed.Options{}).Warnings, "errs by 0.4 noise standard deviations at the posterior")
	warns(evaluate(t, s, []float64{1}).Warnings, "so the scores are doubtful")
	solution, err := oed.Solve(t.Context(), s, []float64{1}, []float64{0}, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	warns(solution.Warnings, "errs by 0.4 noise standard deviations in this solve")

	s.Model = inexact{bias: func(level int, _ float64) float64 { return 0 / float64(max(1-level, 0)) }}
	if solution, err = oed.Solve(t.Context(), s, []float64{1}, []float64{2}, oed.Options{}); err != nil || solution.Output[0].Value != 2 {
		t.Fatalf("where finer solves fail: %v, %v", solution, err)
	}
	warns(solution.Warnings, "whether the solver succeeds")

	// A surrogate is not fitted again.
	s, _, _ = inexactStudy(4, biasInTheTail)
	s.Method.Surrogate = oed.Polynomial
	warns(infer(t, s, oed.Sampling{Draws: 100}, oed.Options{}).Warnings, "set a finer tolerance")
}

// Trains are built at each level, and their checkpoints have the same name.
func TestAResumedRunKeepsItsLevels(t *testing.T) {
	s, mean, sd := inexactStudy(4, biasInTheTail)
	s.Method.MaxRank, s.Method.Precision = 4, 0.1
	want, requests, err := record(t, s, newShelf(), "")
	if err != nil || math.Abs(want.Start.Mean[0].Value-mean) > 0.06*sd {
		t.Fatalf("the posterior is %v, want the mean %v; %v", want.Start, mean, err)
	}
	for k := 1; k <= 5; k++ {
		journal := newShelf()
		if _, _, err := record(t, s, journal, requests[k*(len(requests)-1)/5].key); !errors.Is(err, errInterrupted) {
			t.Fatal(err)
		}
		got, _, err := record(t, s, journal, "")
		if err != nil || !reflect.DeepEqual(got.Start.Mean, want.Start.Mean) || got.Stages[0].Score.Value != want.Stages[0].Score.Value {
			t.Errorf("after interruption %d: %v, %v; want %v", k, got.Start.Mean, err, want.Start.Mean)
		}
	}
}

// x' = r·x²(1 − x) from x = 0.001 ignites near the time 1000/r, and an early error moves that moment. The
// time at which it reaches x has a closed form.
func TestAnIgnitionIsSolvedWithinTheNoise(t *testing.T) {
	const start, noise = 1e-3, 1e-5
	model, err := ode.New(ode.System{
		Design: []string{"time"}, Parameters: []string{"r"}, Tolerance: ode.DefaultTolerance,
		States: map[string]string{"x": fmt.Sprint(start)}, Rates: map[string]string{"x": "r*x^2*(1 - x)"},
		Observations: []ode.Observation{{Name: "x", Value: "x", At: "time"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	half, plain := 1/start-2+math.Log(1/start-1), []float64{0}
	if err := model.Solve(t.Context(), []float64{half}, []float64{1}, plain); err != nil || math.Abs(plain[0]-0.5) < noise {
		t.Fatalf("the default tolerance gives %v, so it needs no check; %v", plain, err)
	}
	s := &oed.Study{
		Problem: oed.Problem{
			Model: model, Parameters: []oed.Parameter{{Name: "r", Prior: oed.Uniform{Low: 0.999, High: 1.001}}},
			Design:       []oed.Variable{{Name: "time", Range: oed.Range{High: 2000}}},
			Observations: []oed.Observation{{Name: "x", Noise: oed.Noise{SD: noise}}},
		},
		Data: []oed.Experiment{{Design: []float64{half}, Data: []float64{0.5}}}, Seed: 1,
	}
	solution, err := oed.Solve(t.Context(), s, []float64{half}, []float64{1}, oed.Options{})
	if err != nil || math.Abs(solution.Output[0].Value-0.5) > 0.005*noise || len(solution.Warnings) > 0 {
		t.Errorf("a solve gives %v, %v", solution, err)
	}
	// ∂x/∂r = t·x²(1 − x).
	got, sd := infer(t, s, oed.Sampling{Draws: 100}, oed.Options{}), noise/(half/8)
	if p := got.Posterior; math.Abs(p.Mean[0].Value-1) > 0.06*sd || math.Abs(p.SD[0].Value/sd-1) > 0.02 || len(got.Warnings) > 0 {
		t.Errorf("r is %v ± %v, want 1 ± %v; %q", p.Mean[0].Value, p.SD[0].Value, sd, got.Warnings)
	}
}

func TestASolveAtTheDataIsAsFineAsTheirOwnNoise(t *testing.T) {
	s, _, _ := inexactStudy(0, func(level int, _ float64) float64 { return math.Pow(10, float64(-4-level)) })
	s.Observations[0].Noise.SDColumn = "error"
	for _, sd := range []float64{0.1, math.NaN(), 1e-4, 0.01} {
		s.Data = append(s.Data, oed.Experiment{Design: []float64{1}, Data: []float64{3.3, sd}})
	}
	got, err := oed.SolveAtData(t.Context(), s, []float64{3.3}, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if e := math.Abs(got.Rows[2][1].Value-3.3) / 1e-4; e > 0.005 {
		t.Errorf("the solve errs by %.3g of the row's standard deviation", e)
	}
}
