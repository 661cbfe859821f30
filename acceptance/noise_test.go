package acceptance

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A kind is a job of testdata/kinds.json, with its exact scores.
type kind struct {
	Job    json.RawMessage
	Scores []struct {
		Design []float64
		Score  float64
	}
}

func readKinds(tb testing.TB) map[string]kind {
	tb.Helper()
	var list []kind
	content, err := os.ReadFile(filepath.Join(reference.Root(tb), "testdata", "kinds.json"))
	if err != nil || json.Unmarshal(content, &list) != nil || len(list) == 0 {
		tb.Fatal("kinds.json cannot be read: ", err)
	}
	byName := map[string]kind{}
	for _, k := range list {
		var job struct{ Name string }
		if err := json.Unmarshal(k.Job, &job); err != nil {
			tb.Fatal(err)
		}
		byName[job.Name] = k
	}
	return byName
}

// loadText returns the study of a job file's text.
func loadText(tb testing.TB, text string, sets ...string) *oed.Study {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "job.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		tb.Fatal(err)
	}
	job, err := jobfile.Load(path, sets)
	if err != nil {
		tb.Fatal(err)
	}
	job.Study.Seed = 1
	return &job.Study
}

// off returns a score's error over that allowed: 0.01 nats for D, and 2% for A.
func off(s oed.Score, truth float64) float64 {
	if s.Criterion == oed.A {
		return math.Abs(s.Value/truth-1) / 0.02
	}
	return math.Abs(s.Value-truth) / 0.01
}

func TestEveryKindMeetsItsExactScores(t *testing.T) {
	heavy(t)
	for name, k := range readKinds(t) {
		t.Run(name, func(t *testing.T) {
			var designs [][]float64
			for _, s := range k.Scores {
				designs = append(designs, s.Design)
			}
			worst := 0.0
			for seed := range uint64(seeds(1, 3)) {
				s := loadText(t, string(k.Job))
				s.Seed = seed + 1
				e := evaluate(t, s, designs...)
				for i, d := range e.Designs {
					if worst = max(worst, off(d.Score, k.Scores[i].Score)); worst > 1 || len(e.Warnings) > 0 {
						t.Fatalf("%.5g at %v, want %.5g; warnings %q", d.Score.Value, designs[i], k.Scores[i].Score, e.Warnings)
					}
				}
			}
			t.Logf("off by at most %.2f of what is allowed", worst)
		})
	}
}

// On a surrogate, the interval must allow for the divergence that it causes under each family.
func TestEveryKindWorksOnASurrogate(t *testing.T) {
	heavy(t)
	for name, k := range readKinds(t) {
		t.Run(name, func(t *testing.T) {
			s, want := loadText(t, string(k.Job), "method.surrogate=polynomial"), k.Scores[1]
			calls := count(s)
			e := evaluate(t, s, want.Design)
			if got := e.Designs[0].Score; !holds(got, want.Score) || off(got, want.Score) > 2 || calls.Load() > 1500 || len(e.Warnings) > 0 {
				t.Errorf("%.5g in %.5g on %d solves, want %.5g; warnings %q", got.Value, *got.Interval, calls.Load(), want.Score, e.Warnings)
			}
		})
	}
}

func TestIntervalsHoldForCounts(t *testing.T) {
	heavy(t)
	k := readKinds(t)["binomial"]
	t.Run("one", func(t *testing.T) {
		checkCoverage(t, loadText(t, string(k.Job)), k.Scores[1].Design, k.Scores[1].Score, seeds(3, 200))
	})
	// Four counts of 5 at one dose tell what their sum does, but they take the nested estimator.
	t.Run("batch", func(t *testing.T) {
		s, x := loadText(t, string(k.Job), "batch=4"), k.Scores[1].Design[0]
		s.Observations[0].Noise.Trials = 5
		checkCoverage(t, s, []float64{x, x, x, x}, k.Scores[1].Score, seeds(3, 200))
	})
}

// Each job has one parameter m, whose posterior comes from a fine grid.
func TestPosteriorsUnderEachFamily(t *testing.T) {
	const head = "model: {formula: {y: x * m}}\nparameters: [{name: m, prior: {uniform: [0, 1]}}]\ndesign: [{name: x, range: [0, 50]}]\n"
	normal := func(mean, sd float64) distuv.Normal { return distuv.Normal{Mu: mean, Sigma: sd} }
	for name, c := range map[string]struct {
		noise, data string
		likelihood  func(m float64) float64
	}{
		"poisson": {"{family: poisson}", "[{x: 20, y: 7}, {x: 5, y: 0}]", func(m float64) float64 {
			return distuv.Poisson{Lambda: 20 * m}.Prob(7) * math.Exp(-5*m)
		}},
		"binomial": {"{family: binomial, trials: 12}", "[{x: 1, y: 12}, {x: 0.5, y: 5}]", func(m float64) float64 {
			return math.Pow(m, 12) * distuv.Binomial{N: 12, P: m / 2}.Prob(5)
		}},
		"an outlier under student": {"{family: student, sd: 0.1, dof: 2}", "[{x: 2, y: 1}, {x: 2, y: 1.1}, {x: 2, y: 9}]", func(m float64) float64 {
			d := distuv.StudentsT{Mu: 2 * m, Sigma: 0.1, Nu: 2}
			return d.Prob(1) * d.Prob(1.1) * d.Prob(9)
		}},
		"censored in the logarithm": {"{log_sd: 0.3, limits: [0.7, 9]}", "[{x: 2, y: 0.7}, {x: 30, y: 12}, {x: 5, y: 2}]", func(m float64) float64 {
			return normal(math.Log(2*m), 0.3).CDF(math.Log(0.7)) * normal(math.Log(30*m), 0.3).Survival(math.Log(9)) *
				distuv.LogNormal{Mu: math.Log(5 * m), Sigma: 0.3}.Prob(2)
		}},
		"estimated": {"{sd: 0.1 + m^2}", "[{x: 1, y: 0.2}, {x: 1, y: 1}]", func(m float64) float64 {
			return normal(m, 0.1+m*m).Prob(0.2) * normal(m, 0.1+m*m).Prob(1)
		}},
		"a row's own": {"{sd: 1, sd_column: s}", "[{x: 1, y: 0.4, s: 0.05}, {x: 3, y: 1}]", func(m float64) float64 {
			return normal(m, 0.05).Prob(0.4) * normal(3*m, 1).Prob(1)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			const nodes = 20000
			var evidence, mean, square float64
			for i := range nodes {
				m := (float64(i) + 0.5) / nodes
				l := c.likelihood(m) / nodes
				evidence, mean, square = evidence+l, mean+l*m, square+l*m*m
			}
			mean /= evidence
			sd := math.Sqrt(square/evidence - mean*mean)
			s := loadText(t, head+"observations: [{name: y, noise: "+c.noise+"}]\ndata: "+c.data)
			got, err := oed.Infer(t.Context(), s, oed.Sampling{}, oed.Options{})
			if err != nil {
				t.Fatal(err)
			}
			p := got.Posterior
			if math.Abs(p.Mean[0].Value-mean) > 0.02*sd || math.Abs(p.SD[0].Value/sd-1) > 0.02 ||
				math.Abs(*p.LogEvidence-math.Log(evidence)) > 0.02 || len(got.Warnings) > 0 {
				t.Errorf("%v ± %v with log evidence %.3f, want %.4f ± %.4f and %.3f; warnings %q",
					p.Mean, p.SD, *p.LogEvidence, mean, sd, math.Log(evidence), got.Warnings)
			}
		})
	}
}

func TestACountThatTheModelCannotExplainIsSetAside(t *testing.T) {
	s := loadText(t, string(readKinds(t)["poisson"].Job), "data=[{x: 1, y: 6}, {x: 2, y: 400}, {x: 3, y: 2}, {x: 0, y: 11}]")
	got, err := oed.Infer(t.Context(), s, oed.Sampling{}, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if aside := got.Posterior.SetAside; len(aside) != 1 || aside[0].Row != 2 {
		t.Errorf("set aside: %v; warnings %q", aside, got.Warnings)
	}
}

func TestAProbabilityThatIsNeverValidNamesAnInput(t *testing.T) {
	_, err := oed.Run(t.Context(), loadField(t, "death.yaml", "model.formula.infected=1+rate*time"), oed.Options{})
	if !errors.Is(err, oed.ErrModel) || !strings.Contains(err.Error(), "probability from 0 to 1") || !strings.Contains(err.Error(), "rate=") {
		t.Error(err)
	}
}

// BenchmarkLogistic plans the logistic regression of 24 runs.
func BenchmarkLogistic(b *testing.B) {
	for b.Loop() {
		baseline := run(b, firstStage(load(b, "seir"))).Cost.Seconds
		result := run(b, loadField(b, "logistic.yaml"))
		b.ReportMetric(result.Cost.Seconds/baseline, "x-seir")
		b.ReportMetric(result.Stages[0].Score.Value, "nats")
	}
}
