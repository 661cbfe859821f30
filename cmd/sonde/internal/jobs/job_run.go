package jobs

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// restAfterTrouble parts the attempts at a job whose broker is unwell.
const restAfterTrouble = time.Second

var errHandOver = errors.New("the coordinator is stopping")

// A jobRun is one spell of a service's work on a job: until the job stops, or passes
// into other hands.
type jobRun struct {
	// revision is that of the job's entry when the run began.
	revision uint64
	stop     context.CancelCauseFunc
	done     chan struct{}
}

func (run *jobRun) ended() bool {
	select {
	case <-run.done:
		return true
	default:
		return false
	}
}

func (s *Service) startRun(ctx context.Context, id string, t jobEntry, writer *queue.FencedWriter) *jobRun {
	ctx, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	run := &jobRun{writer.Revision(), stop, make(chan struct{})}
	go func() {
		defer close(run.done)
		defer stop(nil)
		s.work(ctx, id, t, writer)
	}()
	return run
}

// work runs a job, and writes to its entry how that ended.
func (s *Service) work(ctx context.Context, id string, t jobEntry, writer *queue.FencedWriter) {
	writing := context.WithoutCancel(ctx)
	jl, gauges := &jobLog{writer: writer}, s.Metrics.Job(id)
	defer gauges.Close()
	gauges.State(string(Running))
	log := func(line string) {
		s.Log(id + ": " + line)
		jl.log(line)
	}
	lines := console.NewStoredProgress(lineWriter(log))
	c := &Coordinator{Queue: s.Queue, Metrics: s.Metrics, Log: log, Place: id, Pulse: &jl.pulse, Progress: func(e oed.Event) {
		t.Stage, t.Stages = e.Stage, max(t.Stages, e.Stages, e.Stage) // a retry may have added stages
		lines.Event(e)
		jl.pulse.Event(e)
		gauges.Event(e)
	}}
	log("running on " + s.Name)

	flushing, stopFlushing := context.WithCancel(ctx)
	var flusher sync.WaitGroup
	flusher.Go(func() {
		for pause(flushing, jobLogEvery) {
			_ = jl.flush(writing) // the job's own writes meet the same trouble
		}
	})
	stopPulsing := lines.KeepPulsing(jl.pulse.Line)
	outcome, err := c.runHeld(ctx, writer)
	stopPulsing()
	stopFlushing()
	flusher.Wait()

	t.Losses = 0 // this coordinator has outlived it
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, queue.ErrFenced) || errors.Is(err, queue.ErrFenced):
		s.Log(id + ": stopped, since " + queue.ErrFenced.Error())
		gauges.State("")
		return
	case err == nil && outcome.Rehearsal != nil:
		t = t.in(Done)
		t.Runs = outcome.Rehearsal.Runs // a coordinator of the first release drops it from the entry
		fmt.Fprint(lineWriter(log), outcome.Plain())
		log(string(t.State))
	case err == nil:
		t = t.in(State(outcome.Result.State))
		t.Stage = len(outcome.Stages)
		fmt.Fprint(lineWriter(log), outcome.Plain())
		if t.State == Waiting {
			log(fmt.Sprint("waiting for the measurements of stage ", t.Stage))
		} else {
			log(string(t.State))
		}
	case cause != nil:
		t = t.in(Queued)
		log("queued again, since " + cause.Error())
	case queue.Interrupted(err):
		t = t.in(Queued)
		log("queued again, after trouble with the broker: " + err.Error())
		pause(ctx, restAfterTrouble)
	default:
		t = t.in(Failed)
		t.Error = shortened(err.Error())
		log("failed: " + t.Error)
	}
	gauges.State(string(t.State))
	_ = jl.flush(writing) // the state matters more than the log
	if err := writer.SetEntry(writing, t.bytes()); err != nil {
		s.Log(fmt.Sprintf("%s: cannot record that it is %s: %v", id, t.State, err))
	}
}

// runHeld runs or rehearses the job in a record, and returns the one or the other. A panic fails that
// job, and spares the others.
func (c *Coordinator) runHeld(ctx context.Context, writer *queue.FencedWriter) (outcome *Outcome, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("a fault in sonde: %v\n%s", p, debug.Stack())
		}
	}()
	file, err := currentJob(ctx, writer, c.Log)
	if err != nil {
		return nil, err
	}
	job := JobOf(file)
	defer job.Close()
	stored, err := store.ReadJob(ctx, writer, c.Log)
	if err != nil {
		return nil, err
	}
	if stored.Runs > 0 {
		rehearsal, err := c.Rehearse(ctx, job, writer, stored.Runs)
		if err != nil {
			return nil, err
		}
		return &Outcome{Rehearsal: &rehearsal.Rehearsal, study: job.Study}, nil
	}
	result, err := c.Run(ctx, job, writer)
	if err != nil {
		return nil, err
	}
	return &Outcome{Result: &result.Result, study: job.Study}, nil
}

// A lineWriter is an io.Writer for those who write whole lines.
type lineWriter func(line string)

func (w lineWriter) Write(text []byte) (int, error) {
	for line := range strings.Lines(string(text)) {
		w(strings.TrimSuffix(line, "\n"))
	}
	return len(text), nil
}
