package coordinator

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// splitInto is the number of parts that replace one whose worker was lost. Each
	// round of a search for a deadly row costs a worker, so the rounds must be few.
	splitInto = 16
	// fewIsolated is the number of deadly rows that never stops a request early.
	fewIsolated = 4

	deadlyReason = "it killed each worker that ran it, even alone: a crash, or a lack of memory"
)

// split cuts a part into up to splitInto equal ones.
func (p *part) split() []*part {
	var parts []*part
	rows := p.to - p.from
	for i, n := 0, min(rows, splitInto); i < n; i++ {
		parts = append(parts, &part{from: p.from + i*rows/n, to: p.from + (i+1)*rows/n})
	}
	return parts
}

// A quarantine decides what becomes of the rows that kill their workers.
type quarantine struct {
	study *oed.Study
	// solves counts the rows of the job's requests for solves and gradients, and isolated the deadly ones.
	solves, isolated atomic.Int64
}

// answer returns the response to a request of one deadly row: a failed solve or derivative, which
// the study judges like any other. Other work cannot do without the row.
func (q *quarantine) answer(req *oed.Request, number int, why error) (*oed.Response, error) {
	row := req.Rows.RawRowView(0)
	if req.Op != oed.OpSolve && req.Op != oed.OpGradient {
		return nil, fmt.Errorf("%s row %d, %v: %w", req.Op, number, row, why)
	}
	split := len(row) - len(q.study.Parameters)
	failure := oed.Failure{Design: slices.Clone(row[:split]), Params: slices.Clone(row[split:]), Reason: deadlyReason}

	// The study looks only when the request ends. If every row is deadly, that is
	// thousands of workers later.
	most := cmp.Or(q.study.Failures, new(oed.DefaultFailurePolicy())).MaxFraction
	if n, all := q.isolated.Add(1), q.solves.Load(); n > fewIsolated && float64(n) > most*float64(all) {
		return nil, fmt.Errorf("%d of %d inputs kill their workers, more than the %g of failures.max_fraction; one is %v: %w", n, all, most, row, why)
	}

	designs := max(split/max(len(q.study.Design), 1), matrix.Rows(req.Designs), 1)
	width, inputs := designs*len(q.study.Observations), int64(designs)
	if _, sweeps := q.study.Model.(forward.Sweeper); sweeps {
		inputs = 1
	}
	if reducer, ok := q.study.Model.(forward.Reducer); ok && req.Snapshot {
		width = reducer.SnapshotSize()
	}
	tally := oed.Tally{Solves: inputs, Failed: inputs}
	if req.Op == oed.OpGradient {
		width, tally = len(req.Outputs)*len(q.study.Parameters), oed.Tally{Derivatives: 1, Failed: 1}
	}
	switch {
	case split > 0:
		failure.Design = failure.Design[:len(q.study.Design)]
	case req.Designs != nil:
		failure.Design = slices.Clone(req.Designs.RawRowView(0)[:len(q.study.Design)])
	default: // a snapshot serves every design
		for _, v := range q.study.Design {
			failure.Design = append(failure.Design, v.Range.Low)
		}
	}
	tally.Failures = []oed.Failure{failure}
	resp := &oed.Response{Rows: mat.NewDense(1, width, slices.Repeat([]float64{math.NaN()}, width)), Tally: tally}
	if req.Reduction != nil {
		resp.Solves, resp.Reduced = 0, inputs
	}
	return resp, nil
}
