package codec_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A stored joint map gives the posterior for any design and data, without a solve.
// Here y = e·m + noise of sd 0.5, so y = 1 at e = 1 gives m the mean 0.8.
func ExampleEncodeJointMap() {
	study := &oed.Study{Seed: 1, Problem: oed.Problem{
		Model: forward.Func(func(design, params, out []float64) error {
			out[0] = design[0] * params[0]
			return nil
		}),
		Parameters:   []oed.Parameter{{Name: "m", Prior: oed.Normal{SD: 1}}},
		Design:       []oed.Variable{{Name: "e", Range: oed.Range{Low: 0.5, High: 1.5}}},
		Observations: []oed.Observation{{Name: "y", Noise: oed.Noise{SD: 0.5}}},
	}}
	result, err := oed.Run(context.Background(), study, oed.Options{})
	if err != nil {
		log.Fatal(err)
	}
	stored, err := codec.EncodeJointMap(result.Joint)
	if err != nil {
		log.Fatal(err)
	}

	joint, err := codec.DecodeJointMap(stored)
	if err != nil {
		log.Fatal(err)
	}
	samples, err := joint.Posterior(&study.Problem, []float64{1}, []float64{1}, 4000, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.1f\n", stat.Mean(mat.Col(nil, 0, samples), nil))
	// Output: mean 0.8
}
