package acceptance

import (
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// A counter hides that a model is cheap, so the study treats it as it does a command.
func TestBatchOfEightSharesItsSolves(t *testing.T) {
	for _, c := range costlyJobs(t,
		jobCase{"nonlinear", load(t, "nonlinear"), true},
		jobCase{"rod", load(t, "poisson-1d"), false},
	) {
		t.Run(c.name, func(t *testing.T) {
			if heavy(t); !c.always {
				onlyInStudy(t)
			}
			solves := func(batch int) int64 {
				s, model := *c.study, &counter{Model: c.study.Model}
				s.Model, s.Stages = model, []oed.Stage{make(oed.Stage, batch)}
				for i := range batch {
					s.Stages[0][i] = c.study.Stages[0][0]
				}
				result := run(t, &s)
				stage := result.Stages[0]
				direct := s
				direct.Model = c.study.Model
				t.Logf("%d solves: %.3g scores %.3f in %.3f, and %.3f without the surrogate; %+v; warnings %q", model.calls.Load(), chosen(stage),
					stage.Score.Value, *stage.Score.Interval, evaluate(t, &direct, chosen(stage)).Designs[0].Score.Value, *stage.Surrogate, result.Warnings)
				if model.calls.Load() != result.Cost.Solves {
					t.Errorf("%d calls, %d counted", model.calls.Load(), result.Cost.Solves)
				}
				return model.calls.Load()
			}
			if one, eight := solves(1), solves(8); eight > 2*one {
				t.Errorf("a batch of 8 took %.2f times the solves of a batch of 1", float64(eight)/float64(one))
			}
		})
	}
}
