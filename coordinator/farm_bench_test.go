package coordinator

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// BenchmarkOverhead runs a job through the library and, from starting the
// broker to stopping it, over the queue, with a slot for each core.
func BenchmarkOverhead(b *testing.B) {
	for _, name := range []string{"nonlinear", "seir"} {
		b.Run(name, func(b *testing.B) {
			job := example(b, name)
			job.Study.Stages = job.Study.Stages[:1]
			var library, queued time.Duration
			for b.Loop() {
				start := time.Now()
				_, err := oed.Run(b.Context(), job.Study, oed.Options{})
				must(b, err)
				library += time.Since(start)

				start = time.Now()
				c, stop := staffed(b, job, runtime.GOMAXPROCS(0))
				farm, err := Open(b.Context(), c, job)
				must(b, err)
				_, err = oed.Run(b.Context(), job.Study, oed.Options{Executor: farm})
				must(b, err)
				farm.Close()
				stop()
				queued += time.Since(start)
			}
			b.ReportMetric(library.Seconds()/float64(b.N), "library-s")
			b.ReportMetric(queued.Seconds()/library.Seconds(), "queue/library")
		})
	}
}

// BenchmarkBusySlots farms 32 solves for each slot, of a model that sleeps 50 ms.
func BenchmarkBusySlots(b *testing.B) {
	for _, slots := range []int{64, 1000} {
		b.Run(fmt.Sprint(slots), func(b *testing.B) {
			var busy atomic.Int64
			farm := farmFor(b, func(design, params, out []float64) error {
				start := time.Now()
				time.Sleep(50 * time.Millisecond)
				busy.Add(int64(time.Since(start)))
				return product(design, params, out)
			}, slots)
			for b.Loop() {
				_, err := farm.Do(b.Context(), solves(counting(32*slots, 2), nil))
				must(b, err)
			}
			b.ReportMetric(100*float64(busy.Load())/float64(time.Duration(slots)*b.Elapsed()), "%busy")
		})
	}
}

// BenchmarkTaskRate keeps 64 tasks of one trivial solve under way. The coordinator,
// the broker and the workers share the cores, so a coordinator alone does more.
func BenchmarkTaskRate(b *testing.B) {
	const callers, each = 64, 100
	farm, req := farmFor(b, product, callers/2), solves(counting(1, 2), nil)
	for b.Loop() {
		var all sync.WaitGroup
		for range callers {
			all.Go(func() {
				for range each {
					if _, err := farm.Do(b.Context(), req); err != nil {
						b.Error(err)
					}
				}
			})
		}
		all.Wait()
	}
	b.ReportMetric(float64(b.N*callers*each)/b.Elapsed().Seconds(), "tasks/s")
}

// BenchmarkBatch reports how much longer 1,000 solves take over the queue than in
// the library, at the median.
func BenchmarkBatch(b *testing.B) {
	farm, req := farmFor(b, product, 1), solves(counting(1000, 2), nil)
	local := oed.NewLocal(farm.quarantine.study, 1)
	var times [2][]time.Duration
	for b.Loop() {
		for i, executor := range []oed.Executor{local, farm} {
			start := time.Now()
			_, err := executor.Do(b.Context(), req)
			must(b, err)
			times[i] = append(times[i], time.Since(start))
		}
	}
	slices.Sort(times[0])
	slices.Sort(times[1])
	b.ReportMetric((times[1][b.N/2]-times[0][b.N/2]).Seconds()*1e3, "added-ms")
}

// A slowField takes a second for each solve, and for each call for derivatives.
type slowField struct {
	forward.Differentiator
	sweeper forward.Sweeper
	calls   *atomic.Int64
}

// pace returns a function that waits for the rest of a second.
func (f slowField) pace() func() {
	f.calls.Add(1)
	end := time.Now().Add(time.Second)
	return func() { time.Sleep(time.Until(end)) }
}

func (f slowField) Solve(ctx context.Context, design, params, out []float64) error {
	defer f.pace()()
	return f.Differentiator.Solve(ctx, design, params, out)
}

func (f slowField) Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	defer f.pace()()
	return f.sweeper.Sweep(ctx, designs, params, out)
}

func (f slowField) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	defer f.pace()()
	return f.Differentiator.Gradients(ctx, design, params, outputs, out)
}

// BenchmarkBusyStage plans the aquifer's first stage on 256 slots. A coarse grid leaves the cores to the coordinator.
func BenchmarkBusyStage(b *testing.B) {
	const slots = 256
	job, calls := example(b, "aquifer", "model.options.cells=16", "stages=1"), &atomic.Int64{}
	job.Study.Model = slowField{job.Study.Model.(forward.Differentiator), job.Study.Model.(forward.Sweeper), calls}
	c, stop := staffed(b, job, slots)
	defer stop()
	for b.Loop() {
		farm, err := Open(b.Context(), c, job)
		must(b, err)
		_, err = oed.Run(b.Context(), job.Study, oed.Options{Executor: farm})
		must(b, err)
		farm.Close()
	}
	b.ReportMetric(100*float64(calls.Load())/(slots*b.Elapsed().Seconds()), "%busy")
}
