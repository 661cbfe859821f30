package expr

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

// gradient returns the derivatives of e in lanes.
func gradient(e *Expr, at [2]float64) (g [2]float64) {
	var b lanes.Builder
	x, slopes := b.Variables(2), b.Variables(2)
	rows, _ := b.Jacobian([]lanes.Value{e.InLanes(&b, x, nil)}, x, 1000)
	for j, entry := range rows[0] {
		b.Assign(slopes[j], entry)
	}
	m := b.Compile().NewMachine()
	m.Row(x[0])[0], m.Row(x[1])[0] = at[0], at[1]
	m.Run()
	return [2]float64{m.Row(slopes[0])[0], m.Row(slopes[1])[0]}
}

func inAAndB(t *testing.T, source string) *Expr {
	e, err := Compile(source, []string{"a", "b"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestEveryFunctionHasItsDerivative(t *testing.T) {
	sources := []string{"3", "a - a", "a*b - b/a + 2/b - a/3", "a^-3 + b^13", "abs(a)^b", "2^a", "tanh(a/100)", "min(a, b, 0.4)",
		"if(a < b, a * b, b > 9, 0, a - b)", "acosh(2 + abs(a))"}
	for name, f := range functions {
		if name == "if" || name == "acosh" {
			continue
		}
		if f.one != nil {
			sources = append(sources, "b*"+name+"(a*b)")
		} else {
			sources = append(sources, name+"(b*b, a + b)")
		}
	}
	const h = 1e-6
	for _, source := range sources {
		e, compared := inAAndB(t, source), 0
		for _, at := range [][2]float64{{0.3, 0.7}, {-0.6, 1.1}, {2.2, 0.35}, {0.2, -1.7}} {
			for j, got := range gradient(e, at) {
				up, down := at, at
				up[j], down[j] = at[j]+h, at[j]-h
				want := (e.Eval(up[:], nil) - e.Eval(down[:], nil)) / (2 * h)
				if math.IsNaN(want) {
					continue
				}
				if compared++; !(math.Abs(got-want) < 1e-7*(1+math.Abs(want))) {
					t.Errorf("%s at %v has the derivative %v in variable %d, want %v", source, at, got, j, want)
				}
			}
		}
		if compared < 4 {
			t.Errorf("%s was compared %d times", source, compared)
		}
	}
}

func TestASingularTermDoesNotSpoilTheOthers(t *testing.T) {
	for _, term := range []string{"sqrt(a)", "a^b", "a^b/(1 + a^b)", "tanh(1e4*(a + b))", "1/(1 + exp(1e4*(a + b)))", "hypot(a, a)"} {
		if got := gradient(inAAndB(t, term+" + 3*a - b"), [2]float64{0, 2.5}); got != [2]float64{3, -1} {
			t.Errorf("beside %s the gradient is %v", term, got)
		}
	}
}
