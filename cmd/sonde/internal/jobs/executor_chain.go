package jobs

import (
	"cmp"
	"context"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// open returns the farm for a job, which must be closed.
func (c *Coordinator) open(ctx context.Context, job Job) (f farm, err error) {
	if c.Slots != nil {
		f, err = c.Slots.open(job)
	} else {
		f, err = coordinator.Open(ctx, c.conn(), job.Job)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// watch has the pulse, if there is one, follow a farm until it is told to stop.
func (c *Coordinator) watch(f farm) (stop func()) {
	if c.Pulse == nil {
		return func() {}
	}
	before := c.Pulse.watch(f)
	return func() { c.Pulse.watch(before) }
}

// An executorChain is all that lies between a job's study and its workers: the ledger, the guard of an outside model,
// and the farm. It must be closed.
type executorChain struct {
	c       *Coordinator
	farm    farm
	unwatch func()
	// guard may be nil. parts is that, or else the farm.
	guard *modelGuard
	parts partExecutor
	// opts has no journal.
	opts oed.Options
}

// chain returns that of a job, whose record may be nil.
func (c *Coordinator) chain(ctx context.Context, job Job, record store.Record) (*executorChain, error) {
	farm, err := c.open(ctx, job)
	if err != nil {
		return nil, err
	}
	e := &executorChain{c: c, farm: farm, parts: farm, unwatch: c.watch(farm)}
	if err := e.link(ctx, job, newLedger(cmp.Or(record, store.Discard), c.Log)); err != nil {
		defer e.close()
		return nil, e.explain(ctx, err)
	}
	return e, nil
}

func (e *executorChain) link(ctx context.Context, job Job, solves *ledger) (err error) {
	if _, outside := job.Study.Model.(models.Remote); outside {
		e.guard = &modelGuard{c: e.c, job: job, farm: e.farm, ledger: solves}
		e.parts = e.guard
		if err := e.guard.open(ctx); err != nil {
			return err
		}
	}
	for _, dir := range e.c.Reuse {
		if err := e.c.reuse(ctx, dir, job, solves, e.guard); err != nil {
			return err
		}
	}
	e.opts = oed.Options{Executor: newCachingExecutor(e.parts, solves, job.Study), Progress: e.c.Progress}
	e.opts.Reuse, err = solves.offer(ctx)
	return err
}

// warnings returns those about an outside model.
func (e *executorChain) warnings() []string {
	if e.guard == nil {
		return nil
	}
	return e.guard.warnings()
}

// explain adds the way on to an error about an outside model.
func (e *executorChain) explain(ctx context.Context, err error) error {
	if e.guard == nil {
		return err
	}
	return e.guard.explain(ctx, err)
}

func (e *executorChain) close() {
	e.unwatch()
	e.farm.Close()
}

// A studyCall is one of package oed's entry points, on a study.
type studyCall[T any] struct {
	do func(farm partExecutor, opts oed.Options) (*T, error)
	// warnings returns the list of them in what do has found.
	warnings func(found *T) *[]string
}

// farmed makes a call with the job's farm, and with its record if there is one. The prefix begins the
// names of the checkpoints. They are written while the study goes on, and are durable when it returns.
// What it finds includes the warnings about an outside model.
func farmed[T any](ctx context.Context, c *Coordinator, job Job, record store.Record, prefix string, call studyCall[T]) (found *T, err error) {
	e, err := c.chain(ctx, job, record)
	if err != nil {
		return nil, err
	}
	defer e.close()
	if record == nil {
		found, err = call.do(e.parts, e.opts)
	} else {
		checkpoints, opts := store.NewWriteBehind(record), e.opts
		opts.Journal = newJournal(checkpoints, c.Log).under(prefix)
		found, err = call.do(e.parts, opts)
		if err = cmp.Or(err, checkpoints.Wait()); err == nil {
			removeUnusedParts(ctx, record, c.Log)
		}
	}
	if found != nil {
		warnings := call.warnings(found)
		*warnings = append(append(*warnings, e.warnings()...), job.Warnings...)
	}
	return found, e.explain(ctx, err)
}
