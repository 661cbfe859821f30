package expr

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

type partial = func(a, b float64) float64

// partials holds the derivatives, in each argument, of the functions that have no vector form.
var partials = map[string][2]partial{
	"expm1": {func(a, _ float64) float64 { return math.Exp(a) }},
	"log1p": {func(a, _ float64) float64 { return 1 / (1 + a) }},
	"log2":  {func(a, _ float64) float64 { return 1 / (a * math.Ln2) }},
	"asin":  {func(a, _ float64) float64 { return 1 / math.Sqrt(1-a*a) }},
	"acos":  {func(a, _ float64) float64 { return -1 / math.Sqrt(1-a*a) }},
	"atan":  {func(a, _ float64) float64 { return 1 / (1 + a*a) }},
	"sinh":  {func(a, _ float64) float64 { return math.Cosh(a) }},
	"cosh":  {func(a, _ float64) float64 { return math.Sinh(a) }},
	"asinh": {func(a, _ float64) float64 { return 1 / math.Sqrt(a*a+1) }},
	"acosh": {func(a, _ float64) float64 { return 1 / math.Sqrt(a*a-1) }},
	"atanh": {func(a, _ float64) float64 { return 1 / (1 - a*a) }},
	"gamma": {func(a, _ float64) float64 { return math.Gamma(a) * mathext.Digamma(a) }},
	"erf":   {func(a, _ float64) float64 { return 2 / math.SqrtPi * math.Exp(-a*a) }},
	"erfc":  {func(a, _ float64) float64 { return -2 / math.SqrtPi * math.Exp(-a*a) }},
	"atan2": {
		func(a, b float64) float64 { return b / (a*a + b*b) },
		func(a, b float64) float64 { return -a / (a*a + b*b) },
	},
	"hypot": {
		func(a, b float64) float64 { return a / math.Hypot(a, b) },
		func(a, b float64) float64 { return b / math.Hypot(a, b) },
	},
	"mod": {
		func(_, _ float64) float64 { return 1 },
		func(a, b float64) float64 { return -math.Floor(a / b) },
	},
}

// laneFunction returns one of those functions.
func laneFunction(name string) lanes.Function {
	f := lanes.Function{Name: name, Eval: functions[name].two, DX: partials[name][0], DY: partials[name][1]}
	if one := functions[name].one; one != nil {
		f.Eval = func(a, _ float64) float64 { return one(a) }
	}
	return f
}
