package jobfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const maxCategories = 100

// priors holds the reader of each kind of prior, for an entry of n parameters. It
// returns a prior for each, and their correlation matrix or nil.
var priors = map[string]func(f field, n int) ([]oed.Prior, [][]float64){
	"normal": readNormal,
	"uniform": alike(func(f field) oed.Prior {
		low, high := f.wideInterval()
		return oed.Uniform{Low: low, High: high}
	}),
	"loguniform": alike(func(f field) oed.Prior {
		low, high := f.wideInterval()
		return oed.LogUniform{Low: low, High: high}
	}),
	"lognormal": alike(func(f field) oed.Prior {
		f.object("{mu: 0, sigma: 1}", "mu", "sigma")
		return oed.LogNormal{Mu: f.get("mu").number(), Sigma: f.get("sigma").positive()}
	}),
	"truncated_normal": alike(func(f field) oed.Prior {
		f.object("{mean: 1, sd: 1, low: 0}", "mean", "sd", "low", "high")
		return oed.TruncatedNormal{Mean: f.get("mean").number(), SD: f.get("sd").positive(),
			Low: f.get("low").numberOr(math.Inf(-1)), High: f.get("high").numberOr(math.Inf(1))}
	}),
	"beta": alike(func(f field) oed.Prior {
		f.object("{alpha: 2, beta: 5}", "alpha", "beta", "low", "high")
		return oed.Beta{Alpha: f.get("alpha").positive(), Beta: f.get("beta").positive(),
			Low: f.get("low").or("0").number(), High: f.get("high").or("1").number()}
	}),
	"laplace": alike(func(f field) oed.Prior {
		f.object("{mean: 0, scale: 1}", "mean", "scale")
		return oed.Laplace{Mean: f.get("mean").number(), Scale: f.get("scale").positive()}
	}),
	"loglaplace": alike(func(f field) oed.Prior {
		f.object("{mu: 0, scale: 1}", "mu", "scale")
		return oed.LogLaplace{Mu: f.get("mu").number(), Scale: f.get("scale").positive()}
	}),
	"categorical": alike(func(f field) oed.Prior {
		var c oed.Categorical
		for _, p := range f.list("[0.6, 0.4]", 2, maxCategories) {
			c.Probabilities = append(c.Probabilities, p.positive())
		}
		return c
	}),
	"gamma": alike(func(f field) oed.Prior {
		f.object("{shape: 2, scale: 0.5}", "shape", "scale", "rate")
		shape, scale, rate := f.get("shape").positive(), f.get("scale"), f.get("rate")
		if scale.given() == rate.given() {
			f.fail("needs either scale or rate", "give one of them; the mean is shape × scale, or shape / rate")
		}
		if rate.given() {
			return oed.Gamma{Shape: shape, Scale: 1 / rate.positive()}
		}
		return oed.Gamma{Shape: shape, Scale: scale.positive()}
	}),
}

// alike gives all the parameters of an entry the same prior, independently.
func alike(read func(field) oed.Prior) func(field, int) ([]oed.Prior, [][]float64) {
	return func(f field, n int) ([]oed.Prior, [][]float64) { return slices.Repeat([]oed.Prior{read(f)}, n), nil }
}

func (f field) wideInterval() (low, high float64) {
	if low, high = f.interval(); low == high {
		f.fail("the ends are equal", "widen the interval; a known value is not a parameter")
	}
	return low, high
}

func readNormal(f field, n int) (each []oed.Prior, correlation [][]float64) {
	f.object("{mean: 0, sd: 1}", "mean", "sd", "correlation", "covariance")
	means := f.get("mean").numbers(n, field.number)
	var sds []float64
	if covariance := f.get("covariance"); covariance.given() {
		if f.get("sd").given() || f.get("correlation").given() {
			covariance.fail("says what sd and correlation say", "give covariance alone, or those two")
		}
		sds, correlation = readCovariance(covariance, n)
	} else {
		sds = f.get("sd").numbers(n, field.positive)
		correlation = readCorrelation(f.get("correlation"), n)
	}
	if f.failed() {
		return nil, nil
	}
	for i, mean := range means {
		each = append(each, oed.Normal{Mean: mean, SD: sds[i]})
	}
	return each, correlation
}

func (b *builder) readParameters() {
	b.parameters = b.readEntries("parameters", "prior", "{uniform: [0, 1]}", 1, maxParameters, func(entry field, members []string) {
		f := entry.get("prior")
		kind := f.object("{uniform: [0, 1]}", keys(priors)...).oneOf(keys(priors))
		if kind == "" {
			return
		}
		f = f.get(kind)
		each, correlation := priors[kind](f, len(members))
		if f.failed() {
			return
		}
		if correlation != nil {
			b.blocks = append(b.blocks, block{f, len(b.study.Parameters), correlation})
		}
		for i, prior := range each {
			if err := prior.Validate(); err != nil {
				f.fail(err.Error(), "")
			}
			b.study.Parameters = append(b.study.Parameters, oed.Parameter{Name: members[i], Prior: prior})
		}
	})
}

// checkSupport fails if the prior rules out x, which is the value of f.
func checkSupport(f field, x float64, prior oed.Prior) {
	low, high := math.Inf(-1), math.Inf(1)
	switch p := prior.(type) {
	case oed.Uniform:
		low, high = p.Low, p.High
	case oed.LogUniform:
		low, high = p.Low, p.High
	case oed.TruncatedNormal:
		low, high = p.Low, p.High
	case oed.Beta:
		low, high = p.Low, p.High
	case oed.Categorical:
		if low, high = 0, float64(len(p.Probabilities)-1); x != math.Trunc(x) {
			f.fail(fmt.Sprintf("%g is outside the prior, whose values are whole numbers", x), "change it")
		}
	case oed.LogNormal, oed.Gamma, oed.LogLaplace:
		if x <= 0 {
			f.fail(fmt.Sprintf("%g is outside the prior, which is above 0", x), "change it, or choose another prior")
		}
	}
	if x < low || x > high {
		f.fail(fmt.Sprintf("%g is outside the prior's [%g, %g]", x, low, high), "change it, or widen the prior")
	}
}
