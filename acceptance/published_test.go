package acceptance

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/importer"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// quartileGap returns the largest difference between the quartiles of two posteriors of positive parameters, as a share
// of the 95% interval on the logarithmic scale.
func quartileGap(a, b oed.Quantiles) (gap float64) {
	for k := range a.Q50 {
		log := func(q oed.Values) float64 { return math.Log(q[k].Value) }
		width := (log(a.Q975) - log(a.Q025) + log(b.Q975) - log(b.Q025)) / 2
		gap = max(gap, math.Abs(log(a.Q25)-log(b.Q25))/width, math.Abs(log(a.Q50)-log(b.Q50))/width, math.Abs(log(a.Q75)-log(b.Q75))/width)
	}
	return gap
}

func TestTwoSeedsAgreeOnPublishedProblems(t *testing.T) {
	onlyInStudy(t)
	for _, name := range []string{"Perelson", "Bertozzi", "Rahman", "Blasi", "Bruno", "Boehm"} {
		t.Run(name, func(t *testing.T) {
			problems, _ := filepath.Glob(filepath.Join(reference.Outside(t), "petab-problems", name+"*", "*.yaml"))
			problem := slices.MinFunc(problems, func(a, b string) int { return len(a) - len(b) })
			var results []*oed.Result
			for seed := range uint64(2) {
				imported, err := importer.Import(t.Context(), problem, "job.yaml", sbml.Observed{})
				if err != nil {
					t.Fatal(err)
				}
				job := imported.Job
				job.Study.Seed = seed + 1
				began, r := time.Now(), run(t, &job.Study)
				t.Logf("%.0f s: %v %v, %.3f nats, log evidence %.2f %q", time.Since(began).Seconds(), r.Stages[0].Design, r.Stages[0].Selected, r.Stages[0].Score.Value, *r.Start.LogEvidence, r.Warnings)
				if results = append(results, r); slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "posterior") }) {
					t.Error("the posterior has a warning")
				}
			}
			a, b := results[0].Start, results[1].Start
			gap := quartileGap(a.Quantiles, b.Quantiles)
			if t.Logf("quartiles differ by %.3f of the 95%% interval", gap); gap > 0.1 || math.Abs(*a.LogEvidence-*b.LogEvidence) > 0.3 {
				t.Fail()
			}
		})
	}
}

// plateaus has rates that do nothing over most of their fifteen decades, and a noise that can explain anything.
func plateaus(rates, rows int) (*oed.Study, func(rate float64) float64) {
	effect := func(rate float64) float64 { return math.Log(0.01 + rate/(1+rate)) }
	s := &oed.Study{Seed: 1, Method: oed.Method{Surrogate: oed.NoSurrogate}, Problem: oed.Problem{
		Model: forward.Func(func(_, params, out []float64) error {
			for k := range out {
				out[k] = effect(params[k])
			}
			return nil
		}),
		Design: []oed.Variable{{Name: "x", Range: oed.Range{High: 1}}},
	}}
	noise := oed.Noise{SDOf: func(_, params []float64) float64 { return params[rates] }}
	for k := range rates {
		s.Parameters = append(s.Parameters, oed.Parameter{Name: fmt.Sprint("k", k), Prior: oed.LogUniform{Low: 1e-12, High: 1e3}})
		s.Observations = append(s.Observations, oed.Observation{Name: fmt.Sprint("y", k), Noise: noise})
	}
	s.Parameters = append(s.Parameters, oed.Parameter{Name: "sd", Prior: oed.LogUniform{Low: 1e-3, High: 1e3}})
	rng := rand.New(rand.NewPCG(1, 1))
	for range rows {
		e := oed.Experiment{Design: []float64{0}}
		for range rates {
			e.Data = append(e.Data, effect(0.1)+0.2*rng.NormFloat64())
		}
		s.Data = append(s.Data, e)
	}
	return s, effect
}

func TestParticlesLeaveThePlateausOfWidePriors(t *testing.T) {
	heavy(t)
	s, effect := plateaus(12, 12)
	const sds, rates = 200, 3000
	var bySD []float64
	for i := range sds { // given the noise, the rates are independent
		sd, sum := 0.1*math.Pow(4, (float64(i)+0.5)/sds), math.Log(math.Log(4)/math.Log(1e6)/sds)
		for k := range s.Observations {
			logs := make([]float64, rates)
			for j := range logs {
				g := effect(1e-12 * math.Pow(1e15, (float64(j)+0.5)/rates))
				for _, e := range s.Data {
					logs[j] -= (e.Data[k] - g) * (e.Data[k] - g) / (2 * sd * sd)
				}
			}
			sum += floats.LogSumExp(logs) - math.Log(rates) - float64(len(s.Data))*math.Log(sd*math.Sqrt(2*math.Pi))
		}
		bySD = append(bySD, sum)
	}
	found, err := oed.Infer(t.Context(), s, oed.Sampling{Draws: 100}, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := *found.Posterior.LogEvidence, floats.LogSumExp(bySD); math.Abs(got-want) > 0.1 || len(found.Warnings) > 0 {
		t.Errorf("the log evidence is %.2f, want %.2f; warnings %q", got, want, found.Warnings)
	}
}

func TestNominalValuesShowALostMode(t *testing.T) {
	const needle = 0.3141592
	s := &oed.Study{Method: oed.Method{Surrogate: oed.NoSurrogate}, Problem: oed.Problem{
		Model: forward.Func(func(_, params, out []float64) error {
			out[0] = 3 * math.Exp(-math.Pow((params[0]-needle)/1e-9, 2))
			return nil
		}),
		Parameters: []oed.Parameter{{Name: "m", Prior: oed.Uniform{High: 1}}}, Design: []oed.Variable{{Name: "x", Range: oed.Range{High: 1}}},
		Observations: []oed.Observation{{Name: "y", Noise: oed.Noise{SD: 1}}},
	}, Data: slices.Repeat([]oed.Experiment{{Design: []float64{0}, Data: []float64{3}}}, 10)}
	for nominal, want := range map[float64]bool{needle: true, 0.5: false} {
		var notices []string
		s.Nominal = []float64{nominal}
		found, err := oed.Infer(t.Context(), s, oed.Sampling{Draws: 100}, oed.Options{Progress: func(e oed.Event) { notices = append(notices, e.Notice) }})
		if err != nil {
			t.Fatal(err)
		}
		const text = "fit the data better than it does, by 45"
		if strings.Contains(strings.Join(found.Warnings, " "), text) != want || strings.Contains(strings.Join(notices, " "), text) != want {
			t.Errorf("with the nominal value %g, the warnings are %q", nominal, found.Warnings)
		}
	}
}

func TestAPosteriorThatIsTooHardSaysSoEarly(t *testing.T) {
	heavy(t)
	s, _ := plateaus(60, 4)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var beta float64
	_, err := oed.Infer(ctx, s, oed.Sampling{}, oed.Options{Progress: func(e oed.Event) {
		if beta = max(beta, e.Beta); strings.Contains(e.Notice, "hardly move") {
			stop()
		}
	}})
	if err == nil || beta == 1 {
		t.Errorf("there was no notice before the first run of particles ended: β = %g, %v", beta, err)
	}
}

// paced is an executor whose requests take a time for each row.
type paced struct {
	oed.Executor
	perRow time.Duration
}

func (p paced) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	rows, _ := req.Rows.Dims()
	time.Sleep(time.Duration(rows) * p.perRow)
	return p.Executor.Do(ctx, req)
}

func TestAPosteriorThatIsTooSlowSaysSoEarly(t *testing.T) {
	for perRow, want := range map[time.Duration]time.Duration{time.Millisecond: 0, time.Second: 10 * time.Second} {
		synctest.Test(t, func(t *testing.T) { // on a simulated clock
			s, _, _ := inexactStudy(5, func(int, float64) float64 { return 0 })
			began, told := time.Now(), time.Duration(0)
			infer(t, s, oed.Sampling{Draws: 100}, oed.Options{Executor: paced{oed.NewLocal(s, 1), perRow}, Progress: func(e oed.Event) {
				if strings.Contains(e.Notice, "too hard for these workers") {
					told = time.Since(began)
				}
			}})
			if told != want {
				t.Errorf("at %v a row, the notice came after %v of %v, want %v", perRow, told, time.Since(began), want)
			}
		})
	}
}
