package acceptance

import (
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// timeStages runs a study, and returns the seconds of each stage, its posterior included.
func timeStages(b *testing.B, s *oed.Study) (*oed.Result, []float64) {
	times, last := make([]float64, len(s.Stages)), time.Now()
	stage := 1
	lap := func(next int) {
		times[stage-1] += time.Since(last).Seconds()
		stage, last = next, time.Now()
	}
	result, err := oed.Run(b.Context(), s, oed.Options{Progress: func(e oed.Event) { lap(e.Stage) }})
	if err != nil {
		b.Fatal(err)
	}
	lap(stage)
	return result, times
}

// BenchmarkPreconditioning runs the four SEIR stages with and without it, to the
// same tolerance on the same budgets. It reports the worst distance of a joint map.
func BenchmarkPreconditioning(b *testing.B) {
	for _, on := range []string{"true", "false"} {
		b.Run(on, func(b *testing.B) {
			for b.Loop() {
				result := run(b, load(b, "seir", "method.precondition="+on, "method.hellinger=0.15", "method.max_evaluations=2000000", "method.samples=1024", "method.inner_samples=1024"))
				worst := 0.0
				for _, stage := range result.Stages {
					worst = max(worst, stage.Map.Hellinger)
				}
				b.ReportMetric(worst, "hellinger")
				b.ReportMetric(float64(result.Cost.DensityEvaluations), "evaluations")
			}
		})
	}
}

// BenchmarkSEIRStages sets the four SEIR stages against the first.
func BenchmarkSEIRStages(b *testing.B) {
	for b.Loop() {
		var times []float64
		b.ReportMetric(peakHeap(func() { _, times = timeStages(b, load(b, "seir")) }), "MB")
		b.ReportMetric(floats.Sum(times)/times[0], "x-first-stage")
		b.Logf("seconds: %.1f", times)
	}
}

// BenchmarkFortyStages sets the last five of 40 stages on the rod against stages 2
// to 6. Growth with the stage's number would give 9.5.
func BenchmarkFortyStages(b *testing.B) {
	for b.Loop() {
		var times []float64
		s := load(b, "poisson-1d", "stages=40", "truth={m: [0.7, -1.2]}")
		b.ReportMetric(peakHeap(func() { _, times = timeStages(b, s) }), "MB")
		b.ReportMetric(floats.Sum(times[35:])/floats.Sum(times[1:6]), "x-early-stages")
	}
}
