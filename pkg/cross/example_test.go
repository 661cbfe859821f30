package cross_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/cross"
)

// The sine of a sum has rank 2, however many variables it has.
func ExampleApproximate() {
	sine := func(_ context.Context, points *mat.Dense) ([]float64, error) {
		n, _ := points.Dims()
		values := make([]float64, n)
		for i := range values {
			values[i] = math.Sin(mat.Sum(points.RowView(i)))
		}
		return values, nil
	}
	bases := []cross.Basis{cross.Even(17), cross.Even(17), cross.Even(17), cross.Even(17)}
	train, report, err := cross.Approximate(context.Background(), sine, bases, cross.Settings{Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	at := mat.NewDense(1, 4, []float64{0.1, 0.2, 0.3, 0.4})
	fmt.Printf("%s: %.2f, and sin 1 = %.2f\n", report.Status, train.Eval(at)[0], math.Sin(1))
	// Output: converged: 0.84, and sin 1 = 0.84
}
