package jobs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// flushEvery bounds how long a finished solve waits to be made durable.
const flushEvery = 250 * time.Millisecond

// A partExecutor answers requests as coordinator.Farm.DoEach does.
type partExecutor interface {
	DoEach(ctx context.Context, req *oed.Request, answered func(from int, part *oed.Response)) (*oed.Response, error)
}

// A cachingExecutor is an oed.Executor that pays for a true solve only once. It answers
// from its ledger where it can, with the tally that the solve had, and farms the
// rest. A solve that failed is not kept, so that a mended model gets to try it.
type cachingExecutor struct {
	farm   partExecutor
	ledger *ledger
	policy oed.FailurePolicy
	// told says that the log has heard of a failed solve.
	told atomic.Bool
}

func newCachingExecutor(farm partExecutor, l *ledger, study *oed.Study) *cachingExecutor {
	return &cachingExecutor{farm: farm, ledger: l, policy: *cmp.Or(study.Failures, new(oed.DefaultFailurePolicy()))}
}

// Do implements oed.Executor.
func (t *cachingExecutor) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	if req.Op != oed.OpSolve || req.Reduction != nil || req.Refinement != 0 || matrix.Rows(req.Rows) == 0 {
		return t.farm.DoEach(ctx, req, func(int, *oed.Response) {})
	}
	if err := t.ledger.load(ctx); err != nil {
		return nil, err
	}
	var (
		resp    oed.Response
		designs = designsKey(req.Designs)
		answers = make([][]float64, matrix.Rows(req.Rows))
		missing []int
	)
	for i := range answers {
		if s, ok := t.ledger.find(designs.with(req.Rows.RawRowView(i))); ok {
			answers[i] = s.answer
			resp.Add(oed.Tally{Solves: s.calls, Retries: s.retries})
		} else {
			missing = append(missing, i)
		}
	}
	if len(missing) > 0 {
		rest := *req
		rest.Rows = matrix.PickRows(req.Rows, missing)
		solved, err := t.solve(ctx, &rest, designs)
		if err != nil {
			return nil, err
		}
		for k, i := range missing {
			answers[i] = solved.Rows.RawRowView(k)
		}
		resp.Add(solved.Tally)
	}
	resp.Rows = mat.NewDense(len(answers), len(answers[0]), slices.Concat(answers...))
	return &resp, nil
}

// solve farms a request. What has come back is durable when it returns, even with
// an error.
func (t *cachingExecutor) solve(ctx context.Context, req *oed.Request, designs solveKey) (*oed.Response, error) {
	writing := context.WithoutCancel(ctx)
	ctx, stop := context.WithCancel(ctx)
	flushed := make(chan error)
	go func() {
		tick := time.NewTicker(flushEvery)
		defer tick.Stop()
		var err error
		for err == nil && ctx.Err() == nil {
			select {
			case <-tick.C:
				err = t.ledger.flush(writing)
			case <-ctx.Done():
			}
		}
		stop() // solves that cannot be kept are not worth running
		flushed <- err
	}()
	failing := newFailing(t.policy, t.ledger.empty())
	resp, err := t.farm.DoEach(ctx, req, func(from int, part *oed.Response) {
		if t.keep(req, designs, from, part); len(part.Failures) > 0 && !t.told.Swap(true) {
			t.ledger.log(fmt.Sprintf("a solve failed at %v: %s", slices.Concat(part.Failures[0].Design, part.Failures[0].Params), part.Failures[0].Reason))
		}
		if failing.hopeless(part) {
			stop()
		}
	})
	stop()
	if all := failing.answer(matrix.Rows(req.Rows)); all != nil && err != nil {
		resp, err = all, nil
	}
	if err := cmp.Or(<-flushed, t.ledger.flush(writing), err); err != nil {
		return nil, err
	}
	return resp, nil
}

// keep adds the finite rows of a part to the ledger. A part has one tally, which
// is shared out: all rows take as many first attempts, and the first finite row
// takes the retries that the failed inputs cannot account for.
func (t *cachingExecutor) keep(req *oed.Request, designs solveKey, from int, part *oed.Response) {
	tally, rows := part.Tally, matrix.Rows(part.Rows)
	attempts := (tally.Solves - tally.Retries) / int64(rows)
	retries := max(tally.Retries-tally.Failed*int64(t.policy.Retries), 0)
	for i := range rows {
		if row, answer := req.Rows.RawRowView(from+i), part.Rows.RawRowView(i); !floats.HasNaN(answer) {
			t.ledger.add(designs.with(row), solve{req.Designs, row, answer, attempts + retries, retries})
			retries = 0
		}
	}
}
