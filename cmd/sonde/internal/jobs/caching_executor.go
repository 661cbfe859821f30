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

// A cachingExecutor is an oed.Executor that pays for a true solve or derivative only once. It answers
// from its ledgers where it can, with the tally that the work had, and farms the
// rest. An input that failed is not kept, so that a mended model gets to try it.
type cachingExecutor struct {
	farm              partExecutor
	solves, gradients *ledger
	policy            oed.FailurePolicy
	// told says that the log has heard of a failed solve.
	told atomic.Bool
}

func newCachingExecutor(farm partExecutor, solves *ledger, study *oed.Study) *cachingExecutor {
	gradients := newLedger(solves.record, solves.log)
	gradients.prefix, gradients.room = gradientsPrefix, 0
	return &cachingExecutor{farm: farm, solves: solves, gradients: gradients, policy: *cmp.Or(study.Failures, new(oed.DefaultFailurePolicy()))}
}

// An account says where the rows of a request are kept.
type account struct {
	*ledger
	// designs is what the rows share, and key its digest.
	designs *mat.Dense
	key     solveKey
}

// accountOf reports false for a request whose answers are not kept.
func (t *cachingExecutor) accountOf(req *oed.Request) (account, bool) {
	switch {
	case req.Reduction != nil || req.Refinement != 0 || matrix.Rows(req.Rows) == 0:
	case req.Op == oed.OpSolve:
		return account{t.solves, req.Designs, designsKey(req.Designs)}, true
	case req.Op == oed.OpGradient && len(req.Outputs) > 0:
		outputs := mat.NewDense(1, len(req.Outputs), nil)
		for j, o := range req.Outputs {
			outputs.Set(0, j, float64(o))
		}
		return account{t.gradients, outputs, designsKey(outputs)}, true
	}
	return account{}, false
}

// Do implements oed.Executor.
func (t *cachingExecutor) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	a, kept := t.accountOf(req)
	if !kept {
		return t.farm.DoEach(ctx, req, func(int, *oed.Response) {})
	}
	resp, missing, err := a.answer(ctx, req)
	switch {
	case err != nil:
		return nil, err
	case len(missing) == 0:
		return resp, nil
	case resp.Rows == nil:
		return t.solve(ctx, req, a)
	}
	rest := *req
	rest.Rows = matrix.PickRows(req.Rows, missing)
	solved, err := t.solve(ctx, &rest, a)
	if err != nil {
		return nil, err
	}
	for k, i := range missing {
		resp.Rows.SetRow(i, solved.Rows.RawRowView(k))
	}
	resp.Add(solved.Tally)
	return resp, nil
}

// answer returns what the ledger has of a request, and the rows that it lacks. Rows is nil if that is all.
func (a account) answer(ctx context.Context, req *oed.Request) (resp *oed.Response, missing []int, err error) {
	if err := a.load(ctx); err != nil {
		return nil, nil, err
	}
	keys := make([]solveKey, matrix.Rows(req.Rows))
	for i := range keys {
		keys[i] = a.key.with(req.Rows.RawRowView(i))
	}
	resp = &oed.Response{}
	found := make([]bool, len(keys))
	err = a.recall(ctx, keys, func(i int, s solve) {
		if resp.Rows == nil {
			resp.Rows = mat.NewDense(len(keys), len(s.answer), nil)
		}
		resp.Rows.SetRow(i, s.answer)
		found[i], resp.Solves, resp.Retries = true, resp.Solves+s.calls, resp.Retries+s.retries
	})
	if req.Op == oed.OpGradient {
		resp.Solves, resp.Derivatives = 0, resp.Solves
	}
	for i := range keys {
		if !found[i] {
			missing = append(missing, i)
		}
	}
	return resp, missing, err
}

// solve farms a request. What has come back is durable when it returns, even with
// an error.
func (t *cachingExecutor) solve(ctx context.Context, req *oed.Request, a account) (*oed.Response, error) {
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
				err = a.flush(writing)
			case <-ctx.Done():
			}
		}
		stop() // solves that cannot be kept are not worth running
		flushed <- err
	}()
	failing := newFailing(t.policy, a.empty())
	resp, err := t.farm.DoEach(ctx, req, func(from int, part *oed.Response) {
		if t.keep(req, a, from, part); req.Op == oed.OpSolve && len(part.Failures) > 0 && !t.told.Swap(true) {
			a.log(fmt.Sprintf("a solve failed at %v: %s", slices.Concat(part.Failures[0].Design, part.Failures[0].Params), part.Failures[0].Reason))
		}
		if failing.hopeless(part) {
			stop()
		}
	})
	stop()
	if all := failing.answer(matrix.Rows(req.Rows)); all != nil && err != nil {
		resp, err = all, nil
	}
	if err := cmp.Or(<-flushed, a.flush(writing), err); err != nil {
		return nil, err
	}
	return resp, nil
}

// keep adds the finite rows of a part to the ledger. A part has one tally, which
// is shared out: all rows take as many first attempts, and the first finite row
// takes the retries that the failed inputs cannot account for.
func (t *cachingExecutor) keep(req *oed.Request, a account, from int, part *oed.Response) {
	tally, rows := part.Tally, matrix.Rows(part.Rows)
	attempts := (tally.Solves + tally.Derivatives - tally.Retries) / int64(rows)
	retries := max(tally.Retries-tally.Failed*int64(t.policy.Retries), 0)
	for i := range rows {
		if row, answer := req.Rows.RawRowView(from+i), part.Rows.RawRowView(i); !floats.HasNaN(answer) {
			a.add(a.key.with(row), solve{a.designs, row, answer, attempts + retries, retries})
			retries = 0
		}
	}
}
