package console

import (
	"strings"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/printable"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%q\nwant\n%q", got, want)
	}
}

// play shows a short job, with the clock under the test's control.
func play(width func() int) string {
	var out strings.Builder
	p, clock := NewProgress(&out), time.Unix(0, 0)
	p.width, p.now = width, func() time.Time { return clock }
	for i, wait := range []time.Duration{0, time.Millisecond, time.Second, time.Minute} {
		clock = clock.Add(wait)
		p.Event(oed.Event{Stage: 1, Stages: 1, Phase: oed.PhaseMap, Layer: 1, Sweep: i + 1, Rank: 5, Evaluations: 12045})
	}
	p.Event(oed.Event{Stage: 1, Stages: 1, Phase: oed.PhaseMap, Layer: 1, Beta: 0.25, Hellinger: 0.0512})
	p.Event(oed.Event{Stage: 2, Stages: 2, Phase: oed.PhaseSearch, Designs: 1})
	p.Log("news")
	p.Clear()
	return out.String()
}

func TestALogGetsFewLines(t *testing.T) {
	expect(t, play(nil), `map: layer 1, sweep 1, rank 5, 12,045 evaluations
map: layer 1, sweep 4, rank 5, 12,045 evaluations
map: layer 1, beta 0.25, Hellinger 0.051
stage 2/2, search: 1 design
news
`)
}

func TestTemperedParticlesTakeOneLineAndClaimNoDistance(t *testing.T) {
	var out strings.Builder
	p := NewProgress(&out)
	for _, beta := range []float64{0.1, 0.4, 1} {
		p.Event(oed.Event{Stage: 1, Stages: 1, Phase: oed.PhasePosterior, Beta: beta})
	}
	expect(t, out.String(), "posterior: beta 0.1\n")
}

func TestATerminalGetsALiveLine(t *testing.T) {
	expect(t, strings.ReplaceAll(play(func() int { return 22 }), eraseLine, "|"),
		"|map: layer 1, sweep 1|map: layer 1, sweep 3|map: layer 1, sweep 4|map: layer 1, beta 0.25, Hellinger 0.051\n"+
			"|stage 2/2, search: 1 |news\n|stage 2/2, search: 1 |")
}

func TestProgressWritesNoEscapesButItsOwn(t *testing.T) {
	var out strings.Builder
	p := NewProgress(printable.NewWriter(&out))
	p.width = func() int { return 80 }
	p.Event(oed.Event{Phase: "a\a\n", Designs: 1})
	p.Log(eraseLine)
	const live = `|a\u0007\u000a: 1 design`
	expect(t, strings.ReplaceAll(out.String(), eraseLine, "|"), live+`|\u000d\u001b[K`+"\n"+live)
}

func TestResult(t *testing.T) {
	one := oed.Values{{Name: "x", Value: 0.2}, {Name: "t", Value: 1.0 / 3}}
	expect(t, Result(&oed.Result{
		Stages: []oed.StageResult{
			{Design: []oed.Values{one}, Score: oed.Score{Criterion: oed.D, Value: 2.1054, Interval: &[2]float64{2.094, 2.116}}},
			{
				Design: []oed.Values{one, one}, Score: oed.Score{Criterion: oed.A, Value: 0.00012},
				Map: &oed.MapInfo{Hellinger: 0.061, Layers: 4, MaxRank: 16},
			},
		},
		Cost:     oed.Cost{Solves: 1002048, FailedSolves: 3, DensityEvaluations: 410000, Seconds: 3.14},
		Warnings: []string{"3 solves failed"},
	}, nil), `Stage 1, best design: x = 0.2, t = 0.333333
  Expected information gain: 2.105 nats (95% interval 2.094 to 2.116)
Stage 2, best design: 2 experiments
  2 × x = 0.2, t = 0.333333
  Expected sum of posterior variances: 0.00012 (from the map alone, with no error bound)
  Map: Hellinger distance 0.061, 4 layers, rank 16
Warning: 3 solves failed
Cost: 1,002,048 solves (3 failed), 410,000 density evaluations, 3.1 s
`)
}

func TestInference(t *testing.T) {
	of := func(a, b, c float64) oed.Values {
		return oed.Values{{Name: "a", Value: a}, {Name: "far", Value: b}, {Name: "tiny", Value: c}}
	}
	mean := of(0.41234, 1000000.126, 1.2341e-9)
	expect(t, Inference(&oed.Inference{Posterior: oed.Posterior{
		Mean: mean, SD: of(0.27, 2, 3e-10), KL: 0.94, Hellinger: 0.02, ESS: 0.98,
		Quantiles:   oed.Quantiles{Q025: of(0, 0, 0), Q25: of(0, 0, 0), Q50: of(0, 0, 0), Q75: of(0, 0, 0), Q975: mean},
		Correlation: [][]float64{{1, -0.5, 0.1}, {-0.5, 1, 0.25}, {0.1, 0.25, 1}},
	}}), `parameter        mean        sd      2.5%       25%       50%       75%       97.5%
        a       0.412     0.270     0.000     0.000     0.000     0.000       0.412
      far  1000000.13      2.00      0.00      0.00      0.00      0.00  1000000.13
     tiny   1.234e-09  3.00e-10  0.00e+00  0.00e+00  0.00e+00  0.00e+00   1.234e-09

correlation      a   far
        far  -0.50
       tiny   0.10  0.25

Divergence from the prior: 0.94 nats
Map: Hellinger distance 0.02, effective sample size 98%
Cost: 0 solves, 0 density evaluations, 0.0 s
`)
}

func TestEvidenceAndRowsSetAside(t *testing.T) {
	at := []oed.Values{{{Name: "t", Value: 3}}, {{Name: "t", Value: 1.5}}}
	p := &oed.Posterior{LogEvidence: new(-3.456), SetAside: []oed.Row{{Stage: 1, Row: 2}, {Stage: 0, Row: 6}}}
	r := &oed.Result{Start: &oed.Posterior{LogEvidence: new(-1.0)}, Stages: []oed.StageResult{
		{Design: at[:1], MeasuredAt: at, Data: []oed.Values{{{Name: "y", Value: 4.2}}, {{Name: "y", Value: -999}}}, Posterior: p},
		{Design: at[:1]},
	}}
	const head, tail = "\nLog evidence: -3.46\nSet aside: 2 rows that the model cannot explain\n", "  row 6 of the job's data\n"
	for got, want := range map[string]string{
		Result(r, nil):                           head + "  stage 1, row 2, at t = 1.5: y = -999\n" + tail,
		Inference(&oed.Inference{Posterior: *p}): head + "  stage 1, row 2\n" + tail,
		Result(&oed.Result{Start: r.Start}, nil): "Log evidence: -1.00\nCost",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from\n%s", want, got)
		}
	}
}

// An hour passes without an event.
func TestALogIsNeverSilentForLong(t *testing.T) {
	for stored, lines := range map[bool][2]int{false: {900, 900}, true: {80, 120}} {
		var out strings.Builder
		p, clock := NewProgress(&out), time.Unix(0, 0)
		if p.now = func() time.Time { return clock }; stored {
			p.stored = clock
		}
		e := oed.Event{Stage: 1, Stages: 1, Phase: oed.PhaseSolve, Solves: 576}
		p.Event(e)
		out.Reset()
		for range time.Hour / pulseEvery {
			clock = clock.Add(pulseEvery)
			p.Pulse(Describe(e, coordinator.Activity{Batch: 256, Solved: 76, SecondsLeft: 200}))
		}
		first, _, _ := strings.Cut(out.String(), "\n")
		expect(t, first, "solve: 76 of 256 solves, 576 in all, about 3.3 minutes left in this batch (4 s)")
		if n := strings.Count(out.String(), "\n"); n < lines[0] || n > lines[1] {
			t.Errorf("stored: %v; %d lines", stored, n)
		}
	}
}
