package oed

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Local is the Executor that computes in this process.
type Local struct {
	problem *evaluate.Problem
	threads int

	canaries canaryCache
}

// NewLocal returns an executor for a valid study. It spreads each request over
// the given number of goroutines, or over every core if that is 0.
func NewLocal(s *Study, threads int) *Local {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	return &Local{problem: s.withDefaults().prepared().Problem, threads: threads}
}

// Do implements Executor. A solve that meets forward.ErrUnavailable ends it with that error.
func (l *Local) Do(ctx context.Context, req *Request) (*Response, error) {
	ctx, unavailable := evaluate.WhileAvailable(ctx)
	resp, err := l.do(ctx, req)
	if err := unavailable(); err != nil {
		return nil, err
	}
	return resp, err
}

func (l *Local) do(ctx context.Context, req *Request) (*Response, error) {
	if req.Rows == nil {
		return nil, fmt.Errorf("oed: a %s request has no rows", req.Op)
	}
	whole, err := req.task()
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(req.Selected, func(o int) bool { return o < 0 || o >= len(l.problem.Observations) }) {
		return nil, fmt.Errorf("oed: a request selects %v of %d observations", req.Selected, len(l.problem.Observations))
	}
	rows, size := whole.Rows.Rows, 1
	if whole.Kind.IsDensity() {
		size = min((rows+l.threads-1)/l.threads, evaluate.RowsAtOnce)
	}
	answers := make([]dense.Matrix, (rows+size-1)/size)
	tallies := make([]task.Tally, len(answers))
	group, pieces := errgroup.WithContext(ctx)
	group.SetLimit(l.threads)
	for i := range answers {
		piece := func() (err error) {
			t := whole
			t.Rows = dense.Rows(whole.Rows, i*size, min((i+1)*size, rows))
			answers[i], tallies[i], err = l.answer(pieces, t)
			return err
		}
		// One thread works in the caller's goroutine, where a model's panic can be
		// recovered.
		if l.threads > 1 {
			group.Go(piece)
		} else if err := piece(); err != nil {
			return nil, err
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	var all task.Tally
	for _, t := range tallies {
		all.Add(t)
	}
	resp := &Response{Rows: dense.Gonum(dense.Stack(answers...)), Tally: tallyOf(all)}
	if req.Canary != nil && all.Solves+all.Derivatives > 0 {
		if resp.Canary, err = l.canary(ctx, req.Canary); err != nil {
			return nil, err
		}
	}
	return resp, nil
}

func (l *Local) answer(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
	e, err := l.problem.Only(t.Selected).Evaluator(ctx, t.StandIns)
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return dense.Matrix{}, task.Tally{}, err
	}
	answer, err := works[t.Kind].answer(e, t)
	return answer, *e.Tally, cmp.Or(err, ctx.Err()) // solves that were cut short look like failures
}
