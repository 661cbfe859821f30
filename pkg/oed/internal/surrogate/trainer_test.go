package surrogate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

func TestAPolynomialIsLearntFromOneBatch(t *testing.T) {
	model := func(e float64, m []float64) float64 { return m[0]*m[1] + e*e*m[0] }
	env := methodtest.Env(methodtest.Problem(2, likelihood.Scale{Absolute: 0.1}, model), 1,
		map[task.Kind]methodtest.Answer{task.Solve: evaluate.Solves})
	env.Method.UseSurrogate = true
	trainer := NewTrainer(env.Study)
	if err := trainer.ForStage(t.Context(), env, posterior.Restore(env.Study, posterior.NewHistory(env.Problem), posterior.State{})); err != nil {
		t.Fatal(err)
	}
	got := trainer.StandIns().Surrogate.PredictAt([]float64{0.3}, mat.NewDense(1, 2, []float64{-1, 2})).At(0, 0)
	if solves := env.Farm.Tally.Solves; math.Abs(got+2.09) > 0.005 || solves != firstBatch+leastHeldOut || trainer.Info().Error > 0.05 {
		t.Errorf("%g after %d solves; %+v", got, solves, trainer.Info())
	}
}
