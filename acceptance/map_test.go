package acceptance

import (
	"testing"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A problem is an example job with its reference scores.
type problem struct {
	name, file string
	sets       []string
	scores     []reference.Score
	// within is the error allowed in a refined D score.
	within float64
}

func problems(tb testing.TB) []problem {
	r := reference.Load(tb)
	return []problem{
		{"nonlinear", "nonlinear", nil, r.Nonlinear.Scores, 0.01},
		{"rod", "poisson-1d", nil, append(r.Poisson1D.Scores, r.Poisson1D.Best), 0.01},
		{"seir", "seir", nil, r.SEIR.Scores, 0.02},
		{"nonlinear pair", "nonlinear", []string{"batch=2"}, r.Nonlinear.PairScores, 0.01},
		{"seir pair", "seir-pairs", nil, r.SEIR.PairScores, 0.02},
	}
}

func TestMapEstimates(t *testing.T) {
	for _, p := range problems(t)[:3] {
		for criterion, within := range map[oed.Criterion]float64{oed.D: 0.05, oed.A: 0.25} {
			t.Run(p.name+"/"+string(criterion), func(t *testing.T) {
				if p.name != "nonlinear" {
					heavy(t)
				}
				s := load(t, p.file, "method.estimator=map", "criterion="+string(criterion))
				for seed := range seeds(1, 5) {
					s.Seed = uint64(seed + 1)
					worst, e := worstError(t, s, p.scores)
					t.Logf("error %.3f, distance %.3f", worst, e.Map.Hellinger)
					if worst > within || e.Designs[0].Score.Interval != nil {
						t.Errorf("seed %d: off by %g; %+v", s.Seed, worst, e.Designs[0].Score)
					}
				}
			})
		}
	}
}

func TestHellingerOnABudget(t *testing.T) {
	all := problems(t)
	for _, c := range []struct {
		problem
		budget int
		most   float64
	}{{all[0], 0, 0.05}, {all[3], 0, 0.08}, {all[2], 0, 0.08}, {all[0], 12960, 0.06}, {all[3], 84448, 0.12}, {all[2], 142000, 0.10}} {
		t.Run(c.name, func(t *testing.T) {
			if c.budget == 0 {
				heavy(t)
			}
			s := load(t, c.file, c.sets...)
			s.Method.MaxEvaluations, s.Method.Samples, s.Method.InnerSamples = c.budget, 16, 2
			for seed := range seeds(1, 10) {
				s.Seed = uint64(seed + 1)
				m := evaluate(t, s, c.scores[0].Design).Map
				t.Logf("budget %d: %+v", c.budget, *m)
				if m.Hellinger > c.most || c.budget > 0 && m.Evaluations > c.budget {
					t.Errorf("seed %d, budget %d: %+v", s.Seed, c.budget, *m)
				}
			}
		})
	}
}
