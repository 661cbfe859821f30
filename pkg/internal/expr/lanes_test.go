package expr

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

func TestInLanesAgreesWithEval(t *testing.T) {
	sources := []string{"3", "a", "-b", "1 - a / 3 + 2 * b - 4", "2 / a", "a^0 + a^1 + a^-3 + a^13", "abs(a)^b", "2^a", "exp(400*a)", "tanh(400*a)", "pow(a, 2)", "min(a, b, 0.1)", "max(sqrt(a), b)"}
	for name, f := range functions {
		if f.one != nil {
			sources = append(sources, name+"(a)")
		} else if name != "pow" && name != "if" {
			sources = append(sources, name+"(a, b)")
		}
	}
	for _, op := range append([]string{"and", "or"}, comparisons...) {
		sources = append(sources, "a "+op+" b", "log(a) "+op+" b")
	}
	sources = append(sources, "if(a, log(b), b < 0, inf, 2)")
	values := []float64{-3.5, -0.7, -1e-12, 0, 0.009, 0.011, 1, 2.25}
	for _, source := range sources {
		e, err := Compile(source, []string{"a"}, []string{"b"})
		if err != nil {
			t.Fatal(err)
		}
		var b lanes.Builder
		v := b.Variables(3)
		b.Assign(v[2], e.InLanes(&b, v[:1], v[1:]))
		m := b.Compile().NewMachine()
		for i := range lanes.Width {
			m.Row(v[0])[i], m.Row(v[1])[i] = values[i/8], values[i%8]
		}
		m.Run()
		for i, got := range m.Row(v[2]) {
			x, y := values[i/8:], values[i%8:]
			if source == "abs(a)^b" && x[0] == 0 && y[0] == 0 {
				continue
			}
			if want := e.Eval(x, y); math.IsNaN(got) != math.IsNaN(want) || got != want && math.Abs(got/want-1) > 2e-13 {
				t.Errorf("%s at %g, %g is %v, want %v", source, x[0], y[0], got, want)
			}
		}
	}
}
