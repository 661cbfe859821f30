// Package worker takes tasks from the queue, computes them and answers.
package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// DefaultCacheSize is the default of Worker.CacheSize.
const DefaultCacheSize = 128 << 20

// A Worker computes the tasks of any job on a queue. No field may be nil.
type Worker struct {
	Queue   *queue.Conn
	Metrics *metrics.Set
	// Load builds a study, and with it the model, from a job's source. It is
	// called once for each job, and is the place to refuse one. A model that is
	// an io.Closer is closed when its job or the worker ends.
	Load func(source []byte, local bool) (*oed.Study, error)
	// Log hears of trouble that no answer can carry.
	Log func(line string)
	// Slots is the number of tasks computed at once.
	Slots int
	// Grace is the time that running tasks get to finish when the worker stops.
	Grace time.Duration
	// CacheSize bounds the encoded size of the parts kept between tasks.
	CacheSize int
	// Keys lists the routing keys whose jobs it takes, beside the jobs that have none.
	Keys []string
}

// Run works until ctx ends, and then drains. It fails only if a key is malformed,
// or the connection to the broker ends for good.
func (w *Worker) Run(ctx context.Context) error {
	w.Metrics.AddSlots(w.Slots)
	defer w.Metrics.AddSlots(-w.Slots)
	s := &shift{Worker: w, jobs: map[string]*job{}, parts: newPartCache(cmp.Or(w.CacheSize, DefaultCacheSize))}
	defer s.retiring.Wait()
	return w.Queue.Serve(ctx, w.Slots, w.Grace, s.handle, w.Keys...)
}

// unreadable marks an error that another attempt at the task may not meet.
type unreadable struct{ error }

func (u unreadable) Unwrap() error { return u.error }

// handle is the queue.Handler of every slot.
func (s *shift) handle(ctx context.Context, task *queue.Task) ([]byte, error) {
	s.Metrics.AddBusy(1)
	defer s.Metrics.AddBusy(-1)
	answer, err := s.compute(ctx, task)
	if errors.Is(err, codec.ErrVersion) {
		return nil, fmt.Errorf("%w: %w", queue.ErrRefused, err)
	}
	if err == nil || errors.Is(err, queue.ErrDeclined) || errors.As(err, new(unreadable)) {
		return answer, err
	}
	return codec.EncodeError(err)
}

func (s *shift) compute(ctx context.Context, task *queue.Task) (answer []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("a worker panicked: %v\n\n%s", p, debug.Stack())
		}
	}()
	j := s.hold(task)
	defer j.inUse.RUnlock()
	executor, err := j.open(task, s.Load)
	if err != nil {
		return nil, err
	}
	req, err := codec.DecodeRequest(task.Payload, finder{s.parts, task})
	if err != nil {
		return nil, unreadable{err}
	}
	start := time.Now()
	resp, err := executor.Do(ctx, req)
	if err != nil {
		return nil, err
	}
	busy := time.Since(start)
	s.Metrics.Computed(string(req.Op), metrics.WorkOf(req, resp), busy)
	return codec.EncodeResponse(resp, busy)
}
