package plan

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/joint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// For y = m·sin(3e) at noise ½ the best design is π/6, where D is ½ log 5 and A is 1/5.
func TestPlanFindsThePeakOfASine(t *testing.T) {
	p := methodtest.Problem(1, likelihood.Scale{Absolute: 0.5}, func(e float64, m []float64) float64 { return m[0] * math.Sin(3*e) })
	for name, truth := range map[string]float64{"D": math.Log(5) / 2, "A": 0.2} {
		env := methodtest.Env(p, 1, map[task.Kind]methodtest.Answer{
			task.Propose: Proposals, task.Score: estimate.Scores, task.JointDraw: joint.Draws, task.JointRatio: joint.Ratios,
		})
		known := posterior.Restore(env.Study, posterior.NewHistory(env.Problem), posterior.State{})
		planner, err := New(t.Context(), env, methodtest.Criterion(name, p), known, surrogate.NewTrainer(env.Study))
		if err != nil {
			t.Fatal(err)
		}
		advice, err := planner.Plan(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if s := advice.Scores[0]; math.Abs(s.Design[0]-math.Pi/6) > 0.01 || s.Interval[0] > truth || s.Interval[1] < truth {
			t.Errorf("%s: chose %v, with %v for %g", name, s.Design, *s.Interval, truth)
		}
	}
}
