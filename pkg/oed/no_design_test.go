package oed_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A model without a design is never given one, and its results show none. With both of y = (θ, 2θ) measured
// under unit noise, n experiments gain ½ log(1 + 5n).
func TestStudyWithoutDesign(t *testing.T) {
	study := &oed.Study{
		Problem: oed.Problem{
			Model: forward.Func(func(design, params, out []float64) error {
				if len(design) > 0 {
					return fmt.Errorf("the model was given the design %v", design)
				}
				out[0], out[1] = params[0], 2*params[0]
				return nil
			}),
			Parameters: []oed.Parameter{{Name: "a", Prior: oed.Normal{SD: 1}}},
			Observations: []oed.Observation{
				{Name: "y1", Noise: oed.Noise{SDOf: func(design, _ []float64) float64 { return float64(1 + len(design)) }}},
				{Name: "y2", Noise: oed.Noise{SDAt: func(design []float64) float64 { return float64(1 + len(design)) }}},
			},
		},
		Select: 2, Truth: []float64{0.5}, Seed: 1, Method: oed.Method{Precision: 0.03},
	}
	study.Stages = []oed.Stage{study.Batch(3)}
	for _, surrogate := range []oed.SurrogateKind{oed.NoSurrogate, oed.Polynomial} {
		study.Method.Surrogate = surrogate
		r, err := oed.Run(context.Background(), study, oed.Options{})
		if err != nil {
			t.Fatal(err)
		}
		stage := r.Stages[0]
		if len(stage.Design) != 3 || len(stage.Design[0]) > 0 || stage.Windows != nil || stage.MeasuredAt != nil || r.Cost.FailedSolves > 0 {
			t.Errorf("%s: the stage is %+v, at the cost %+v", surrogate, stage, r.Cost)
		}
		if want := math.Log(16) / 2; math.Abs(stage.Score.Value-want) > 0.03 {
			t.Errorf("%s: the gain is %g, want %g", surrogate, stage.Score.Value, want)
		}
		if sd := stage.Posterior.SD[0].Value; math.Abs(sd-0.25) > 0.01 {
			t.Errorf("%s: the posterior's sd is %g, want 0.25", surrogate, sd)
		}
	}
	solved, err := oed.Solve(context.Background(), study, nil, []float64{3}, oed.Options{})
	if err != nil || solved.Output[1].Value != 6 {
		t.Errorf("a solve gives %v, %v", solved, err)
	}
}
