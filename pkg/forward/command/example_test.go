//go:build unix

package command_test

import (
	"context"
	"fmt"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward/command"
)

// The program here is a shell loop that multiplies whole numbers.
func ExampleNew() {
	model := command.New(command.Options{
		Command: []string{"sh", "-c", "while read design param; do echo $((design * param)); done"},
		Timeout: time.Minute,
	})
	defer model.Close()
	out := make([]float64, 1)
	if err := model.Solve(context.Background(), []float64{6}, []float64{7}, out); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(out)
	// Output: [42]
}
