package forward_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// A spring's extension under a chosen load, for an unknown stiffness.
func ExampleFunc() {
	var spring forward.Model = forward.Func(func(design, params, out []float64) error {
		out[0] = design[0] / params[0]
		return nil
	})
	out := make([]float64, 1)
	if err := spring.Solve(context.Background(), []float64{10}, []float64{4}, out); err != nil {
		log.Fatal(err)
	}
	fmt.Println(out)
	// Output: [2.5]
}
