package expr

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

var xNames, yNames = []string{"x", "β"}, []string{"rate", "m1"}

func compile(tb testing.TB, source string) *Expr {
	tb.Helper()
	e, err := Compile(source, xNames, yNames)
	if err != nil {
		tb.Fatalf("%s: %v", source, err)
	}
	return e
}

func TestValues(t *testing.T) {
	x, y := []float64{3, 0.5}, []float64{-2, 4}
	cases := map[string]float64{
		"1/2":                     0.5,
		"x + rate * m1":           -5,
		"x - rate - m1":           1,
		"m1 / rate / β":           -4,
		"1 - x + (x - 1) * 2 / 8": -1.5,
		"6 / x + 2 * (1 + x)":     10,
		"-x^2":                    -9,
		"-2^2":                    -4,
		"2^x^2":                   512,
		"2^-x * m1":               0.5,
		"x * -+-rate":             -6,
		"m1^β + m1^1.5":           10,
		"1e-1 + .5 + 2.\n+ 1E+1":  12.6,

		"abs(rate) + sign(rate) + sign(0)":      1,
		"round(2.5) + 10*round(-1.7)":           -17,
		"floor(-β) + 10*ceil(β)":                9,
		"sqrt(m1) + pow(x, 2) + hypot(x, m1)":   16,
		"log(exp(x)) + ln(1) + log1p(expm1(β))": 3.5,
		"log2(m1) + log10(1000)":                5,
		"sin(pi/6) + 2*cos(pi/x) + tan(pi/4)":   2.5,
		"(asin(β) + 2*acos(β) + atan(1)) / pi":  13.0 / 12,
		"atan2(1, -1) / pi":                     0.75,
		"cosh(x) - sinh(x)":                     math.Exp(-3),
		"tanh(log(x))":                          0.8,
		"erf(1) + 2*erfc(1)":                    1.1572992070502851,
		"min(x, m1, rate) + 10*max(x, m1)":      38,
		"mod(rate, x) + 10*mod(7, x)":           11,
	}
	for n := -20; n <= 20; n++ {
		cases[fmt.Sprintf("(rate + β)^%d", n)] = math.Pow(-1.5, float64(n))
	}
	// Each operator has a path for each kind of operand.
	operands := map[string]float64{"7": 7, "x": 3, "m1": 4, "β": 0.5, "(-rate)": 2}
	for left, a := range operands {
		for right, b := range operands {
			cases[left+"+"+right], cases[left+"-"+right] = a+b, a-b
			cases[left+"*"+right], cases[left+"/"+right] = a*b, a/b
		}
	}
	for source, want := range cases {
		e := compile(t, source)
		if got := e.Eval(x, y); !(math.Abs(got-want) <= 1e-13*math.Abs(want)) {
			t.Errorf("%s = %v, want %v", source, got, want)
		}
		if n := testing.AllocsPerRun(2, func() { e.Eval(x, y) }); n != 0 {
			t.Errorf("%s allocates", source)
		}
	}
}

func TestNaNIsNotHidden(t *testing.T) {
	for _, source := range []string{"0 * log(x)", "max(1, sqrt(x))", "min(sqrt(x), 1)", "sign(log(x))"} {
		if got := compile(t, source).Eval([]float64{-1}, nil); !math.IsNaN(got) {
			t.Errorf("%s = %v", source, got)
		}
	}
}

func TestErrors(t *testing.T) {
	for source, want := range map[string]string{
		"":           "column 1: the expression ends too soon",
		"x +":        "column 4: the expression ends too soon",
		"β ** 2":     "column 3: ** is not an operator; write ^",
		"x * rte":    `column 5: unknown name "rte"; did you mean "rate"?`,
		"e^x":        "exp(1)",
		"sqr(x)":     `column 1: unknown function "sqr"; did you mean "sqrt"?`,
		"sin x":      "column 1: sin is a function",
		"x(1 + x)":   "column 1: x is not a function",
		"2x":         `column 2: no operator before "x"; write *`,
		"exp((x)":    "column 4: this ( is never closed",
		"x)":         "column 2: this ) closes nothing",
		"(0,5) * x":  "column 3: a comma outside",
		"x * / 2":    `column 5: unexpected "/"`,
		"x²":         `column 2: unexpected "²"; write ^2`,
		"x @ 1":      "column 3: unexpected \"@\"; the operators are",
		"0 < x < 1":  "column 7: comparisons do not chain",
		"if(x, 1)":   "column 1: if cannot take 2 argument(s)",
		"log(x, 2)":  "write log(a)",
		"min(x)":     "write min(a, b, …)",
		"1e999":      "too large",
		"x + 1/0":    "column 6: this / always gives +Inf",
		"x*sqrt(-1)": "column 3: this sqrt always gives NaN",

		strings.Repeat("(", 1000):       "nested more than",
		strings.Repeat("-", 1000):       "nested more than",
		strings.Repeat("x^", 1000):      "nested more than",
		strings.Repeat("x+", maxTokens): "shorten",
	} {
		_, err := Compile(source, xNames, yNames)
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %s", source, err, want)
		}
	}
}

// FuzzString checks that an expression and its String have one value.
func FuzzString(f *testing.F) {
	f.Add("-x ^ 2.0 + max(β, 1e-7, - -m1) / (rate - 1e21)")
	f.Fuzz(func(t *testing.T, source string) {
		e, err := Compile(source, xNames, yNames)
		if err != nil {
			return
		}
		x, y := []float64{3, 0.5}, []float64{-2, 4}
		if a, b := e.Eval(x, y), compile(t, e.String()).Eval(x, y); math.Float64bits(a) != math.Float64bits(b) {
			t.Errorf("%s = %v, but %s = %v", source, a, e, b)
		}
	})
}

// BenchmarkEval reports the time as a multiple of that of a Go function.
func BenchmarkEval(b *testing.B) {
	for _, c := range []struct {
		name, source string
		native       evaluator
	}{
		{"nonlinear", "x^2 * m1^3 + m1 * exp(-abs(0.2 - x))", func(x, y []float64) float64 {
			return x[0]*x[0]*y[1]*y[1]*y[1] + y[1]*math.Exp(-math.Abs(0.2-x[0]))
		}},
		{"rod", "rate * 9/16 * (sin(4*x/3) - x * sin(8*pi/3) / (2*pi)) + m1 * (cos(2*x) - 1) / 4", func(x, y []float64) float64 {
			const sin = 0.8660254037844386
			return y[0]*9/16*(math.Sin(4*x[0]/3)-x[0]*sin/(2*math.Pi)) + y[1]*(math.Cos(2*x[0])-1)/4
		}},
		{"rational", "rate * x / (m1 + x) + 2 * x^2", func(x, y []float64) float64 {
			return y[0]*x[0]/(y[1]+x[0]) + 2*x[0]*x[0]
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			e, x, y := compile(b, c.source), []float64{0.7, 0}, []float64{0.3, 0.6}
			for b.Loop() {
				e.Eval(x, y)
			}
			began := time.Now()
			for range b.N {
				c.native(x, y)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(time.Since(began)), "time/go")
		})
	}
}

func TestConditions(t *testing.T) {
	for source, want := range map[string]float64{
		"1 + a < 2 * and": 1, "a >= 2 and and <= 3": 1, "a > 2 or and != 3": 0, "1 or a and 0": 1, "not(a == 2)": 0,
		"if(a < 1, 10, a < 3, 20, 30)": 20, "nan == nan": 0, "a < inf - 1": 1, "a * (a>1)or(0)": 1,
	} {
		e, err := Compile(source, []string{"a", "and"}, nil)
		for i := 0; err == nil && i < 3; i++ {
			if got := e.Eval([]float64{2, 3}, nil); got != want {
				t.Errorf("%s, as %s, is %v", source, e, got)
			}
			e, err = Compile([]string{e.String(), e.Spaced(), "0"}[i], []string{"a", "and"}, nil)
		}
		if err != nil {
			t.Errorf("%s: %v", source, err)
		}
	}
}
