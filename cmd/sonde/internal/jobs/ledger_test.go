package jobs

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A bilinear is the model e·m. Its derivative fails where e is negative.
type bilinear struct {
	forward.Func
	calls atomic.Int64
}

func (b *bilinear) Gradients(_ context.Context, design, _ []float64, _ []int, out [][]float64) error {
	if b.calls.Add(1); design[0] < 0 {
		return errors.New("diverged")
	}
	for _, gradient := range out {
		gradient[0] = design[0]
	}
	return nil
}

func bilinearRig(t *testing.T) (*rig, *bilinear) {
	job, model := example(t, "nonlinear"), &bilinear{Func: product}
	job.Study.Model = model
	c, stop := staffed(t, job, 2)
	t.Cleanup(stop)
	return &rig{Coordinator: c, job: job}, model
}

func gradients(rows *mat.Dense, outputs ...int) *oed.Request {
	return &oed.Request{Spec: oed.Spec{Op: oed.OpGradient, Outputs: outputs}, Rows: rows}
}

func TestStoredGradients(t *testing.T) {
	const fixture = "../../../../testdata/records/gradients-v1"
	r, model := bilinearRig(t)
	ctx, rows := t.Context(), mat.NewDense(3, 2, []float64{0.25, 2, -1, 2, 0.75, 2})
	if *update {
		must(t, os.RemoveAll(fixture))
		record, err := store.Open(ctx, fixture, r.job.Stored(), quiet)
		must(t, err)
		_, err = r.cachingExecutor(t, record).Do(ctx, gradients(mat.NewDense(1, 2, []float64{0.25, 2}), 0))
		must(t, errors.Join(err, record.Close(), os.Remove(filepath.Join(fixture, ".sonde-lock"))))
		model.calls.Store(0)
	}
	dir := copyOf(t, fixture)
	record := r.open(t, dir)
	for _, calls := range []int64{3 + 1, 3} { // the input that fails is tried three times in each run
		resp, err := r.cachingExecutor(t, record).Do(ctx, gradients(rows, 0))
		must(t, err)
		if g := resp.Rows.RawMatrix().Data; g[0] != 0.25 || !math.IsNaN(g[1]) || g[2] != 0.75 ||
			resp.Derivatives != 5 || resp.Solves != 0 || resp.Failed != 1 || model.calls.Swap(0) != calls {
			t.Errorf("got %v and %+v, want %d calls", g, resp.Tally, calls)
		}
	}
	// Neither other outputs, nor a solve at the same input, nor another job finds them.
	executor, first := r.cachingExecutor(t, record), mat.NewDense(1, 2, []float64{0.25, 2})
	if resp, err := executor.Do(ctx, gradients(first, 0, 0)); err != nil || resp.Rows.RawMatrix().Cols != 2 {
		t.Errorf("two outputs give %v, %v", resp, err)
	}
	if other, err := readOther(ctx, dir, r.job, quiet); err != nil || len(other.solves) > 0 {
		t.Errorf("another job finds %v, %v", other, err)
	}
	if resp, err := executor.Do(ctx, solves(first, nil)); err != nil || resp.Rows.At(0, 0) != 0.5 || resp.Solves != 1 {
		t.Errorf("the solve gives %v, %v", resp, err)
	}
	must(t, removeWork(ctx, record))
	if left, _ := record.List(ctx, gradientsPrefix); len(left) > 0 {
		t.Errorf("a new model would find %v", left)
	}
}

func TestAWorkerTellsWhetherItsModelHasGradients(t *testing.T) {
	with, _ := bilinearRig(t)
	without := newRig(t, example(t, "nonlinear"))
	_, err := without.cachingExecutor(t, store.Discard).Do(t.Context(), gradients(counting(3, 2), 0))
	if !errors.Is(err, forward.ErrNoGradients) || without.calls.Load() > 0 {
		t.Errorf("got %v after %d solves", err, without.calls.Load())
	}
	resp, err := with.cachingExecutor(t, store.Discard).Do(t.Context(), gradients(counting(3, 2), 0))
	if must(t, err); !mat.Equal(resp.Rows, mat.NewDense(3, 1, []float64{0, 2, 4})) {
		t.Errorf("got %v", resp.Rows)
	}
}

func TestSolvesBeyondTheLedgersRoomComeFromTheirFiles(t *testing.T) {
	const rows = 30_000 // more than one file holds
	job := example(t, "nonlinear")
	job.Study.Model = forward.Func(product)
	r, dir := newRig(t, job), t.TempDir()
	folder := r.open(t, dir)
	do := func(executor *cachingExecutor) (calls int64) {
		t.Helper()
		resp, err := executor.Do(t.Context(), solves(counting(rows, 2), nil))
		must(t, err)
		for i := range rows {
			if got := resp.Rows.At(i, 0); got != float64(2*i*(2*i+1)) || resp.Solves != rows {
				t.Fatalf("row %d is %v, among %d solves", i, got, resp.Solves)
			}
		}
		if held := len(executor.solves.held()); held != 2 {
			t.Errorf("%d solves are held", held)
		}
		clear(resp.Rows.RawMatrix().Data) // it is the caller's
		return r.calls.Swap(0)
	}
	var executor *cachingExecutor
	for _, c := range []struct {
		record store.Record
		calls  int64
	}{{store.Discard, rows}, {folder, rows}, {folder, 0}} {
		executor = r.cachingExecutor(t, c.record)
		executor.solves.room = 10
		if first, again := do(executor), do(executor); first != c.calls || again != 0 {
			t.Errorf("%d calls and then %d, want %d and 0", first, again, c.calls)
		}
	}
	must(t, os.WriteFile(filepath.Join(dir, executor.solves.fileName(2)), []byte("rubbish"), 0o600))
	if first, again := do(executor), do(executor); first == 0 || first > rows/2 || again != 0 || !strings.Contains(strings.Join(r.said, ""), "run again") {
		t.Errorf("after damage, %d calls and then %d, and the log has %q", first, again, r.said)
	}
}

// BenchmarkWideSolves farms 1,000 solves of 1,000 parameters at a time, and reports what stays in memory.
func BenchmarkWideSolves(b *testing.B) {
	job := example(b, "groundwater", "model.options.cells=4", "parameters.0.size=1000", "truth=null", "stages=1")
	c, stop := staffed(b, job, 2)
	defer stop()
	record, err := store.Open(b.Context(), b.TempDir(), job.Stored(), quiet)
	must(b, err)
	defer record.Close()
	farm, err := c.open(b.Context(), job)
	must(b, err)
	defer farm.Close()
	executor, batch := newCachingExecutor(farm, newLedger(record, quiet), job.Study), 0.0
	for b.Loop() {
		rows := counting(1000, 1000)
		rows.Apply(func(_, _ int, x float64) float64 { return math.Sin(x + batch) }, rows)
		_, err := executor.Do(b.Context(), solves(rows, mat.NewDense(1, 2, []float64{0.3, 0.6})))
		must(b, err)
		batch += 0.1
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc)/1e6, "MB-live")
	runtime.KeepAlive(executor)
}
