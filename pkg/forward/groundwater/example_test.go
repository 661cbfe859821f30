package groundwater_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
)

// In an even aquifer, with the inflow opposite the outflow, the head is odd about
// the middle.
func ExampleNew() {
	options := groundwater.Defaults()
	options.Cells, options.Sensors = 16, [][2]float64{{0.25, 0.5}, {0.75, 0.5}}
	model, err := groundwater.New(options)
	if err != nil {
		log.Fatal(err)
	}
	head := make([]float64, 2)
	if err := model.Solve(context.Background(), []float64{0.5, 0.5}, make([]float64, options.Modes), head); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("left over right: %.4f\n", head[0]/head[1])
	// Output: left over right: -1.0000
}
