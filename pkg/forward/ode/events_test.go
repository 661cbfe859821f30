package ode_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/ode"
)

// eventful completes a system that has the design variables time and u, the parameter k, and one observation.
func eventful(s ode.System, value, at string) ode.System {
	s.Design, s.Parameters, s.Observations = []string{"time", "u"}, []string{"k"}, []ode.Observation{{Name: "y", Value: value, At: at}}
	return s
}

func decaying(s ode.System) ode.System {
	s.States, s.Rates = entries{"x": "0"}, entries{"x": "-k * x"}
	return eventful(s, "x", "time")
}

// doses returns what is left of unit doses at some times.
func doses(t, k float64, times ...float64) (sum float64) {
	for _, at := range times {
		if t >= at {
			sum += math.Exp(-k * (t - at))
		}
	}
	return sum
}

// fed returns the state of x' = 1 - kx from the time on to the time off, and of x' = -kx after.
func fed(t, k, on, off float64) float64 {
	return -math.Expm1(-k*max(min(t, off)-on, 0)) / k * math.Exp(-k*max(t-off, 0))
}

// closedForms holds systems with their answers, for a time within 0 to 10, u within 1 to 2, and k within 0.2 to 1.
var closedForms = map[string]struct {
	ode.System
	want func(t, u, k float64) float64
}{
	"listed doses": {
		decaying(ode.System{Events: []ode.Event{{At: []string{"0", "4", "u"}, Add: entries{"x": "1"}}}}),
		func(t, u, k float64) float64 { return doses(t, k, 0, u, 4) },
	},
	"repeated doses": {
		decaying(ode.System{Events: []ode.Event{{At: []string{"1"}, Every: "u", Count: "3", Add: entries{"x": "1"}}}}),
		func(t, u, k float64) float64 { return doses(t, k, 1, 1+u, 1+2*u) },
	},
	"doses into a stiff system": {
		eventful(ode.System{
			States: entries{"gut": "0", "x": "0"}, Rates: entries{"gut": "-1e8 * gut", "x": "1e8 * gut - k * x"},
			Events: []ode.Event{{At: []string{"0.01"}, Every: "3 * u", Add: entries{"gut": "1"}}},
		}, "x + gut", "time"),
		func(t, u, k float64) float64 { return doses(t, k, 0.01, 0.01+3*u, 0.01+6*u, 0.01+9*u) },
	},
	"an infusion in steps": {
		eventful(ode.System{
			States: entries{"x": "0"}, Rates: entries{"x": "feed - k * x"},
			Inputs: map[string]ode.Input{"feed": {Values: []string{"0", "u", "0"}, Times: []string{"u", "u + 0.001"}}},
		}, "1000 * x", "time"),
		func(t, u, k float64) float64 { return 1000 * u * fed(t, k, u, u+0.001) },
	},
	"a ramp": {
		eventful(ode.System{
			States: entries{"x": "0"}, Rates: entries{"x": "feed"},
			Inputs: map[string]ode.Input{"feed": {Values: []string{"k", "u"}, Times: []string{"2", "2 + u"}, Linear: true}},
		}, "x", "time"),
		func(t, u, k float64) float64 {
			within := min(max(t-2, 0), u)
			return k*t + (u-k)*(within*within/2/u+max(t-2-u, 0))
		},
	},
	"a window by comparisons": {
		eventful(ode.System{States: entries{"x": "0"}, Rates: entries{"x": "if(t >= u and not(t > 5) or t == 7, 1, 0) - k * x"}}, "x", "time"),
		func(t, u, k float64) float64 { return fed(t, k, u, 5) },
	},
	"short pulses in each period": {
		eventful(ode.System{States: entries{"x": "0"}, Rates: entries{"x": "if(mod(t, 3) > u and mod(t, 3) < u + 0.01, 100, 0)"}}, "x", "3 * floor(time)"),
		func(t, _, _ float64) float64 { return math.Floor(t) },
	},
	"a refill when the state runs low": {
		eventful(ode.System{
			States: entries{"x": "u"}, Rates: entries{"x": "-k * x"}, Terms: entries{"low": "x < u / 2"},
			Events: []ode.Event{{When: "low", Set: entries{"x": "u"}}},
		}, "cos(2 * pi * log2(x / u))", "time"),
		func(t, _, k float64) float64 { return math.Cos(2 * math.Pi * k * t / math.Ln2) },
	},
	"a threshold that a long step would pass over": {
		eventful(ode.System{
			States: entries{"h": "0", "v": "u", "seen": "0"}, Rates: entries{"h": "v", "v": "-1", "seen": "0"},
			Events: []ode.Event{{When: "h > 0.9999 * u^2 / 2", Set: entries{"seen": "t"}}},
		}, "seen", "time + 2"),
		func(_, u, _ float64) float64 { return 0.99 * u },
	},
	"a periodic condition": {
		eventful(ode.System{
			States: entries{"n": "0"}, Rates: entries{"n": "0"}, Events: []ode.Event{{When: "sin(2 * pi * t / u) < -0.5", Add: entries{"n": "1"}}},
		}, "n", "10 * time"),
		func(t, u, _ float64) float64 { return math.Floor(10*t/u + 5./12) },
	},
	"the steady state, after a late step": {
		eventful(ode.System{States: entries{"x": "0"}, Rates: entries{"x": "if(t > 1e6, u, 1) - k * x"}}, "x", "if(time > 5, inf, time)"),
		func(t, u, k float64) float64 {
			if t > 5 {
				return u / k
			}
			return fed(t, k, 0, 10)
		},
	},
	"a slow steady state behind a fast one, with a conserved sum": {
		eventful(ode.System{
			States: entries{"a": "u", "b": "0", "c": "0"},
			Rates:  entries{"a": "1e3 * (b - a)", "b": "1e3 * (a - b) + 1e-8 * (c - k * b)", "c": "1e-8 * (k * b - c)"},
		}, "c", "inf"),
		func(_, u, k float64) float64 { return u * k / (2 + k) },
	},
	"a start from the steady state": {
		eventful(ode.System{
			States: entries{"x": "7"}, Rates: entries{"x": "1 + u + if(t >= 0, 1, 0) - k * x"}, Steady: &ode.Steady{With: entries{"u": "0"}},
		}, "x", "time"),
		func(t, u, k float64) float64 { return 1/k + (1+u)*fed(t, k, 0, 10) },
	},
	"that start under a condition, with a running clock": {
		eventful(ode.System{
			States: entries{"x": "7"}, Rates: entries{"x": "exp(-t)"}, Steady: &ode.Steady{When: "u > 1.5", Running: true},
		}, "x", "time"),
		func(t, u, _ float64) float64 { return 8 - math.Exp(-t) + math.Floor(u-0.5) },
	},
}

func TestEventsMeetTheirClosedForms(t *testing.T) {
	const rows, times = 150, 3
	for name, c := range closedForms {
		t.Run(name, func(t *testing.T) {
			c.Tolerance = 1e-8
			m, err := ode.New(c.System)
			if err != nil {
				t.Fatal(err)
			}
			rng := rand.New(rand.NewPCG(1, 2))
			designs, params := mat.NewDense(rows, 2*times, nil), mat.NewDense(rows, 1, nil)
			for i := range rows {
				u := 1 + rng.Float64()
				designs.SetRow(i, []float64{10 * rng.Float64(), u, 4, u, 0, u})
				params.Set(i, 0, 0.2+0.8*rng.Float64())
			}
			out := mat.NewDense(rows, times, slices.Repeat([]float64{math.NaN()}, rows*times))
			m.(forward.Batcher).Batch(t.Context(), designs, params, out)
			sweeper, whole := m.(forward.Sweeper)
			if !whole {
				_, sweeper = m.(forward.PartialSweeper).Swept()
			}
			for i := range rows {
				all := slices.Collect(slices.Chunk(designs.RawRowView(i), 2))
				swept, alone := [][]float64{{0}, {0}, {0}}, []float64{0}
				if i < 20 {
					err = errors.Join(sweeper.Sweep(t.Context(), all, params.RawRowView(i), swept), m.Solve(t.Context(), all[0], params.RawRowView(i), alone))
				}
				if err != nil || alone[0] != swept[0][0] {
					t.Fatalf("a solve gives %v and a sweep %v: %v", alone, swept[0], err)
				}
				for j, design := range all {
					want := c.want(design[0], design[1], params.At(i, 0))
					if off := 1e-5 * max(1, want); !(math.Abs(out.At(i, j)-want) < off) || i < 20 && !(math.Abs(swept[j][0]-want) < off) {
						t.Fatalf("at %v and k = %g, the lanes give %g and a sweep %g; want %g", design, params.At(i, 0), out.At(i, j), swept[j][0], want)
					}
				}
			}
		})
	}
}

func TestEventsAtOneTime(t *testing.T) {
	const now = "t >= 1"
	double := ode.Event{When: now, Set: entries{"a": "2 * a"}}
	for name, c := range map[string]struct {
		events []ode.Event
		want   float64 // of 10a + b at time 1, from a = 1 and b = 2
	}{
		"values are all computed first":   {[]ode.Event{{At: []string{"1"}, Set: entries{"a": "b", "b": "a"}}}, 21},
		"a strict bound comes just after": {[]ode.Event{{When: "t > 1", Set: entries{"a": "5"}}}, 12},
		"an equality is met":              {[]ode.Event{{When: "t == 0.3", Set: entries{"a": "5"}}}, 52},
		"values of the trigger's time":    {[]ode.Event{double, {When: now, Set: entries{"b": "a"}}}, 21},
		"late values":                     {[]ode.Event{double, {When: now, LateValues: true, Set: entries{"b": "a + 1"}}}, 23},
		"a cascade":                       {[]ode.Event{{When: "a > 1.5", Add: entries{"b": "a"}}, double}, 24},
		"a persistent event":              {[]ode.Event{double, {When: now + " and a < 2", Set: entries{"b": "7"}}}, 27},
		"a cancelled event":               {[]ode.Event{double, {When: now + " and a < 2", Cancellable: true, Set: entries{"b": "7"}}}, 22},
		"a condition at the start":        {[]ode.Event{{When: "a > 0", Set: entries{"b": "7"}}}, 17},
		"and not":                         {[]ode.Event{{When: "a > 0", NotAtStart: true, Set: entries{"b": "7"}}}, 12},
	} {
		m, err := ode.New(eventful(ode.System{States: entries{"a": "1", "b": "2"}, Rates: entries{"a": "0", "b": "0"}, Events: c.events}, "10 * a + b", "time"))
		if err != nil {
			t.Fatal(err)
		}
		out, inLanes := []float64{0}, mat.NewDense(1, 1, []float64{math.NaN()})
		m.(forward.Batcher).Batch(t.Context(), mat.NewDense(1, 2, []float64{1, 0}), mat.NewDense(1, 1, nil), inLanes)
		if err := m.Solve(t.Context(), []float64{1, 0}, []float64{0}, out); err != nil || out[0] != c.want || inLanes.At(0, 0) != c.want {
			t.Errorf("%s: a solve gives %v and the lanes %v, want %v: %v", name, out[0], inLanes.At(0, 0), c.want, err)
		}
	}
}

func TestEventfulSolvesSayWhyTheyFail(t *testing.T) {
	cycle := ode.System{States: entries{"x": "1", "v": "0"}, Rates: entries{"x": "v", "v": "-x"}}
	growth := ode.System{States: entries{"x": "1"}, Rates: entries{"x": "1e-7"}}
	fromGrowth := growth
	fromGrowth.Steady = &ode.Steady{}
	endless := decaying(ode.System{Events: []ode.Event{{At: []string{"0"}, Every: "1", Add: entries{"x": "1"}}}})
	for want, s := range map[string]ode.System{
		"there may be no steady state":   eventful(cycle, "x", "inf"),
		"still change":                   eventful(growth, "x", "inf"),
		"the steady state at the start":  eventful(fromGrowth, "x", "time"),
		"repeats without end":            eventful(endless, "x", "inf"),
		"event 1 is at time -1":          decaying(ode.System{Events: []ode.Event{{At: []string{"u - 2"}, Add: entries{"x": "1"}}}}),
		"every 0":                        decaying(ode.System{Events: []ode.Event{{At: []string{"0"}, Every: "u - 1", Add: entries{"x": "1"}}}}),
		"set each other off without end": decaying(ode.System{Events: []ode.Event{{When: "x < 1", Set: entries{"x": "2"}}, {When: "x > 1", Set: entries{"x": "0"}}}}),
	} {
		m, err := ode.New(s)
		if err != nil {
			t.Fatal(err)
		}
		inLanes := mat.NewDense(1, 1, []float64{math.NaN()})
		m.(forward.Batcher).Batch(t.Context(), mat.NewDense(1, 2, []float64{1, 1}), mat.NewDense(1, 1, []float64{1}), inLanes)
		if err := m.Solve(t.Context(), []float64{1, 1}, []float64{1}, []float64{0}); err == nil || !strings.Contains(err.Error(), want) || !math.IsNaN(inLanes.At(0, 0)) {
			t.Errorf("the lanes give %v, and a solve %v; want %q", inLanes.At(0, 0), err, want)
		}
	}
}

func TestOnlyDesignVariablesThatNoEventNeedsAreSwept(t *testing.T) {
	for _, s := range []ode.System{
		{Events: []ode.Event{{At: []string{"u"}, Add: entries{"x": "1"}}}},
		{Events: []ode.Event{{At: []string{"0"}, Every: "1", Count: "u", Add: entries{"x": "1"}}}},
		{Events: []ode.Event{{When: "due", Add: entries{"x": "1"}}}, Terms: entries{"due": "t > u"}},
		{Events: []ode.Event{{At: []string{"0"}, Set: entries{"x": "size"}}}, Terms: entries{"size": "u"}},
		{Steady: &ode.Steady{With: entries{"k": "u"}}},
		{Steady: &ode.Steady{When: "u"}},
	} {
		m, err := ode.New(decaying(s))
		partial, ok := m.(forward.PartialSweeper)
		if !ok {
			t.Fatalf("%+v sweeps all, or fails: %v", s, err)
		}
		if swept, _ := partial.Swept(); !slices.Equal(swept, []int{0}) {
			t.Errorf("%+v sweeps %v", s, swept)
		}
	}
}

// BenchmarkEventsInLanes compares batches of eventful systems with single solves.
func BenchmarkEventsInLanes(b *testing.B) {
	const rows = 1024
	designs, params := mat.NewDense(rows, 2, slices.Repeat([]float64{9, 1.5}, rows)), mat.NewDense(rows, 1, nil)
	for i := range rows {
		params.Set(i, 0, 0.2+0.8*float64(i)/rows)
	}
	for _, name := range []string{"repeated doses", "a refill when the state runs low", "a start from the steady state"} {
		b.Run(name, func(b *testing.B) {
			m, _ := ode.New(closedForms[name].System)
			var inLanes, singly time.Duration
			for b.Loop() {
				began := time.Now()
				m.(forward.Batcher).Batch(b.Context(), designs, params, mat.NewDense(rows, 1, nil))
				inLanes, began = inLanes+time.Since(began), time.Now()
				for i := range rows {
					_ = m.Solve(b.Context(), designs.RawRowView(i), params.RawRowView(i), []float64{0})
				}
				singly += time.Since(began)
			}
			b.ReportMetric(singly.Seconds()/inLanes.Seconds(), "single/lanes")
		})
	}
}
