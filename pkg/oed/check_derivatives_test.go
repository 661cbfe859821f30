package oed_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A rootModel is y = √a, and takes no design. Its gradient is too large by a factor.
type rootModel struct {
	forward.Func
	factor float64
}

func (m rootModel) Gradients(_ context.Context, design, params []float64, _ []int, out [][]float64) error {
	if len(design) > 0 {
		return fmt.Errorf("the model was given the design %v", design)
	}
	out[0][0] = m.factor / 2 / math.Sqrt(params[0])
	return nil
}

func TestCheckTakesDerivativesInNaturalParameters(t *testing.T) {
	root := func(_, params, out []float64) error {
		out[0] = math.Sqrt(params[0])
		return nil
	}
	for factor, want := range map[float64]oed.DerivativeStatus{1: oed.DerivativesVerified, 1.1: oed.DerivativesRejected} {
		study := &oed.Study{
			Problem: oed.Problem{
				Model:        rootModel{root, factor},
				Parameters:   []oed.Parameter{{Name: "a", Prior: oed.Uniform{Low: 0, High: 100}}},
				Observations: []oed.Observation{{Name: "y", Noise: oed.Noise{SD: 0.1}}},
			},
			Select: 1, Seed: 1, Method: oed.Method{MaxSolves: 100},
		}
		trial, err := oed.Check(t.Context(), study, oed.Options{})
		if err != nil || trial.Derivatives != want || trial.Cost.Derivatives != 1 {
			t.Errorf("with a factor of %v: %+v, %v", factor, trial, err)
		}
	}
}
