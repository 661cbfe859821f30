//go:build unix

package acceptance

import (
	"fmt"
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Setting a rank forces trains. This is the limit that they have anyway.
const defaultRank = 32

// readings is a decay with an unknown height and rate, read at n even times. Its one setting is the last
// of those, so a grid covers its range for any n.
func readings(n int, sd float64) *oed.Study {
	s := &oed.Study{Seed: 1, Method: oed.Method{Surrogate: oed.NoSurrogate}}
	s.Parameters = []oed.Parameter{{Name: "height", Prior: oed.LogNormal{Sigma: 0.3}}, {Name: "rate", Prior: oed.LogNormal{Sigma: 0.5}}}
	s.Design = []oed.Variable{{Name: "last", Range: oed.Range{Low: 0.2, High: 4}}}
	for k := range n {
		s.Observations = append(s.Observations, oed.Observation{Name: fmt.Sprint("y", k), Noise: oed.Noise{SD: sd}})
	}
	s.Model = forward.Func(func(last, m, y []float64) error {
		for k := range y {
			y[k] = m[0] * math.Exp(-m[1]*last[0]*float64(k+1)/float64(n))
		}
		return nil
	})
	return s
}

// BenchmarkNetworkOrTrains builds joint maps of 8 to 21 variables by default, which is by a network, and by
// tensor trains.
func BenchmarkNetworkOrTrains(b *testing.B) {
	five := readings(5, 0.03)
	five.Method.Hellinger = 0.04 // by default five observations get neither
	for _, c := range []struct {
		name   string
		study  *oed.Study
		design []float64
	}{
		{"readings", five, []float64{1}},
		{"seir", load(b, "seir"), []float64{1.2}},
		{"seir pair", load(b, "seir-pairs"), []float64{1.2, 1.7}},
		{"groundwater", firstStage(aquifer(b)), []float64{0.3, 0.6}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				for name, rank := range map[string]int{"network": 0, "trains": defaultRank} {
					s, start := *c.study, cpuTime(b)
					s.Method.MaxRank, s.Method.Samples, s.Method.InnerSamples = rank, 16, 2
					b.ReportMetric(evaluate(b, &s, c.design).Map.Hellinger, "hellinger-"+name)
					b.ReportMetric((cpuTime(b) - start).Seconds(), "cpu-s-"+name)
				}
			}
		})
	}
}

// BenchmarkWhereTrainsReach plans a stage by default, and with tensor trains forced on, as the number of
// observations grows and as the gain does. It is the evidence for the rule by which a stage gets trains.
func BenchmarkWhereTrainsReach(b *testing.B) {
	for _, c := range []struct {
		observations int
		sd           float64
	}{
		{1, 0.03}, {2, 0.03}, {4, 0.03}, {5, 0.03}, {6, 0.03}, {8, 0.03},
		{2, 3e-3}, {2, 1e-3}, {2, 3e-4}, {2, 1e-4},
	} {
		b.Run(fmt.Sprintf("observations=%d/sd=%g", c.observations, c.sd), func(b *testing.B) {
			s := readings(c.observations, c.sd)
			forced := *s
			forced.Method.MaxRank = defaultRank
			var byDefault, withTrains timedRun
			for b.Loop() {
				byDefault, withTrains = timeRun(b, s), timeRun(b, &forced)
			}
			for name, r := range map[string]timedRun{"default": byDefault, "trains": withTrains} {
				stage := r.Stages[0]
				b.Logf("%s: %v scores %.4f in %.4f; a train was fitted: %t; warnings %q",
					name, chosen(stage), stage.Score.Value, *stage.Score.Interval, r.fittedTrain, r.Warnings)
				b.ReportMetric(stage.Map.Hellinger, "hellinger-"+name)
				b.ReportMetric(r.cpu.Seconds(), "cpu-s-"+name)
			}
			b.ReportMetric(byDefault.Stages[0].Score.Value, "nats")
			b.ReportMetric(float64(withTrains.cpu)/float64(byDefault.cpu), "x-time-trains")
		})
	}
}
