package run_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

type (
	function func(e float64, m []float64) float64
	gradient func(e float64, m, g []float64) error
)

type differentiable struct {
	forward.Model
	gradient gradient
}

func (d differentiable) Gradients(_ context.Context, design, params []float64, _ []int, out [][]float64) error {
	return d.gradient(design[0], params, out[0])
}

func wave(e float64, m []float64) float64 { return math.Sin(m[0]) + e*m[1] }

func waveGradient(e float64, m, g []float64) error {
	g[0], g[1] = math.Cos(m[0]), e
	return nil
}

func envWith(f function, g gradient) run.Env {
	p := methodtest.Problem(2, likelihood.Scale{Absolute: 0.01}, f)
	if p.Retries = 1; g != nil {
		p.Model = differentiable{p.Model, g}
	}
	return methodtest.Env(p, 1, map[task.Kind]methodtest.Answer{task.Solve: evaluate.Solves, task.Gradient: evaluate.Gradients})
}

func gradientsAt(t *testing.T, env run.Env, params ...float64) ([]float64, bool) {
	t.Helper()
	g, ok, err := env.Gradients(t.Context(), []float64{0.5}, []int{0}, dense.View(len(params)/2, 2, params))
	if err != nil {
		t.Fatal(err)
	}
	return g.Data, ok
}

func TestGradientsAreCheckedOnceAndCountedApart(t *testing.T) {
	env := envWith(wave, waveGradient)
	env.Farm.MaxSolves = 4
	for range 2 {
		if g, ok := gradientsAt(t, env, 0, 1, 2, 3); !ok || !slices.Equal(g, []float64{1, 0.5, math.Cos(2), 0.5}) {
			t.Fatalf("got %v, %v", g, ok)
		}
	}
	if solves, derivatives := env.Farm.Tally.Solves, env.Farm.Derivatives.Tally.Derivatives; solves != 4 || derivatives != 5 {
		t.Errorf("got %d solves and %d derivatives, want 4 and 5", solves, derivatives)
	}
}

func TestGradientVerdicts(t *testing.T) {
	jitter := func(m []float64) float64 { return 1e-4 * math.Sin(1e9*m[0]+1e8*m[1]) } // a hundredth of the noise
	then := func(edit func(g []float64)) gradient {
		return func(e float64, m, g []float64) error {
			defer edit(g)
			return waveGradient(e, m, g)
		}
	}
	failing := func(err error) gradient { return func(float64, []float64, []float64) error { return err } }
	for name, c := range map[string]struct {
		f       function
		g       gradient
		verdict evaluate.Verdict
		warning string
	}{
		"noisy solver": {func(e float64, m []float64) float64 { return wave(e, m) + jitter(m) }, waveGradient, evaluate.Verified, ""},
		"flat":         {func(_ float64, m []float64) float64 { return 1 + jitter(m) }, failing(nil), evaluate.Verified, ""},
		"sharp": {func(e float64, m []float64) float64 { return wave(e, []float64{1000 * m[0], m[1]}) },
			func(e float64, m, g []float64) error { g[0], g[1] = 1000*math.Cos(1000*m[0]), e; return nil }, evaluate.Verified, ""},
		"plain model": {wave, nil, evaluate.Absent, ""},
		"none":        {wave, failing(forward.ErrNoGradients), evaluate.Absent, ""},
		"sign":        {wave, then(func(g []float64) { g[0], g[1] = -g[0], -g[1] }), evaluate.Rejected, "the slope of y is"},
		"scale":       {wave, then(func(g []float64) { g[0], g[1] = 2*g[0], 2*g[1] }), evaluate.Rejected, "the slope of y is"},
		"zero":        {wave, failing(nil), evaluate.Rejected, "is 0 by its gradient"},
		"NaN":         {wave, then(func(g []float64) { g[0] = math.NaN() }), evaluate.Rejected, "not finite"},
		"broken":      {wave, failing(errors.New("no adjoint")), evaluate.Rejected, "no adjoint"},
	} {
		for seed := range uint64(100) {
			env := envWith(c.f, c.g)
			env.Seed = seed
			_, ok := gradientsAt(t, env, 0, 1)
			warnings := strings.Join(env.Warnings.List(), "\n")
			if got := env.Farm.Derivatives.Verdict; got != c.verdict || ok != (got == evaluate.Verified) ||
				!strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("%s, seed %d: got %q, %v and the warnings %q", name, seed, got, ok, warnings)
			}
			if c.verdict == evaluate.Absent && env.Farm.Tally.Solves+env.Farm.Derivatives.Tally.Derivatives > 1 {
				t.Errorf("%s: it took %+v and %+v", name, env.Farm.Tally, env.Farm.Derivatives.Tally)
			}
		}
	}
}

func TestFailedGradientsFollowThePolicy(t *testing.T) {
	env := envWith(wave, func(e float64, m, g []float64) error {
		if m[0] > 100 {
			return errors.New("the adjoint diverged")
		}
		return waveGradient(e, m, g)
	})
	g, ok := gradientsAt(t, env, 0, 1, 101, 1)
	if tally := env.Farm.Derivatives.Tally; !ok || g[0] != 1 || !math.IsNaN(g[2]) || tally.Retries != 1 || env.Farm.Tally.Failed != 0 {
		t.Fatalf("got %v, %v after %+v", g, ok, tally)
	}
	_, ok = gradientsAt(t, env, 102, 1, 103, 1)
	if w := env.Warnings.List(); ok || len(w) != 2 || !strings.Contains(w[0], "diverged") || !strings.Contains(w[1], "3 of 5 inputs") {
		t.Errorf("got %v and the warnings %q", ok, w)
	}
}

type records map[string]*checkpoint.Record

func (r records) Load(_ context.Context, name string) (*checkpoint.Record, error) {
	return r[name], nil
}

func (r records) Save(_ context.Context, name string, record *checkpoint.Record) error {
	r[name] = record
	return nil
}

func TestCheckpointsKeepTheVerdictOnGradients(t *testing.T) {
	store := records{}
	for _, g := range []gradient{func(float64, []float64, []float64) error { return nil }, waveGradient} {
		env := envWith(wave, g)
		*env.Journal = checkpoint.Journal{Store: store, Keepers: []checkpoint.Keeper{env.Farm}}
		if err := env.Do(t.Context(), "first", func() error { gradientsAt(t, env, 0, 1); return nil }); err != nil {
			t.Fatal(err)
		}
		if _, ok := gradientsAt(t, env, 0, 1); ok || env.Farm.Derivatives.Tally.Derivatives != 1 || len(env.Warnings.List()) != 1 {
			t.Errorf("got %v, %+v and the warnings %q", ok, env.Farm.Derivatives, env.Warnings.List())
		}
	}
}
