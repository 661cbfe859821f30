package ode_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sonde-oed/sonde/pkg/forward/ode"
)

// Decay at rate 0.5 leaves 1/e after two units of time.
func ExampleNew() {
	model, err := ode.New(ode.System{
		Design:       []string{"time"},
		Parameters:   []string{"rate"},
		States:       map[string]string{"x": "1"},
		Rates:        map[string]string{"x": "-rate * x"},
		Observations: []ode.Observation{{Name: "left", Value: "x", At: "time"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	out := make([]float64, 1)
	if err := model.Solve(context.Background(), []float64{2}, []float64{0.5}, out); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", out[0])
	// Output: 0.3679
}
