package polynomial_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
)

// A surrogate of y = e + z², from 200 solves.
func ExampleFit() {
	const n = 200
	random := rand.New(rand.NewPCG(1, 2))
	solves := polynomial.Solves{
		Designs: mat.NewDense(n, 1, nil), Parameters: mat.NewDense(n, 1, nil), Outputs: mat.NewDense(n, 1, nil),
		RowScale: make([]float64, n), ColumnScale: []float64{100}, // an error of 0.01 matters
	}
	for i := range n {
		e, z := random.Float64(), random.NormFloat64()
		solves.Designs.Set(i, 0, e)
		solves.Parameters.Set(i, 0, z)
		solves.Outputs.Set(i, 0, e+z*z)
		solves.RowScale[i] = 1
	}
	space := polynomial.Space{Low: []float64{0}, High: []float64{1}, Flat: []bool{false}, Outputs: 1}
	surrogate, err := polynomial.Fit(space, solves, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", surrogate.PredictAt([]float64{0.25}, mat.NewDense(1, 1, []float64{1.5})).At(0, 0))
	// Output: 2.50
}
