package worker

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/wrap"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// A solve is slow once it has taken oed.SlowFactor times the usual time, and at least leastSlow.
	// Before any has ended, it is slow after firstSlow.
	leastSlow, firstSlow = 3 * time.Second, 30 * time.Second
)

// A watched model tells a solve's task when that takes far longer than the others.
type watched struct {
	forward.Model
	wrap.Derivatives
	problem *oed.Problem

	mu sync.Mutex
	// The usual time is the geometric mean, which a few slow solves hardly move.
	solves     int
	logSeconds float64
}

// watch returns the study with its model watched, unless that has more to offer than single solves.
func watch(study *oed.Study) *oed.Study {
	switch study.Model.(type) {
	case forward.Cheap, forward.Batcher, forward.Sweeper, forward.Reducer:
		return study
	}
	copied := *study
	copied.Model = &watched{Model: study.Model, Derivatives: wrap.Derivatives{Of: study.Model}, problem: &study.Problem}
	return &copied
}

// Solve implements forward.Model.
func (w *watched) Solve(ctx context.Context, design, params, out []float64) error {
	began, ended := time.Now(), make(chan struct{})
	taken := func() time.Duration { return time.Since(began) }
	if waiter, ok := forward.WaiterOf(ctx).(*waiter); ok {
		taken = func() time.Duration { return waiter.taken(began) }
		input := append(design[:len(design):len(design)], params...)
		defer time.AfterFunc(leastSlow, func() { w.remark(waiter.task, input, taken, ended) }).Stop()
	}
	defer close(ended)
	err := w.Model.Solve(ctx, design, params, out)
	if err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.solves, w.logSeconds = w.solves+1, w.logSeconds+math.Log(max(taken().Seconds(), 1e-6))
	}
	return err
}

// Interruptions implements forward.Interruptible.
func (w *watched) Interruptions() int64 {
	if model, ok := w.Model.(forward.Interruptible); ok {
		return model.Interruptions()
	}
	return 0
}

// remark names an input from when it is slow until its solve ends.
func (w *watched) remark(task *queue.Task, input []float64, taken func() time.Duration, ended <-chan struct{}) {
	for tick := time.Tick(time.Second); ; {
		if text := w.judge(input, taken()); text != "" {
			task.Remark(text)
			<-ended
			task.Remark("")
			return
		}
		select {
		case <-ended:
			return
		case <-tick:
		}
	}
}

// judge says what is wrong with an input that has taken so long, if anything is.
func (w *watched) judge(input []float64, taken time.Duration) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	const cure = "if it may never end, give the model a timeout"
	switch usual := math.Exp(w.logSeconds / float64(w.solves)); {
	case w.solves == 0 && taken >= firstSlow:
		return fmt.Sprintf("a worker's first solve, at %s, has taken over %v; %s", w.problem.DescribeInput(input), firstSlow, cure)
	case w.solves > 0 && taken >= leastSlow && taken.Seconds() >= oed.SlowFactor*usual:
		return fmt.Sprintf("the input %s is slow: it has taken over %.0f s, and the others about %.2g s; %s",
			w.problem.DescribeInput(input), math.Floor(taken.Seconds()), usual, cure)
	}
	return ""
}
