package oed_test

import (
	"context"
	"fmt"
	"log"
	"sync/atomic"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// memoryJournal keeps checkpoints for as long as the process lives.
type memoryJournal map[string]*oed.Checkpoint

func (j memoryJournal) Load(_ context.Context, name string) (*oed.Checkpoint, error) {
	return j[name], nil
}

func (j memoryJournal) Save(_ context.Context, name string, c *oed.Checkpoint) error {
	j[name] = c
	return nil
}

// countingExecutor counts the requests that it passes on.
type countingExecutor struct {
	next     oed.Executor
	requests atomic.Int64
}

func (e *countingExecutor) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	e.requests.Add(1)
	return e.next.Do(ctx, req)
}

// With a journal, a second run finds its work done. The gain is ½ ln(1 + 2²).
func ExampleOptions() {
	study := &oed.Study{Seed: 1, Problem: oed.Problem{
		Model: forward.Func(func(design, params, out []float64) error {
			out[0] = design[0] * params[0]
			return nil
		}),
		Parameters:   []oed.Parameter{{Name: "slope", Prior: oed.Normal{SD: 1}}},
		Design:       []oed.Variable{{Name: "x", Range: oed.Range{Low: 0, High: 2}}},
		Observations: []oed.Observation{{Name: "y", Noise: oed.Noise{SD: 1}}},
	}}
	journal := memoryJournal{}
	for range 2 {
		executor := &countingExecutor{next: oed.NewLocal(study, 0)}
		result, err := oed.Run(context.Background(), study, oed.Options{Executor: executor, Journal: journal})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.1f nats; new work: %t\n", result.Stages[0].Score.Value, executor.requests.Load() > 0)
	}
	// Output:
	// 0.8 nats; new work: true
	// 0.8 nats; new work: false
}
