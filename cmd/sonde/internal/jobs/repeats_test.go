package jobs

import (
	"fmt"
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestWithoutRepeats(t *testing.T) {
	type rows [][3]float64 // a design and two observations
	list := func(rows rows) (list []oed.Experiment) {
		for _, row := range rows {
			list = append(list, oed.Experiment{Design: row[:1], Data: row[1:]})
		}
		return list
	}
	none := math.NaN()
	for why, c := range map[string]struct{ earlier, given, want rows }{
		"in another order":        {rows{{1, 2, 3}, {4, 5, none}}, rows{{4, 5, none}, {1, 2, 3}}, nil},
		"cumulative":              {rows{{1, 2, 3}}, rows{{1, 2, 3}, {4, 5, 6}}, rows{{4, 5, 6}}},
		"a replicate that agrees": {rows{{1, 2, 3}}, rows{{1, 2, 3}, {1, 2, 3}}, rows{{1, 2, 3}}},
		"one cell agrees":         {rows{{1, 2, 0}}, rows{{1, 7, 0}}, rows{{1, 7, 0}}},
		"a cell filled in":        {rows{{1, 2, none}}, rows{{1, 2, 3}}, rows{{1, none, 3}}},
		"and handed in again":     {rows{{1, 2, none}, {1, none, 3}}, rows{{1, 2, 3}}, nil},
		"a row filled in":         {rows{{1, none, none}}, rows{{1, 2, 3}}, rows{{1, 2, 3}}},
		"a cell emptied":          {rows{{1, 2, 3}}, rows{{1, 2, none}}, nil},
		"whole rows first":        {rows{{1, 2, none}}, rows{{1, 2, 3}, {1, 2, none}}, rows{{1, 2, 3}}},
		"rounded on saving":       {rows{{3.6846829469857094, 0.1 + 0.2, -1.23456789e-9}}, rows{{3.68468295, 0.3, -1.23457e-9}}, nil},
		"close but not rounded":   {rows{{1, 1000000.1, 3}}, rows{{1, 1000000.2, 3}}, rows{{1, 1000000.2, 3}}},
		"too short for rounding":  {rows{{1, 0.4123, 3}}, rows{{1, 0.41, 3}}, rows{{1, 0.41, 3}}},
	} {
		if got, _, _ := withoutRepeats(list(c.given), list(c.earlier)); fmt.Sprint(got) != fmt.Sprint(list(c.want)) {
			t.Errorf("%s: %v, want %v", why, got, c.want)
		}
	}
}

// longLog returns n rows at ten designs, with the given observation.
func longLog(n int, y func(i int) float64) (log []oed.Experiment) {
	for i := range n {
		log = append(log, oed.Experiment{Design: []float64{float64(i % 10)}, Data: []float64{y(i)}})
	}
	return log
}

var observationsOfLogs = map[string]func(i int) float64{
	"distinct":  func(i int) float64 { return math.Sqrt(float64(i)) },
	"yes or no": func(i int) float64 { return float64(i % 3 % 2) },
}

func TestALongLogAddsOnlyItsEnd(t *testing.T) {
	for name, y := range observationsOfLogs {
		log := longLog(20_003, y)
		fresh, _, repeats := withoutRepeats(log, log[:20_000])
		if len(repeats) != 20_000 || fmt.Sprint(fresh) != fmt.Sprint(log[20_000:]) {
			t.Errorf("%s: %d repeats, and %d new rows", name, len(repeats), len(fresh))
		}
	}
}

func BenchmarkWithoutRepeats(b *testing.B) {
	for name, y := range observationsOfLogs {
		for _, n := range []int{2000, 20_000} {
			log := longLog(2*n, y)
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					withoutRepeats(log, log[:n])
				}
			})
		}
	}
}
