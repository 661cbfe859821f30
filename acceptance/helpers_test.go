package acceptance

import (
	"context"
	"flag"
	"math"
	"sync/atomic"
	"testing"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/internal/studytest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var long = flag.Bool("study", false, "repeat over many seeds")

func TestMain(m *testing.M) {
	if flag.Parse(); *long { // some studies measure the heap
		m.Run()
		return
	}
	studytest.Run(m)
}

// seeds returns how many seeds to use.
func seeds(test, study int) int {
	if *long {
		return study
	}
	return test
}

// heavy skips a test that the slow builds need not repeat.
func heavy(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("takes long without vector instructions")
	}
}

// onlyInStudy skips a test that takes too long for every change.
func onlyInStudy(t *testing.T) {
	t.Helper()
	if !*long {
		t.Skip("runs with -study")
	}
}

// quick is for a test of what a run does, and not of how well.
const quick = 0.05

func load(tb testing.TB, name string, sets ...string) *oed.Study {
	tb.Helper()
	job, err := jobfile.Load(reference.Example(tb, name+".yaml"), sets)
	if err != nil {
		tb.Fatal(err)
	}
	job.Study.Seed = 1
	return &job.Study
}

// firstStage returns the study without its later stages and its measurements.
func firstStage(s *oed.Study) *oed.Study {
	s.Stages, s.Truth = s.Stages[:1], nil
	return s
}

func run(tb testing.TB, s *oed.Study) *oed.Result {
	tb.Helper()
	result, err := oed.Run(tb.Context(), s, oed.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return result
}

func evaluate(tb testing.TB, s *oed.Study, designs ...[]float64) *oed.Evaluation {
	tb.Helper()
	e, err := oed.Evaluate(tb.Context(), s, designs, oed.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return e
}

// chosen returns the values of a stage's design.
func chosen(stage oed.StageResult) []float64 {
	var design []float64
	for _, e := range stage.Design {
		design = append(design, e.Floats()...)
	}
	return design
}

// worstError scores the reference designs, and returns the largest error: in nats
// for D, as a share for A.
func worstError(t *testing.T, s *oed.Study, scores []reference.Score) (float64, *oed.Evaluation) {
	t.Helper()
	var designs [][]float64
	for _, r := range scores {
		designs = append(designs, r.Design)
	}
	e, worst := evaluate(t, s, designs...), 0.0
	for i, d := range e.Designs {
		miss := d.Score.Value - scores[i].D
		if s.Criterion == oed.A {
			miss = d.Score.Value/scores[i].A - 1
		}
		worst = max(worst, math.Abs(miss))
	}
	return worst, e
}

func holds(s oed.Score, truth float64) bool { return s.Interval[0] <= truth && truth <= s.Interval[1] }

func width(s oed.Score) float64 { return s.Interval[1] - s.Interval[0] }

// A counter counts the calls of a model.
type counter struct {
	forward.Model
	calls atomic.Int64
}

func (c *counter) Solve(ctx context.Context, design, params, out []float64) error {
	c.calls.Add(1)
	return c.Model.Solve(ctx, design, params, out)
}

type sweepCounter struct {
	*counter
	sweeper forward.Sweeper
}

func (c sweepCounter) Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	c.calls.Add(1)
	return c.sweeper.Sweep(ctx, designs, params, out)
}

// count makes the study's model count its calls.
func count(s *oed.Study) *atomic.Int64 {
	c := &counter{Model: s.Model}
	s.Model = c
	if sweeper, ok := c.Model.(forward.Sweeper); ok {
		s.Model = sweepCounter{c, sweeper}
	}
	return &c.calls
}

// linear is a linear-Gaussian problem with two outputs of unit variance:
// y = (m1, e·m1 + √(1-e²)·m2) plus noise.
type linear struct{ sd float64 }

func (l linear) study(criterion oed.Criterion, seed uint64) *oed.Study {
	normal, noise := oed.Normal{SD: 1}, oed.Noise{SD: l.sd}
	return &oed.Study{
		Problem: oed.Problem{
			Model: forward.Func(func(e, m, y []float64) error {
				y[0], y[1] = m[0], e[0]*m[0]+math.Sqrt(1-e[0]*e[0])*m[1]
				return nil
			}),
			Parameters:   []oed.Parameter{{Name: "m1", Prior: normal}, {Name: "m2", Prior: normal}},
			Design:       []oed.Variable{{Name: "e", Range: oed.Range{High: 0.8}}},
			Observations: []oed.Observation{{Name: "y1", Noise: noise}, {Name: "y2", Noise: noise}},
		},
		Criterion: criterion, Seed: seed, Method: oed.Method{Surrogate: oed.NoSurrogate},
	}
}

// score is the closed form: the signal's covariance has the eigenvalues 1 ± e.
func (l linear) score(criterion oed.Criterion, e float64) float64 {
	a, b := 1+(1+e)/(l.sd*l.sd), 1+(1-e)/(l.sd*l.sd)
	if criterion == oed.A {
		return 1/a + 1/b
	}
	return math.Log(a*b) / 2
}

// rod returns the sensitivities of the rod's reading at x.
func rod(x float64) [2]float64 {
	return [2]float64{9.0 / 16 * (math.Sin(4*x/3) - x*math.Sin(8*math.Pi/3)/(2*math.Pi)), (math.Cos(2*x) - 1) / 4}
}

func rodScore(criterion oed.Criterion, x float64) float64 { return rodScoreAt(criterion, x, 0.1) }

func rodScoreAt(criterion oed.Criterion, x, sd float64) float64 {
	g := rod(x)
	precision := 1 + (g[0]*g[0]+g[1]*g[1])/(sd*sd)
	if criterion == oed.A {
		return 1 + 1/precision
	}
	return math.Log(precision) / 2
}
