package posterior

import (
	"context"
	"fmt"
	"time"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A posterior from a wide prior weighs its particles about passesPerParameter times for each parameter, or more. A delay
// of up to startUp may have other causes.
const passesPerParameter, longPosterior, startUp = 75, 10 * time.Minute, 10 * time.Second

// WatchPace tells the user as soon as the study's tasks show that the posterior of its first data will take long, even in the
// middle of one. It watches until the function that it returns is called.
func WatchPace(env run.Env, h History) (stop func()) {
	if env.Method.UseSurrogate || h.Fresh() < h.Rows.Rows {
		return func() {}
	}
	all := float64(passesPerParameter * env.Problem.Prior.Dim() * h.affordable(CloudSize, leastCloud, cloudWork))
	plain, began, asked := env.Farm.Executor, time.Now(), 0
	env.Farm.Executor = func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		if t.Kind == task.Move {
			asked += t.Rows.Rows * smc.MovesPerRound(t)
		} else {
			asked += t.Rows.Rows
		}
		due := began.Add(max(startUp, time.Duration(float64(asked)/all*float64(longPosterior))))
		told := make(chan struct{})
		timer := time.AfterFunc(time.Until(due), func() { // nothing else of the study runs during a task
			defer close(told)
			env.Notify("slow", fmt.Sprintf("this posterior may be too hard for these workers: at its pace so far it takes over %.0f "+
				"minutes; narrow the priors, far out in which solves are often slow, or add workers", longPosterior.Minutes()))
		})
		defer func() {
			if !timer.Stop() {
				<-told
			}
		}()
		return plain(ctx, t)
	}
	return func() { env.Farm.Executor = plain }
}
