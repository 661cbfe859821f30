//go:build unix

package acceptance

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// withoutTrains leaves only the regressions of a map. A layer gets a tensor train only if it
// is further from its target than about the tolerance, so the tolerance is next to the largest
// distance there is. The joint map goes straight to the true noise, since only its first layer
// has a regression. A regression that is far off still gets a train, so callers must check.
func withoutTrains(m *oed.Method) { m.Hellinger, m.Temperatures = 0.99, []float64{1} }

// BenchmarkWhereTheMapPays runs the examples with less and less of the transport maps, and
// sets the processor time of each against that of the defaults. It reports the first stage's
// score, and the effective share of the last posterior's sample.
func BenchmarkWhereTheMapPays(b *testing.B) {
	variants := []struct {
		name   string
		tune   func(*oed.Method)
		trains bool
	}{
		{"default", func(*oed.Method) {}, true},
		{"nested", func(m *oed.Method) { m.Estimator = oed.Nested }, true},
		{"regression", withoutTrains, false},
	}
	for _, job := range []struct {
		name  string
		study *oed.Study
	}{
		{"nonlinear", load(b, "nonlinear")},
		{"nonlinear pair", load(b, "nonlinear", "batch=2")},
		{"rod", load(b, "poisson-1d")},
		{"seir", load(b, "seir")},
		{"seir pairs", load(b, "seir-pairs")},
		{"groundwater", firstStage(load(b, "groundwater", "model.options.cells=16"))},
		// The best design is e = 0, with a gain of log(1 + 1/sd²) = 9.210 nats.
		{"sharp linear", linear{0.01}.study(oed.D, 1)},
	} {
		b.Run(job.name, func(b *testing.B) {
			took := make([]time.Duration, len(variants))
			runs := make([]timedRun, len(variants))
			for b.Loop() {
				for i, v := range variants {
					s := *job.study
					v.tune(&s.Method)
					runs[i] = timeRun(b, &s)
					took[i] += runs[i].cpu
					if runs[i].fittedTrain && !v.trains {
						b.Fatalf("%s: a tensor train was fitted", v.name)
					}
				}
			}
			b.ReportMetric(took[0].Seconds()/float64(b.N), "cpu-s-default")
			for i, v := range variants {
				if i > 0 {
					b.ReportMetric(float64(took[i])/float64(took[0]), "x-time-"+v.name)
				}
				runs[i].report(b, v.name)
			}
		})
	}
}

// BenchmarkAgainstRelease sets the time of BenchmarkSEIRMap against that of release c10c0a5, which it takes
// from the repository's history.
func BenchmarkAgainstRelease(b *testing.B) {
	release := b.TempDir()
	unpack := exec.CommandContext(b.Context(), "sh", "-c", `git -C .. archive c10c0a5 | tar -x -C "$0"`, release)
	if out, err := unpack.CombinedOutput(); err != nil {
		b.Skipf("the release is not at hand: %v\n%s", err, out)
	}
	var before, now float64
	for b.Loop() {
		old, _ := timeSEIRMap(b, filepath.Join(release, "acceptance"), "")
		current, _ := timeSEIRMap(b, ".", "")
		before, now = before+old, now+current
	}
	b.ReportMetric(now/before, "x-release")
}

// A timedRun is the result of a study, and what went into it.
type timedRun struct {
	*oed.Result
	cpu         time.Duration
	fittedTrain bool
}

func timeRun(b *testing.B, s *oed.Study) (r timedRun) {
	// Only cross approximation reports a rank before its layer is finished.
	watch := func(e oed.Event) { r.fittedTrain = r.fittedTrain || e.Rank > 0 && e.Beta == 0 }
	start := cpuTime(b)
	result, err := oed.Run(b.Context(), s, oed.Options{Progress: watch})
	if err != nil {
		b.Fatal(err)
	}
	r.Result, r.cpu = result, cpuTime(b)-start
	return r
}

func (r timedRun) report(b *testing.B, variant string) {
	var designs [][]float64
	var scores []float64
	for _, stage := range r.Stages {
		designs, scores = append(designs, chosen(stage)), append(scores, stage.Score.Value)
	}
	b.Logf("%s: designs %.3f score %.3f, the first in %.3f; %d solves; warnings %q",
		variant, designs, scores, *r.Stages[0].Score.Interval, r.Cost.Solves, r.Warnings)
	b.ReportMetric(scores[0], "nats-"+variant)
	if last := r.Stages[len(r.Stages)-1].Posterior; last != nil {
		b.ReportMetric(last.ESS, "share-"+variant)
	}
}

// cpuTime returns the processor time of this process so far. Unlike the clock, it does not
// count the time that other work takes from the cores.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
