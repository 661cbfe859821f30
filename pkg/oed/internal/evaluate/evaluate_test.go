package evaluate_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

func TestARepeatedExperimentIsSolvedOnce(t *testing.T) {
	e, err := methodtest.Line(1).Evaluator(t.Context(), task.StandIns{})
	if err != nil {
		t.Fatal(err)
	}
	got := e.PredictAt([]float64{0.5, 1, 0.5}, dense.OneRow([]float64{1, 4}))
	if !slices.Equal(got.Data, []float64{3, 5, 3}) || e.Tally.Solves != 2 {
		t.Errorf("%v from %d solves", got.Data, e.Tally.Solves)
	}
}

func TestFailurePolicy(t *testing.T) {
	p := methodtest.Problem(1, likelihood.Scale{Absolute: 1}, func(e float64, m []float64) float64 { return math.Sqrt(m[0]) })
	farm := methodtest.Env(p, 1, map[task.Kind]methodtest.Answer{task.Solve: evaluate.Solves}).Farm
	// One in a hundred of at least 200 inputs may fail, so the third ends the stage.
	for i, m := range []float64{4, -1, -2, -3} {
		_, err := farm.Solve(t.Context(), []float64{0}, []float64{m})
		if errors.Is(err, evaluate.ErrModel) != (i == 3) || err != nil && !strings.Contains(err.Error(), "the first was e=0 m1=-1") {
			t.Errorf("input %d: %v", i+1, err)
		}
	}
	farm.Restart()
	farm.MaxSolves = 5
	for i := range 2 {
		if y, err := farm.Solve(t.Context(), []float64{0}, []float64{9}); (err == nil) != (i == 0) || err == nil && y[0] != 3 {
			t.Errorf("solve %d of a budget of 5: %v, %v", 5+i, y, err)
		}
	}
}
