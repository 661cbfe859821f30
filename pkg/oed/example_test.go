package oed_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// When should a decaying sample be measured, to learn its rate of decay?
func ExampleRun() {
	study := &oed.Study{Problem: oed.Problem{
		Model: forward.Func(func(design, params, out []float64) error {
			out[0] = math.Exp(-params[0] * design[0])
			return nil
		}),
		Parameters:   []oed.Parameter{{Name: "rate", Prior: oed.Uniform{Low: 0.4, High: 0.6}}},
		Design:       []oed.Variable{{Name: "time", Range: oed.Range{Low: 0, High: 10}}},
		Observations: []oed.Observation{{Name: "left", Noise: oed.Noise{SD: 0.01}}},
	}}
	result, err := oed.Run(context.Background(), study, oed.Options{})
	if err != nil {
		log.Fatal(err)
	}
	stage := result.Stages[0]
	fmt.Printf("measure at time %.0f to gain %.1f nats\n", stage.Design[0][0].Value, stage.Score.Value)
	// Output: measure at time 2 to gain 1.4 nats
}
