package dirt_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
)

// A standard normal x is measured as 1, with noise of sd 0.5. Its posterior is
// normal, with mean 0.8 and sd 1/√5 = 0.45.
func ExampleBuild() {
	posterior := dirt.Bridge(func(_ context.Context, x *mat.Dense) (logPrior, logLikelihood []float64, err error) {
		for _, v := range mat.Col(nil, 0, x) {
			logPrior = append(logPrior, -v*v/2)
			logLikelihood = append(logLikelihood, -2*(v-1)*(v-1))
		}
		return logPrior, logLikelihood, nil
	})
	state, err := dirt.Build(context.Background(), posterior, dirt.State{Map: &dirt.Map{Dim: 1}}, dirt.Settings{Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	x, _ := state.Map.Forward(mat.NewDense(2, 1, []float64{0, 2}))
	fmt.Printf("median %.1f, and two sd above it %.1f\n", x.At(0, 0), x.At(1, 0))
	// Output: median 0.8, and two sd above it 1.7
}
