package acceptance

import (
	"context"
	"math"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func seconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// BenchmarkSEIRMap builds the joint map of the first SEIR stage to a distance of
// 0.06. It takes off the time that as many solves take alone.
func BenchmarkSEIRMap(b *testing.B) {
	s := load(b, "seir", "method.hellinger=0.06", "method.samples=16", "method.inner_samples=2")
	var whole, model float64
	var m *oed.MapInfo
	for b.Loop() {
		ctx, stop := context.WithCancel(b.Context())
		whole += seconds(func() {
			_, _ = oed.Evaluate(ctx, s, [][]float64{{1.5}}, oed.Options{Progress: func(e oed.Event) { // ends by the cancel
				if e.Beta == 1 {
					m = &oed.MapInfo{Hellinger: e.Hellinger, Evaluations: e.Evaluations}
				} else if e.Phase == oed.PhaseScore {
					stop()
				}
			}})
		})
		stop()
		model += timeSEIRSolves(b, s.Model.(forward.Batcher), m.Evaluations)
	}
	b.ReportMetric(whole/float64(b.N), "s-whole")
	b.ReportMetric((whole-model)/float64(b.N), "s-outside-model")
	b.ReportMetric(m.Hellinger, "hellinger")
	b.ReportMetric(float64(m.Evaluations), "evaluations")
}

// timeSEIRSolves returns the seconds that n solves take, made as a study makes them.
func timeSEIRSolves(b *testing.B, model forward.Batcher, n int) float64 {
	const rows = 1024
	designs, params, out := mat.NewDense(rows, 1, nil), mat.NewDense(rows, 6, nil), mat.NewDense(rows, 2, nil)
	for i := range rows {
		designs.Set(i, 0, 1+float64(i%11)/20)
		for k := range 6 {
			params.Set(i, k, math.Mod(float64(i)*math.Sqrt(float64(k)+2.1), 1))
		}
	}
	return seconds(func() {
		for range n / rows {
			floats.AddConst(math.NaN(), out.RawMatrix().Data)
			model.Batch(b.Context(), designs, params, out)
			for i := range rows {
				if math.IsNaN(out.At(i, 0)) && model.Solve(b.Context(), designs.RawRowView(i), params.RawRowView(i), out.RawRowView(i)) != nil {
					b.Fatal("a solve failed")
				}
			}
		}
	})
}

// timeSEIRMap runs BenchmarkSEIRMap on one core in the package at dir, and returns its seconds.
func timeSEIRMap(b *testing.B, dir, tags string) (whole, outside float64) {
	cmd := exec.CommandContext(b.Context(), "go", "test", "-tags", tags, "-run", "^$", "-bench", "^BenchmarkSEIRMap$", "-benchtime", "2x", "-cpu", "1", ".")
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	metric := func(unit string) float64 {
		v, err := strconv.ParseFloat(string(regexp.MustCompile(`(\S+) ` + unit).FindSubmatch(out)[1]), 64)
		if err != nil {
			b.Fatal(err)
		}
		return v
	}
	return metric("s-whole"), metric("s-outside-model")
}

// BenchmarkAgainstPureGo runs BenchmarkSEIRMap in both builds, one after the other.
func BenchmarkAgainstPureGo(b *testing.B) {
	for b.Loop() {
		whole, outside := timeSEIRMap(b, ".", "")
		plainWhole, plainOutside := timeSEIRMap(b, ".", "purego")
		b.ReportMetric(plainWhole/whole, "x-whole")
		b.ReportMetric(plainOutside/outside, "x-outside-model")
	}
}

// BenchmarkRefinedOverMap sets a refined run against one on the same map alone.
func BenchmarkRefinedOverMap(b *testing.B) {
	for _, p := range problems(b)[:4] {
		for _, criterion := range []string{"D", "A"} {
			b.Run(p.name+"/"+criterion, func(b *testing.B) {
				s := firstStage(load(b, p.file, append(p.sets, "criterion="+criterion, "method.hellinger=0.04")...))
				alone := *s
				alone.Method.Estimator = oed.MapOnly
				var refined, mapOnly float64
				for b.Loop() {
					refined += seconds(func() { run(b, s) })
					mapOnly += seconds(func() { run(b, &alone) })
				}
				b.ReportMetric(refined/float64(b.N), "s-refined")
				b.ReportMetric(refined/mapOnly, "x-map-only")
			})
		}
	}
}

// BenchmarkScoreMemory scores with 256 times more pairs of outer and inner
// samples, and reports how the heap's peak grows.
func BenchmarkScoreMemory(b *testing.B) {
	peak := func(outer, inner int) float64 {
		s := load(b, "nonlinear", "method.estimator=nested")
		s.Method.Samples, s.Method.InnerSamples = outer, inner
		return peakHeap(func() { evaluate(b, s, []float64{1}) })
	}
	for b.Loop() {
		b.ReportMetric(peak(4096, 4096), "MB-at-4k×4k")
		b.ReportMetric(peak(65536, 65536), "MB-at-64k×64k")
	}
}

// peakHeap returns the most megabytes of heap seen while f runs.
func peakHeap(f func()) float64 {
	runtime.GC()
	done, peak := make(chan struct{}), make(chan uint64)
	go func() {
		var most uint64
		var stats runtime.MemStats
		for tick := time.Tick(5 * time.Millisecond); ; {
			runtime.ReadMemStats(&stats)
			most = max(most, stats.HeapInuse)
			select {
			case <-tick:
			case <-done:
				peak <- most
				return
			}
		}
	}()
	f()
	close(done)
	return float64(<-peak) / 1e6
}

// BenchmarkNestedGreedy is the paper's baseline for the nonlinear pair: nested
// Monte Carlo on a grid of 51 designs, one experiment after the other. It reports
// how many of 20 seeds come within 0.02 of (0.2, 1), on about the paper's solves.
func BenchmarkNestedGreedy(b *testing.B) {
	const tries = 20
	grid := floats.Span(make([]float64, 51), 0, 1)
	for b.Loop() {
		var found, solves int64
		for seed := range tries {
			var design []float64
			for batch := 1; batch <= 2; batch++ {
				s := load(b, "nonlinear", "method.estimator=nested", "method.samples=256", "method.inner_samples=32", "batch="+strconv.Itoa(batch))
				s.Seed = uint64(seed + 1)
				var designs [][]float64
				for _, e := range grid {
					designs = append(designs, append(slices.Clone(design), e))
				}
				e, best := evaluate(b, s, designs...), 0
				for i, d := range e.Designs {
					if d.Score.Value > e.Designs[best].Score.Value {
						best = i
					}
				}
				design, solves = designs[best], solves+e.Cost.Solves
			}
			if slices.Sort(design); floats.Distance(design, []float64{0.2, 1}, math.Inf(1)) < 0.021 {
				found++
			}
		}
		b.ReportMetric(float64(found), "found-of-20")
		b.ReportMetric(float64(solves)/tries, "solves")
	}
}
