package acceptance

import (
	"context"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A jobCase is a row in a table of jobs.
type jobCase struct {
	name  string
	study *oed.Study
	// always keeps it in the default tests.
	always bool
}

// costlyJobs returns some jobs, followed by those that are tried wherever a model is made to look expensive.
func costlyJobs(tb testing.TB, first ...jobCase) []jobCase {
	return append(first, []jobCase{
		{"seir", firstStage(load(tb, "seir")), false},
		{"enzyme", loadField(tb, "enzyme.yaml"), false},
		{"warfarin", loadField(tb, "warfarin.yaml"), false},
		{"hill", loadField(tb, "hill.yaml"), false},
	}...)
}

// forecastCases returns the jobs whose runs are set against their forecasts.
func forecastCases(tb testing.TB) []jobCase {
	const polynomial = "method.surrogate=polynomial"
	cases := []jobCase{
		{"nonlinear", load(tb, "nonlinear"), false},
		{"starter", load(tb, "starter"), false},
		{"rod", load(tb, "poisson-1d"), false},
		{"rod in stages", load(tb, "poisson-1d", "stages=5", "truth={m: [0.7, -1.2]}"), true},
		{"sources", load(tb, "sources"), false},
		{"seir", load(tb, "seir"), false},
		{"seir-pairs", load(tb, "seir-pairs"), false},
		{"seir-next", load(tb, "seir-next"), false},
		{"seir-ode", firstStage(load(tb, "seir-ode")), false},
		{"groundwater", load(tb, "groundwater", "model.options.cells=16"), false},
		{"nonlinear on a surrogate", load(tb, "nonlinear", polynomial, "batch=8"), true},
		{"seir on a surrogate", load(tb, "seir", polynomial), false},
		{"warfarin on a surrogate", loadField(tb, "warfarin.yaml", polynomial), false},
		{"drug for A", loadField(tb, "drug.yaml", "criterion=A"), false},
		{"misleading", mirror.after(1, 1).study(oed.D, 3, 1), false},
	}
	for _, job := range fieldJobs {
		cases = append(cases, jobCase{job.name, loadField(tb, job.name+".yaml"), job.name == "enzyme" || job.name == "plateau"})
	}
	return cases
}

// ample is a time in which every trial ends, so that its forecast of solves is the same on any machine.
const ample = time.Hour

func check(tb testing.TB, s *oed.Study, limit time.Duration) *oed.Trial {
	tb.Helper()
	trial, err := oed.Check(tb.Context(), s, oed.Options{TrialTime: limit})
	if err != nil {
		tb.Fatal(err)
	}
	return trial
}

func checkSolves(t *testing.T, trial *oed.Trial, result *oed.Result) {
	t.Helper()
	solves := result.Cost.Solves
	ratio := float64(trial.Run.Solves) / float64(solves)
	t.Logf("%+v on %d solves; the run took %d, for a ratio of %.2f", trial.Run, trial.Cost.Solves, solves, ratio)
	if !(math.Abs(math.Log(ratio)) <= math.Log(3)) || trial.Run.Stages != len(result.Stages) {
		t.Errorf("the forecast is off; the run had %d stages", len(result.Stages))
	}
	if likely := trial.LikelySolves; solves > likely[1] || solves < likely[0] && !trial.Run.Waits {
		t.Errorf("the solves are outside %v", likely)
	}
}

func TestCheckForecastsTheSolves(t *testing.T) {
	for _, c := range forecastCases(t) {
		t.Run(c.name, func(t *testing.T) {
			if heavy(t); !c.always {
				onlyInStudy(t)
			}
			checkSolves(t, check(t, c.study, ample), run(t, c.study))
		})
	}
}

// A sleeper is a model whose solves take long.
type sleeper struct {
	forward.Model
	delay time.Duration
}

func (s sleeper) Solve(ctx context.Context, design, params, out []float64) error {
	time.Sleep(s.delay)
	return s.Model.Solve(ctx, design, params, out)
}

// The trial can afford only a few of the solves that the run takes, or none for a surrogate.
func TestCheckForecastsTheSolvesOfASlowModel(t *testing.T) {
	for _, c := range costlyJobs(t,
		jobCase{"nonlinear", load(t, "nonlinear", "batch=8"), true},
		jobCase{"rod in stages", load(t, "poisson-1d", "stages=5", "truth={m: [0.7, -1.2]}"), false},
	) {
		t.Run(c.name, func(t *testing.T) {
			if heavy(t); !c.always {
				onlyInStudy(t)
			}
			model := c.study.Model
			c.study.Model = sleeper{Model: model}
			result := run(t, c.study)
			for _, delay := range []time.Duration{10 * time.Millisecond, 100 * time.Millisecond} {
				c.study.Model = sleeper{model, delay}
				checkSolves(t, check(t, c.study, 3*time.Second), result)
			}
		})
	}
}

func TestCheckKeepsToTheBudget(t *testing.T) {
	const budget = 150
	s := load(t, "nonlinear", "method.max_solves=150", "batch=8")
	calls := count(s)
	if trial := check(t, s, ample); calls.Load() > budget || trial.Run.Solves > budget || trial.LikelySolves[1] > budget {
		t.Errorf("%d calls gave %+v", calls.Load(), trial)
	}
}

func TestCheckWarnsOfARunThatFails(t *testing.T) {
	s := linear{0.1}.study(oed.D, 1)
	s.Model = forward.Func(func(e, m, y []float64) error {
		y[0], y[1] = math.Sqrt(1.5-m[0]), e[0]*m[1]
		return nil
	})
	if got := strings.Join(check(t, s, ample).Warnings, "\n"); !strings.Contains(got, "a run is likely to fail") {
		t.Errorf("warnings: %s", got)
	}
}
