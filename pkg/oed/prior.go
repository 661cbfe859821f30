package oed

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
)

// A Prior is the distribution of one parameter before any experiment.
type Prior interface {
	// FromNormal returns the quantile at probability Φ(z), so that a standard
	// normal z gives a draw from the prior.
	FromNormal(z float64) float64
	// Validate says what is wrong with the prior's settings, if anything.
	Validate() error
}

// Uniform is the flat prior on an interval.
type Uniform struct{ Low, High float64 }

// FromNormal implements Prior.
func (u Uniform) FromNormal(z float64) float64 {
	return min(u.Low+(u.High-u.Low)*dense.NormalCDF(z), u.High)
}

// Validate implements Prior.
func (u Uniform) Validate() error {
	if !positive(u.High - u.Low) {
		return errors.New("a uniform prior needs finite bounds, the lower one first")
	}
	return nil
}

// Normal is the Gaussian prior.
type Normal struct{ Mean, SD float64 }

// FromNormal implements Prior.
func (n Normal) FromNormal(z float64) float64 { return n.Mean + n.SD*z }

// Validate implements Prior.
func (n Normal) Validate() error {
	if !dense.IsFinite(n.Mean) || !positive(n.SD) {
		return errors.New("a normal prior needs a finite mean and an sd above 0")
	}
	return nil
}

func positive(x float64) bool { return x > 0 && dense.IsFinite(x) }

// LogNormal is the prior whose logarithm is Gaussian, with mean Mu and standard
// deviation Sigma.
type LogNormal struct{ Mu, Sigma float64 }

// FromNormal implements Prior.
func (l LogNormal) FromNormal(z float64) float64 { return math.Exp(l.Mu + l.Sigma*z) }

// Validate implements Prior.
func (l LogNormal) Validate() error {
	if !positive(l.Sigma) || !positive(l.FromNormal(-8)) || !positive(l.FromNormal(8)) {
		return errors.New("a log-normal prior needs a sigma above 0; mu and sigma are those of the logarithm")
	}
	return nil
}

// LogUniform is the prior whose logarithm is flat between those of its bounds.
type LogUniform struct{ Low, High float64 }

// FromNormal implements Prior.
func (l LogUniform) FromNormal(z float64) float64 {
	return min(l.Low*math.Pow(l.High/l.Low, dense.NormalCDF(z)), l.High)
}

// Validate implements Prior.
func (l LogUniform) Validate() error {
	if !positive(l.Low) || !positive(l.High/l.Low-1) {
		return errors.New("a log-uniform prior needs finite bounds above 0, the lower one first")
	}
	return nil
}

// TruncatedNormal is a Gaussian cut off at two bounds, which may be infinite. Mean
// and SD are those before the cut.
type TruncatedNormal struct{ Mean, SD, Low, High float64 }

// FromNormal implements Prior.
func (t TruncatedNormal) FromNormal(z float64) float64 { return t.prepared()(z) }

// prepared returns FromNormal, with what does not depend on z worked out once.
func (t TruncatedNormal) prepared() func(z float64) float64 {
	// Each tail is worked out from its own side, where it keeps its digits.
	a, b := (t.Low-t.Mean)/t.SD, (t.High-t.Mean)/t.SD
	belowA, belowB, aboveA, aboveB := dense.NormalCDF(a), dense.NormalCDF(b), dense.NormalCDF(-a), dense.NormalCDF(-b)
	return func(z float64) float64 {
		below, above := dense.NormalCDF(z), dense.NormalCDF(-z)
		var x float64
		if p := above*belowA + below*belowB; p < 0.5 {
			x = mathext.NormalQuantile(max(p, 1e-300))
		} else {
			x = -mathext.NormalQuantile(max(above*aboveA+below*aboveB, 1e-300))
		}
		return min(max(t.Mean+t.SD*x, t.Low), t.High)
	}
}

// Validate implements Prior.
func (t TruncatedNormal) Validate() error {
	if !dense.IsFinite(t.Mean) || !positive(t.SD) || !(t.Low < t.High) || t.Low > t.Mean+30*t.SD || t.High < t.Mean-30*t.SD {
		return errors.New("a truncated normal prior needs a finite mean, an sd above 0, and rising bounds that leave something within 30 sd of the mean")
	}
	return nil
}

// Beta is the beta distribution, stretched from [0, 1] to an interval.
type Beta struct{ Alpha, Beta, Low, High float64 }

// FromNormal implements Prior.
func (b Beta) FromNormal(z float64) float64 { return b.numeric().FromNormal(z) }

// Validate implements Prior.
func (b Beta) Validate() error {
	if !sane(b.Alpha) || !sane(b.Beta) || !positive(b.High-b.Low) {
		return errors.New("a beta prior needs an alpha and a beta between 0.001 and a million, and finite bounds, the lower one first")
	}
	return nil
}

func (b Beta) numeric() prior.Numeric { return prior.Beta(b.Alpha, b.Beta, b.Low, b.High) }

// Gamma is the gamma distribution, whose mean is Shape·Scale.
type Gamma struct{ Shape, Scale float64 }

// FromNormal implements Prior.
func (g Gamma) FromNormal(z float64) float64 { return g.numeric().FromNormal(z) }

// Validate implements Prior.
func (g Gamma) Validate() error {
	if !sane(g.Shape) || !positive(g.Scale) {
		return errors.New("a gamma prior needs a shape between 0.001 and a million, and a scale above 0")
	}
	return nil
}

func (g Gamma) numeric() prior.Numeric { return prior.Gamma(g.Shape, g.Scale) }

// sane reports whether the incomplete beta and gamma functions are accurate for a shape.
func sane(shape float64) bool { return shape >= 1e-3 && shape <= 1e6 }

// Laplace is the prior with the density exp(-|x - Mean|/Scale)/(2·Scale).
type Laplace struct{ Mean, Scale float64 }

// FromNormal implements Prior.
func (l Laplace) FromNormal(z float64) float64 { return l.Mean + l.Scale*dense.LaplaceFromNormal(z) }

// Validate implements Prior.
func (l Laplace) Validate() error {
	if !dense.IsFinite(l.Mean) || !positive(l.Scale) {
		return errors.New("a Laplace prior needs a finite mean and a scale above 0")
	}
	return nil
}

// LogLaplace is the prior whose natural logarithm is Laplace{Mu, Scale}.
type LogLaplace struct{ Mu, Scale float64 }

// FromNormal implements Prior.
func (l LogLaplace) FromNormal(z float64) float64 {
	return math.Exp(Laplace{l.Mu, l.Scale}.FromNormal(z))
}

// Validate implements Prior.
func (l LogLaplace) Validate() error {
	if !positive(l.Scale) || !positive(l.FromNormal(-8)) || !positive(l.FromNormal(8)) {
		return errors.New("a log-Laplace prior needs a scale above 0; mu and scale are those of the logarithm")
	}
	return nil
}

// Categorical is the prior of a choice among rival models: the values 0, 1, … have the Probabilities.
type Categorical struct{ Probabilities []float64 }

// FromNormal implements Prior.
func (c Categorical) FromNormal(z float64) float64 {
	return prior.NewCategories(c.Probabilities).FromNormal(z)
}

// Validate implements Prior. The sum may be off by what rounding to two digits does.
func (c Categorical) Validate() error {
	p := c.Probabilities
	if len(p) < 2 || !dense.Finite(p) || floats.Min(p) <= 0 || math.Abs(floats.Sum(p)-1) > min(0.005*float64(len(p)), 0.03) {
		return errors.New("a categorical prior needs two or more probabilities above 0 that sum to 1")
	}
	return nil
}

// jointPrior returns the prior of a valid problem, ready for many evaluations.
func (p *Problem) jointPrior() *prior.Joint {
	marginals, tables := make([]prior.Marginal, len(p.Parameters)), map[Prior]func(float64) float64{}
	for k, m := range p.Parameters {
		marginals[k].FromNormal = func(z float64) float64 { return m.Prior.FromNormal(z) } // a solve needs no prior
		switch d := m.Prior.(type) {
		case Uniform, LogUniform:
			marginals[k].Flat = true
		case TruncatedNormal:
			marginals[k].FromNormal = d.prepared()
		case Categorical:
			marginals[k].Categories = prior.NewCategories(d.Probabilities)
			marginals[k].FromNormal = marginals[k].Categories.FromNormal
		case Beta, Gamma:
			if tables[d] == nil {
				tables[d] = d.(interface{ numeric() prior.Numeric }).numeric().Tabulated()
			}
			marginals[k].FromNormal = tables[d]
		}
	}
	return prior.New(marginals, p.PriorCorrelation)
}

// PriorSamples returns n quasi-random draws from a valid problem's prior, one a row.
func (p *Problem) PriorSamples(n int, seed uint64) *mat.Dense {
	return dense.Gonum(p.jointPrior().Parameters(qmc.Normal(n, len(p.Parameters), seed).RawMatrix()))
}
