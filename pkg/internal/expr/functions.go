package expr

import (
	"maps"
	"math"
	"slices"
)

// A function has either one argument or two, but for if, which has neither.
type function struct {
	one func(a float64) float64
	two func(a, b float64) float64
	// repeats lets two take further arguments: f(a, b, c) = f(f(a, b), c).
	repeats bool
}

var functions = map[string]function{
	"abs":   {one: math.Abs},
	"sign":  {one: sign},
	"floor": {one: math.Floor},
	"ceil":  {one: math.Ceil},
	"round": {one: round},
	"sqrt":  {one: math.Sqrt},
	"exp":   {one: math.Exp},
	"expm1": {one: math.Expm1},
	"log":   {one: math.Log},
	"ln":    {one: math.Log},
	"log1p": {one: math.Log1p},
	"log2":  {one: math.Log2},
	"log10": {one: math.Log10},
	"sin":   {one: math.Sin},
	"cos":   {one: math.Cos},
	"tan":   {one: math.Tan},
	"asin":  {one: math.Asin},
	"acos":  {one: math.Acos},
	"atan":  {one: math.Atan},
	"sinh":  {one: math.Sinh},
	"cosh":  {one: math.Cosh},
	"tanh":  {one: math.Tanh},
	"asinh": {one: math.Asinh},
	"acosh": {one: math.Acosh},
	"atanh": {one: math.Atanh},
	"gamma": {one: math.Gamma},
	"trunc": {one: math.Trunc},
	"not":   {one: func(a float64) float64 { return truth(a == 0) }},
	"if":    {},
	"erf":   {one: math.Erf},
	"erfc":  {one: math.Erfc},
	"atan2": {two: math.Atan2},
	"hypot": {two: math.Hypot},
	"mod":   {two: mod},
	"pow":   {two: math.Pow},
	"min":   {two: func(a, b float64) float64 { return min(a, b) }, repeats: true},
	"max":   {two: func(a, b float64) float64 { return max(a, b) }, repeats: true},
}

func functionNames() []string { return slices.Sorted(maps.Keys(functions)) }

// takes reports whether f accepts n arguments, and shows what it does accept.
func (f function) takes(n int) (usage string, ok bool) {
	switch {
	case f.one != nil:
		return "(a)", n == 1
	case f.two == nil:
		return "(condition, a, b), or with further conditions and values before the last", n >= 3 && n%2 == 1
	case f.repeats:
		return "(a, b, …)", n >= 2
	}
	return "(a, b)", n == 2
}

func (f function) apply(args []term) term {
	if f.one == nil && f.two == nil {
		return term{eval: choose(args).eval}
	}
	result := args[0].eval
	if one, a := f.one, result; one != nil {
		result = func(x, y []float64) float64 { return one(a(x, y)) }
	}
	for _, arg := range args[1:] {
		two, a, b := f.two, result, arg.eval
		result = func(x, y []float64) float64 { return two(a(x, y), b(x, y)) }
	}
	return term{eval: result}
}

// round takes halves upwards, as the vector form does.
func round(a float64) float64 { return math.Floor(a + 0.5) }

func sign(a float64) float64 {
	if a == 0 || math.IsNaN(a) {
		return a
	}
	return math.Copysign(1, a)
}

// mod is the remainder with the sign of b, so that it is periodic in a.
func mod(a, b float64) float64 {
	r := math.Mod(a, b)
	if r != 0 && (r < 0) != (b < 0) {
		r += b
	}
	return r
}
