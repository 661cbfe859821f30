package coordinator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// queueDepth is the number of parts under way for each slot: one that runs,
	// and one that is ready for when it ends.
	queueDepth = 2
	// lookAround is how often a request that is waiting counts the slots again.
	lookAround = 500 * time.Millisecond
)

// A Farm is the oed.Executor of one job. It cuts each request by rows, sends
// the parts over the queue, and joins their answers in order.
type Farm struct {
	session    *queue.Session
	remote     models.Remote
	metrics    *metrics.Set
	log        func(string)
	shared     *shared
	costs      costs
	quarantine quarantine
	canary     atomic.Pointer[[]float64]

	mu   sync.Mutex
	told string // why the log last heard that the job waits, if it still does
	// remark is the last of a worker that the log heard.
	remark string
	// paces holds that of each request under way, and solves is as in Activity.
	paces  []*pace
	solves int64
}

// Open returns the farm for a job, which must be closed.
func Open(ctx context.Context, conn *broker.Conn, job Job) (*Farm, error) {
	c := (*link.Link)(conn).Parts()
	remote, _ := job.Study.Model.(models.Remote) // else any worker will do
	stored := store.Job{Source: job.Source, Seed: job.Study.Seed}
	session, err := c.Queue.OpenFor(ctx, remote.Key, stored.Bytes(), func(why queue.Outcome) { c.Metrics.Resent(string(why)) })
	if err != nil {
		return nil, err
	}
	return &Farm{session: session, remote: remote, metrics: c.Metrics, log: c.Log, shared: newShared(session), quarantine: quarantine{study: job.Study}}, nil
}

// waiting says what keeps the job's work from being done, or nothing.
func (f *Farm) waiting() string {
	return cmp.Or(strings.Replace(f.session.Waiting(), "that have "+f.remote.Key, "that have "+f.remote.Label, 1), f.outage())
}

// tell logs why the job waits, or that it no longer does, unless that is old news.
func (f *Farm) tell(why string) {
	f.mu.Lock()
	told := f.told
	f.told = why
	f.mu.Unlock()
	switch {
	case why == told:
	case why != "":
		f.log(why)
	case strings.HasPrefix(told, "waiting for workers"):
		f.log("workers have joined")
	case told == "waiting for the broker":
		f.log("the broker is back")
	default:
		f.log("the model is back")
	}
}

// pass logs a worker's remark, unless that is old news.
func (f *Farm) pass(remark string) {
	f.mu.Lock()
	news := remark != "" && remark != f.remark
	f.remark = cmp.Or(remark, f.remark)
	f.mu.Unlock()
	if news {
		f.log(remark)
	}
}

// Close ends the job for its workers, and clears it from the broker.
func (f *Farm) Close() { f.session.Close() }

// A part is some consecutive rows of a request, and their answer.
type part struct {
	from, to int
	resp     *oed.Response
}

// Do implements oed.Executor.
func (f *Farm) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	return f.DoEach(ctx, req, func(int, *oed.Response) {})
}

// DoEach is Do, and shows answered each part as it comes back, with the index of its
// first row. It does so from any goroutine, and the part must not be changed.
func (f *Farm) DoEach(ctx context.Context, req *oed.Request, answered func(from int, part *oed.Response)) (*oed.Response, error) {
	if req.Rows == nil || req.Rows.IsEmpty() {
		return nil, fmt.Errorf("a %s request has no rows", req.Op)
	}
	defer runtime.KeepAlive(req) // its layers stay shared for as long as they are reachable
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tick := time.NewTicker(lookAround)
	defer tick.Stop()

	type ending struct {
		*part
		err error
	}
	var (
		rows, _       = req.Rows.Dims()
		answer        = joiner{rows: rows}
		next, running int
		failure       error
		done          = make(chan ending)
	)
	start := func(p *part) {
		running++
		go func() {
			err := f.doPart(ctx, req, p)
			if err == nil {
				answered(p.from, p.resp)
			}
			done <- ending{p, err}
		}()
	}
	far := &pace{solving: req.Op == oed.OpSolve, rows: rows, guess: f.costs.rowTime(req)}
	defer f.follow(far)()
	if far.solving || req.Op == oed.OpGradient {
		f.quarantine.solves.Add(int64(rows))
	}
	for running > 0 || next < rows {
		// Parts are cut as late as possible, when most is known of their cost.
		if slots := max(f.session.Slots(), 1); next < rows && running < queueDepth*slots {
			size := f.costs.partSize(req, rows-next, slots)
			for ; next < rows && running < queueDepth*slots; next = min(next+size, rows) {
				start(&part{from: next, to: min(next+size, rows)})
			}
		}
		select {
		case end := <-done:
			running--
			if failure == nil && end.err == nil {
				end.err = answer.add(end.part)
			}
			switch {
			case failure != nil:
			case end.err == nil:
				f.count(far, end.part)
			case errors.Is(end.err, queue.ErrLost):
				f.log(fmt.Sprintf("trying %d rows again in smaller parts: %v", end.to-end.from, end.err))
				for _, p := range end.split() {
					start(p)
				}
			default:
				failure, next = end.err, rows
				cancel()
			}
		case <-tick.C:
			f.tell(f.waiting())
			f.pass(f.session.Remark())
		}
	}
	if failure != nil {
		return nil, failure
	}
	f.tell(f.outage())
	return answer.whole(), nil
}

// doPart gets a part its answer. One of several rows fails with queue.ErrLost if
// its worker dies.
func (f *Farm) doPart(ctx context.Context, whole *oed.Request, p *part) error {
	req, rows := *whole, p.to-p.from
	req.Rows = sliceRows(whole.Rows, p.from, p.to)
	f.addCanary(&req)
	task, err := codec.EncodeRequest(&req, namer{ctx, f.shared})
	if err != nil {
		return err
	}
	do := f.session.Do
	if rows > 1 {
		do = f.session.Try
	}
	var remote *codec.RemoteError
	var busy time.Duration
	start := time.Now()
	err = do(ctx, task, func(answer []byte) (err error) {
		p.resp, busy, err = codec.DecodeResponse(answer, rows)
		if errors.As(err, &remote) {
			return nil
		}
		return err
	})
	switch {
	case errors.Is(err, queue.ErrDeadly):
		f.metrics.Isolated()
		if p.resp, err = f.quarantine.answer(&req, p.to, err); err != nil {
			return err
		}
		f.log(fmt.Sprintf("the input %v counts as failed: %s", req.Rows.RawRowView(0), deadlyReason))
	case errors.Is(err, queue.ErrGaveUp):
		return fmt.Errorf("%s rows %d to %d: %w", req.Op, p.from+1, p.to, err)
	case err != nil:
		return err
	case remote != nil:
		return remote
	default:
		f.costs.measure(&req, p.resp, busy)
	}
	f.metrics.Accepted(string(req.Op), metrics.WorkOf(&req, p.resp), time.Since(start))
	return nil
}

// sliceRows returns a view of the rows from up to but not including to.
func sliceRows(m *mat.Dense, from, to int) *mat.Dense {
	raw := m.RawMatrix()
	raw.Rows, raw.Data = to-from, raw.Data[from*raw.Stride:]
	var view mat.Dense
	view.SetRawMatrix(raw)
	return &view
}
