package oed

import (
	"cmp"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// A Family is the kind of distribution that an observation has about the model's output.
type Family string

// The families.
const (
	// Gaussian has the output for its mean.
	Gaussian Family = "gaussian"
	// StudentNoise adds the scale times a standard t variable, and LaplaceNoise the scale times a
	// variable of density exp(-|x|)/2.
	StudentNoise Family = "student"
	LaplaceNoise Family = "laplace"
	// Binomial counts the successes in some trials. The output is the probability of each.
	Binomial Family = "binomial"
	// Poisson and NegativeBinomial are counts whose mean μ is the output. Their variances are μ and
	// μ + μ²/Dispersion.
	Poisson          Family = "poisson"
	NegativeBinomial Family = "negative_binomial"
)

// IsCount reports whether the family's data are whole numbers.
func (f Family) IsCount() bool { return f == Binomial || f == Poisson || f == NegativeBinomial }

// Noise is the error of an observation. Its functions take the design of one experiment, and must be safe for
// concurrent use. Each takes the place of the number before it.
type Noise struct {
	// SD is the standard deviation, or the scale of Student's or Laplace's noise.
	SD   float64
	SDAt func(design []float64) float64
	// Relative adds (Relative × prediction)² to the square of that.
	Relative float64
	// Log puts the noise on the logarithm of a positive observation, and makes SD that of the logarithm.
	Log bool
	// Family defaults to Gaussian.
	Family Family
	// SDOf and RelativeOf may depend on the parameters, so that the noise is estimated.
	SDOf, RelativeOf func(design, params []float64) float64
	// DOF is the degrees of freedom of Student's noise.
	DOF float64
	// Trials is the whole number of a Binomial's.
	Trials   float64
	TrialsAt func(design []float64) float64
	// Dispersion is that of a NegativeBinomial.
	Dispersion   float64
	DispersionOf func(design, params []float64) float64
	// Limits, if set, censors a continuous observation: a reading at or beyond an end says only that. An end
	// may be infinite.
	Limits *Range
	// SDColumn, if set, names a further value in the data of an experiment. Unless that is missing, it takes the
	// place of the whole deviation there. Several observations may name the same.
	SDColumn string
	// Summed makes the deviation SD + Relative × |prediction|, in place of the root of their squares.
	Summed bool
}

// continuous returns the family within any limits.
func (n Noise) continuous() likelihood.LocationScale {
	switch n.Family {
	case StudentNoise:
		return likelihood.Student(n.DOF)
	case LaplaceNoise:
		return likelihood.Laplace
	}
	return likelihood.Gaussian
}

// observation returns the noise as the method sees it.
func (n Noise) observation(name string) likelihood.Observation {
	o := likelihood.Observation{Name: name, Log: n.Log}
	switch n.Family {
	case Binomial:
		o.Family, o.Scale.Absolute = likelihood.Binomial, n.Trials
		if n.TrialsAt != nil {
			o.Scale.AbsoluteAt = func(design []float64) float64 { return math.Round(n.TrialsAt(design)) }
		}
	case Poisson:
		o.Family = likelihood.Poisson
	case NegativeBinomial:
		o.Family, o.Scale.Absolute = likelihood.NegativeBinomial, n.Dispersion
		if n.DispersionOf != nil {
			o.Scale.Of = func(_ float64, design, params []float64) float64 { return n.DispersionOf(design, params) }
		}
	default:
		o.Family = n.continuous()
		o.Scale = likelihood.Scale{Absolute: n.SD, AbsoluteAt: n.SDAt, Relative: n.Relative, Given: n.SDColumn != ""}
		combine := likelihood.Combined
		if n.Summed {
			combine = likelihood.Summed
		}
		if n.SDOf != nil || n.RelativeOf != nil || n.Summed {
			o.Scale.Of = func(predicted float64, design, params []float64) float64 {
				return combine(n.sd(design, params), n.relative(design, params), predicted)
			}
		}
	}
	if n.Limits != nil {
		censored := likelihood.Censored{Within: n.continuous(), Low: n.Limits.Low, High: n.Limits.High}
		if n.Log {
			censored.Low, censored.High = math.Log(max(censored.Low, 0)), math.Log(censored.High)
		}
		o.Family, o.Limits = censored, []float64{n.Limits.Low, n.Limits.High}
	}
	return o
}

func (n Noise) sd(design, params []float64) float64 {
	switch {
	case n.SDOf != nil:
		return n.SDOf(design, params)
	case n.SDAt != nil:
		return n.SDAt(design)
	}
	return n.SD
}

func (n Noise) relative(design, params []float64) float64 {
	if n.RelativeOf != nil {
		return n.RelativeOf(design, params)
	}
	return n.Relative
}

// TrialsOf returns the trials of a Binomial in an experiment.
func (n Noise) TrialsOf(design []float64) float64 {
	if n.TrialsAt != nil {
		return n.TrialsAt(design)
	}
	return n.Trials
}

// Distance returns how far another output of the model lies from one, in standard deviations of the noise:
// the root of twice the divergence between their data. It is +Inf if either is no valid output.
func (n Noise) Distance(design, params []float64, output, other float64) float64 {
	noise := likelihood.New([]likelihood.Observation{n.observation("")}, len(design), nil)
	return noise.Distance(design, params, []float64{output}, []float64{other})
}

func (p *Problem) noise() *likelihood.Noise {
	observations := convert(p.Observations, func(o Observation) likelihood.Observation {
		observation := o.Noise.observation(o.Name)
		if len(p.Design) == 0 {
			observation.Scale = withoutDesign(observation.Scale)
		}
		return observation
	})
	return likelihood.New(observations, max(len(p.Design), 1), p.NoiseCorrelation)
}

// withoutDesign returns a scale whose functions do not see the placeholder of package evaluate.
func withoutDesign(s likelihood.Scale) likelihood.Scale {
	if s.AbsoluteAt != nil {
		s.Absolute, s.AbsoluteAt = s.AbsoluteAt(nil), nil
	}
	if of := s.Of; of != nil {
		s.Of = func(predicted float64, _, params []float64) float64 { return of(predicted, nil, params) }
	}
	return s
}

// DataNames names the Data of an experiment: the observations, and then each SDColumn once.
func (p *Problem) DataNames() []string {
	names := p.ObservationNames()
	for _, o := range p.Observations {
		if c := o.Noise.SDColumn; c != "" && !slices.Contains(names[len(p.Observations):], c) {
			names = append(names, c)
		}
	}
	return names
}

// historyRows returns valid experiments as the rows of a history.
func (p *Problem) historyRows(noise *likelihood.Noise, experiments []Experiment) [][]float64 {
	each, columns := len(p.Observations), p.DataNames()[len(p.Observations):]
	return convert(experiments, func(e Experiment) []float64 {
		if len(e.Design) == 0 {
			e.Design = []float64{0} // the placeholder
		}
		return slices.Concat(e.Design, noise.DataRow(e.Data[:each], func(o int) float64 {
			if len(e.Data) == each {
				return math.NaN()
			}
			return e.Data[each+slices.Index(columns, p.Observations[o].Noise.SDColumn)]
		}))
	})
}

func (n Noise) familyName() Family { return cmp.Or(n.Family, Gaussian) }
