package seir_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sonde-oed/sonde/pkg/forward/seir"
)

// With α = 1 and no other rate, the one exposed person falls ill and stays so:
// I(t) = 1 − exp(−t).
func ExampleModel_Sweep() {
	times, out := [][]float64{{1}, {2}}, [][]float64{{0, 0}, {0, 0}}
	if err := seir.New(seir.Smooth).Sweep(context.Background(), times, []float64{0, 1, 0, 0, 0, 0}, out); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("infected: %.3f, then %.3f\n", out[0][0], out[1][0])
	// Output: infected: 0.632, then 0.865
}
