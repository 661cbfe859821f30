package petab

import (
	"cmp"
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// negligibleMass is the share of a prior that may lie beyond its bounds without a note.
const negligibleMass = 1e-6

// A prior is a distribution of a parameter, or of its natural logarithm.
type prior struct {
	// shape is uniform, normal or laplace, and a and b are its ends, or its location and scale.
	shape string
	a, b  float64
	log   bool
	// low and high bound the parameter itself. Those of a uniform prior have its ends in them.
	low, high float64
}

func readPrior(r row) (p prior, err error) {
	const column = "objectivePriorParameters"
	scale, errScale := r.choice("parameterScale", "lin", "log", "log10")
	kind, errKind := r.choice("objectivePriorType", "parameterScaleUniform", "parameterScaleNormal", "parameterScaleLaplace",
		"uniform", "normal", "laplace", "logNormal", "logLaplace")
	low, errLow := r.number("lowerBound")
	high, errHigh := r.number("upperBound")
	if err := cmp.Or(errScale, errKind, errLow, errHigh); err != nil {
		return p, err
	}
	if !(low <= high) {
		return p, r.errorf("lowerBound", "an estimated parameter needs two bounds, the lower one first")
	}
	kind, onScale := strings.CutPrefix(kind, "parameterScale")
	kind, inLog := strings.CutPrefix(kind, "log")
	p = prior{shape: strings.ToLower(kind), log: inLog || onScale && scale != "lin", low: low, high: high}
	if text := r.text(column); text != "" || p.shape != "uniform" {
		first, second, _ := strings.Cut(text, ";")
		a, errA := parseNumber(trim(first))
		b, errB := parseNumber(trim(second))
		if errA != nil || errB != nil || p.shape != "uniform" && !(b > 0) {
			return p, r.errorf(column, "%q is not two numbers like 0;1: the ends, or a location and a scale above 0", text)
		}
		p.setNumbers(a, b, onScale && scale == "log10")
	}
	if p.shape == "uniform" && (p.low > p.high || math.IsInf(p.high-p.low, 0) || p.log && p.low <= 0) {
		return p, r.errorf("lowerBound", "a uniform prior needs finite bounds that meet its ends, and on a log scale bounds above 0")
	}
	return p, nil
}

// setNumbers takes a prior's two numbers, which may be on the scale of log10.
func (p *prior) setNumbers(a, b float64, decimal bool) {
	switch {
	case p.shape != "uniform" && decimal:
		a, b = a*math.Ln10, b*math.Ln10
	case decimal:
		a, b = math.Pow(10, a), math.Pow(10, b)
	case p.shape == "uniform" && p.log:
		a, b = math.Exp(a), math.Exp(b)
	}
	if p.a, p.b = a, b; p.shape == "uniform" {
		p.low, p.high = max(p.low, a), min(p.high, b)
	}
}

// forJob returns the prior as a job has it, and the share of that which lies beyond the bounds.
func (p prior) forJob() (_ draft.Prior, outside float64) {
	prefix, location, low, high := "", "mean", p.low, p.high
	if p.log {
		prefix, location, low, high = "log", "mu", math.Log(max(low, 0)), math.Log(high)
	}
	switch numbers := []float64{p.a, p.b}; {
	case p.shape == "uniform":
		return draft.Prior{Kind: prefix + "uniform", Numbers: []float64{p.low, p.high}}, 0
	case p.shape == "laplace":
		d := distuv.Laplace{Mu: p.a, Scale: p.b}
		return draft.Prior{Kind: prefix + "laplace", Keys: []string{location, "scale"}, Numbers: numbers}, d.CDF(low) + d.Survival(high)
	case p.log:
		d := distuv.Normal{Mu: p.a, Sigma: p.b}
		return draft.Prior{Kind: "lognormal", Keys: []string{"mu", "sigma"}, Numbers: numbers}, d.CDF(low) + d.Survival(high)
	case math.IsInf(low, -1) && math.IsInf(high, 1):
		return draft.Prior{Kind: "normal", Keys: []string{"mean", "sd"}, Numbers: numbers}, 0
	default:
		return draft.Prior{Kind: "truncated_normal", Keys: []string{"mean", "sd", "low", "high"}, Numbers: append(numbers, low, high)}, 0
	}
}
