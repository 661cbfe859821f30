package acceptance

import (
	"slices"
	"testing"
	"time"
)

// BenchmarkInstrumentLoop times the stages of a Campaign on the resonance: the median of the first 40 against that at the
// default precision, and those around stage 1,000 against those around 20.
func BenchmarkInstrumentLoop(b *testing.B) {
	median := func(times []time.Duration) float64 {
		return slices.Sorted(slices.Values(times))[len(times)/2].Seconds()
	}
	loop := func(seed uint64, stages int, sets ...string) (times []time.Duration) {
		r, began := newResonance(b, seed, sets...), time.Now()
		for range stages {
			r.step(b)
			times, began = append(times, time.Since(began)), time.Now()
		}
		return times
	}
	usual := median(loop(1, 8))
	var first, early, late []time.Duration
	for seed := uint64(0); b.Loop(); seed++ {
		times := loop(seed, 1010, roughly)
		first, early, late = append(first, times[:40]...), append(early, times[10:30]...), append(late, times[990:]...)
	}
	b.ReportMetric(1000*median(first), "ms/stage")
	b.ReportMetric(usual/median(first), "default/quick")
	b.ReportMetric(median(late)/median(early), "1000th/20th")
}
