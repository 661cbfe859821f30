package jobs

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A farm does a job's work. *coordinator.Farm describes its methods.
type farm interface {
	oed.Executor
	partExecutor
	SetCanary(input []float64)
	LimitOutages(patience time.Duration)
	Activity() coordinator.Activity
	Close()
}

// Slots stand in for a queue and its workers, and so save a trip for each request.
type Slots struct {
	Models *models.Set
	Count  int
}

// A localFarm is the farm of Slots.
type localFarm struct {
	study *oed.Study
	slots int
	// one answers a row, and all shares out the points of a density.
	one, all *oed.Local

	mu       sync.Mutex
	canary   []float64
	activity coordinator.Activity
}

func (s *Slots) open(job Job) (*localFarm, error) {
	study, err := s.Models.Load(job.Source, true)
	if err != nil {
		return nil, err
	}
	return &localFarm{study: study, slots: s.Count, one: oed.NewLocal(study, 1), all: oed.NewLocal(study, s.Count)}, nil
}

func (f *localFarm) SetCanary(input []float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.canary = input
}

// LimitOutages does nothing, since a solve in this process gives up by itself.
func (*localFarm) LimitOutages(time.Duration) {}

func (f *localFarm) Activity() coordinator.Activity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.activity
}

func (f *localFarm) Close() {
	if closer, ok := f.study.Model.(io.Closer); ok {
		_ = closer.Close() // its work is done
	}
}

func (f *localFarm) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	return f.DoEach(ctx, req, func(int, *oed.Response) {})
}

// fewPoints is the count of a density's points that does not repay a second thread.
const fewPoints = 64

func (f *localFarm) DoEach(ctx context.Context, whole *oed.Request, answered func(from int, part *oed.Response)) (*oed.Response, error) {
	req, rows := *whole, matrix.Rows(whole.Rows)
	if rows == 0 {
		return nil, errors.New("a request has no rows")
	}
	f.mu.Lock()
	if req.Op == oed.OpSolve || req.Surrogate == nil {
		req.Canary = f.canary
	}
	f.mu.Unlock()
	if req.Op != oed.OpDensity && rows > 1 {
		return f.byRow(ctx, req, answered)
	}
	local := f.all
	if rows <= fewPoints {
		local = f.one
	}
	resp, err := local.Do(ctx, &req)
	if err == nil {
		f.count(resp, 0)
		answered(0, resp)
	}
	return resp, err
}

func (f *localFarm) count(part *oed.Response, solved int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.activity.Solves += part.Solves
	f.activity.Solved += solved
}

// begin notes a batch of so many solves.
func (f *localFarm) begin(solves int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.activity.Batch, f.activity.Solved = int64(solves), 0
}

// byRow gives each row a slot, and shows its answer as soon as it comes.
func (f *localFarm) byRow(ctx context.Context, req oed.Request, answered func(from int, part *oed.Response)) (*oed.Response, error) {
	rows, columns := req.Rows.Dims()
	var solved int64
	if req.Op == oed.OpSolve {
		solved = 1
		f.begin(rows)
		defer f.begin(0)
	}
	var showing sync.Mutex
	parts := make([]*oed.Response, rows)
	slots, running := errgroup.WithContext(ctx)
	slots.SetLimit(f.slots)
	for i := range rows {
		slots.Go(func() (err error) {
			row := req
			row.Rows = mat.NewDense(1, columns, req.Rows.RawRowView(i))
			if parts[i], err = f.one.Do(running, &row); err != nil {
				return err
			}
			f.count(parts[i], solved)
			showing.Lock()
			defer showing.Unlock()
			answered(i, parts[i])
			return nil
		})
	}
	if err := slots.Wait(); err != nil {
		return nil, err
	}
	return joined(parts), nil
}

// joined returns the answer whose rows are those of some parts.
func joined(parts []*oed.Response) *oed.Response {
	resp := &oed.Response{}
	var numbers []float64
	for _, part := range parts {
		resp.Add(part.Tally)
		if numbers = append(numbers, part.Rows.RawRowView(0)...); part.Canary != nil {
			resp.Canary = part.Canary
		}
	}
	resp.Rows = mat.NewDense(len(parts), len(numbers)/len(parts), numbers)
	return resp
}
