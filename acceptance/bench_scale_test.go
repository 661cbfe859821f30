package acceptance

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// BenchmarkTwoCores sets whole jobs on two cores against the same on one.
func BenchmarkTwoCores(b *testing.B) {
	if runtime.NumCPU() < 2 {
		b.Skip("needs two cores")
	}
	for name, s := range map[string]*oed.Study{
		"nonlinear pair": load(b, "nonlinear", "batch=2"),
		"seir pairs":     load(b, "seir-pairs"),
		"groundwater":    load(b, "groundwater", "stages=2"),
	} {
		b.Run(name, func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
			var took [3]float64
			for b.Loop() {
				for cores := 1; cores <= 2; cores++ {
					runtime.GOMAXPROCS(cores)
					took[cores] += seconds(func() { run(b, s) })
				}
			}
			b.ReportMetric(took[2]/float64(b.N), "s-on-two")
			b.ReportMetric(took[1]/took[2], "x-one-core")
		})
	}
}

// BenchmarkTenfold sets a job with ten times the parameters, samples or stages against
// the usual one.
func BenchmarkTenfold(b *testing.B) {
	for _, c := range []struct {
		name, file, key string
		usual           int
		sets            []string
	}{
		{"parameters", "groundwater", "parameters.0.size", 16, []string{"stages=1", "truth=null", "model.options.cells=32"}},
		{"many parameters", "aquifer", "parameters.0.size", 1000, []string{"stages=1", "model.options.cells=32"}},
		{"samples", "nonlinear", "method.samples", 16384, []string{"batch=2"}},
		{"stages", "poisson-1d", "stages", 4, []string{"truth={m: [0.7, -1.2]}"}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				var took, heap [2]float64
				for i, n := range []int{c.usual, 10 * c.usual} {
					s := load(b, c.file, append(c.sets, fmt.Sprint(c.key, "=", n))...)
					heap[i] = peakHeap(func() { took[i] = seconds(func() { run(b, s) }) })
				}
				b.ReportMetric(took[1], "s")
				b.ReportMetric(took[1]/took[0], "x-time")
				b.ReportMetric(heap[1], "MB")
				b.ReportMetric(heap[1]/heap[0], "x-memory")
			}
		})
	}
}
