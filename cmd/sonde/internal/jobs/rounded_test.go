package jobs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestRoundedRows(t *testing.T) {
	type rows [][3]float64 // a design and two observations
	list := func(rows rows) (list []oed.Experiment) {
		for _, row := range rows {
			list = append(list, oed.Experiment{Design: row[:1], Data: row[1:]})
		}
		return list
	}
	const x = 1.6704602446427563
	none := math.NaN()
	for why, c := range map[string]struct {
		earlier, given, fresh rows
		asks                  bool
	}{
		"rounded in a log":       {rows{{x, 6.1, none}}, rows{{1.6705, 6.1, none}, {3, 4, none}}, rows{{3, 4, none}}, false},
		"rounded at first":       {rows{{1.6705, 6.1, 2}}, rows{{x, 6.1, 2}}, nil, false},
		"beside long numbers":    {rows{{x, 6.1, 2}}, rows{{1.6705, 6.1, 2}, {2 * x, 1, 1}, {x + 2, 1, 1}}, rows{{2 * x, 1, 1}, {x + 2, 1, 1}}, false},
		"every column rounded":   {rows{{x, 6.12345, -2.34567e-9}}, rows{{1.67, 6.123, -2.346e-9}}, nil, false},
		"rounded and filled in":  {rows{{x, 6.1, none}}, rows{{1.6705, 6.1, 2}}, rows{{x, none, 2}}, false},
		"a replicate beside it":  {rows{{x, 6.1, 2}}, rows{{x, 6.1, 2}, {1.6705, 6.1, 2}}, rows{{1.6705, 6.1, 2}}, false},
		"listed twice":           {rows{{x, 6.1, 2}}, rows{{1.6705, 6.1, 2}, {1.6705, 6.1, 2}}, rows{{1.6705, 6.1, 2}}, false},
		"the sure one first":     {rows{{x, 6.1, 2}}, rows{{1.7, 6.1, 2}, {1.6705, 6.1, 2}}, rows{{1.7, 6.1, 2}}, false},
		"another result":         {rows{{x, 6.1, 2}}, rows{{1.6705, 6.2, 2}}, rows{{1.6705, 6.2, 2}}, false},
		"another observation":    {rows{{x, 6.1, none}}, rows{{1.6705, none, 2}}, rows{{1.6705, none, 2}}, false},
		"a last digit of zero":   {rows{{x, 6.13, none}}, rows{{x, 6.1, none}}, rows{{x, 6.1, none}}, false},
		"yes again, nearby":      {rows{{x, 1, none}}, rows{{1.7, 1, none}}, rows{{1.7, 1, none}}, false},
		"yes again, very near":   {rows{{x, 1, none}}, rows{{1.67, 1, none}}, rows{{1.67, 1, none}}, true},
		"rounded to two digits":  {rows{{x, 6.1, none}}, rows{{1.7, 6.1, none}}, rows{{1.7, 6.1, none}}, true},
		"two digits at first":    {rows{{1.7, 6.1, none}}, rows{{x, 6.1, none}}, rows{{x, 6.1, none}}, true},
		"rounded to a new power": {rows{{9.999962, 6.125, none}}, rows{{10, 6.125, none}}, nil, false},
	} {
		restored, found := restoreDigits(list(c.given), list(c.earlier))
		fresh, _, _ := withoutRepeats(restored, list(c.earlier))
		if asks := len(found) > 0 && !found[len(found)-1].sure; asks != c.asks || fmt.Sprint(fresh) != fmt.Sprint(list(c.fresh)) {
			t.Errorf("%s: %v are new, and asks is %v", why, fresh, asks)
		}
	}
}

// noisyLog returns n rows at random designs, with the decimals of an instrument.
func noisyLog(r *rand.Rand, n int) (log []oed.Experiment) {
	for range n {
		x, y := math.Round(1000+9000*r.Float64())/1000, math.Round(6000+200*r.NormFloat64())/1000
		log = append(log, oed.Experiment{Design: []float64{x}, Data: []float64{y}})
	}
	return log
}

func TestChanceLikenessIsNoRounding(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	if _, found := restoreDigits(noisyLog(r, 5000), noisyLog(r, 5000)); len(found) > 0 {
		t.Errorf("%d roundings, such as %v", len(found), found[0])
	}
}

func BenchmarkRestoreDigits(b *testing.B) {
	r := rand.New(rand.NewPCG(1, 2))
	given, earlier := noisyLog(r, 20_000), noisyLog(r, 20_000)
	for b.Loop() {
		restoreDigits(given, earlier)
	}
}
