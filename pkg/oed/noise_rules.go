package oed

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// This file says what is wrong with a noise, or with data under it. Each error goes on from the name of the
// observation.

// validateKeys checks what does not depend on a design.
func (n Noise) validateKeys() error {
	family := n.familyName()
	continuous := n.SD != 0 || n.SDAt != nil || n.SDOf != nil || n.Relative != 0 || n.RelativeOf != nil || n.Log
	switch {
	case !family.IsCount() && family != Gaussian && family != StudentNoise && family != LaplaceNoise:
		return fmt.Errorf("has the unknown noise family %q", family)
	case family.IsCount() && (continuous || n.Limits != nil || n.SDColumn != ""):
		return fmt.Errorf("is a %s count, and so can have no sd, relative or logarithmic noise, and no limits", family)
	case (family == StudentNoise) != (n.DOF != 0) || n.DOF != 0 && !(n.DOF >= 0.5 && n.DOF <= 1e6):
		return errors.New("needs degrees of freedom, from 0.5 to a million, if and only if its noise is Student's")
	case (family == Binomial) != (n.Trials != 0 || n.TrialsAt != nil):
		return errors.New("needs trials if and only if its noise is binomial")
	case (family == NegativeBinomial) != (n.Dispersion != 0 || n.DispersionOf != nil):
		return errors.New("needs a dispersion if and only if its noise is negative binomial")
	case n.Log && (n.Relative != 0 || n.RelativeOf != nil) || n.Relative != 0 && !positive(n.Relative):
		return errors.New("can have relative noise only above 0, and not in its logarithm")
	case n.Summed && n.Relative == 0 && n.RelativeOf == nil:
		return errors.New("can be summed only if it has a relative part")
	case n.Limits != nil && (!(n.Limits.Low < n.Limits.High) || n.Log && n.Limits.High <= 0):
		return errors.New("needs limits that leave some readings between them, the lower one first")
	}
	return nil
}

// triedParameters is the number of draws from the prior at which a function of the parameters is tried.
const triedParameters = 256

// validateNoises can only try a function: on a grid, or on points that reach the faces.
func (p *Problem) validateNoises() error {
	whole := p.Batch(1).bounds()
	var designs, draws [][]float64
	for _, o := range p.Observations {
		n := o.Noise
		estimated, tries := n.SDOf != nil || n.RelativeOf != nil || n.DispersionOf != nil, 1
		if designs == nil && (estimated || n.SDAt != nil) {
			points, _ := whole.Candidates(1)
			designs = convert(points, func(u []float64) []float64 { return whole.Design(nil, u)[:len(p.Design)] })
		}
		if estimated && draws == nil {
			draws = dense.ToRows(dense.Raw(p.PriorSamples(triedParameters, 1)))
		}
		if n.SDAt != nil {
			tries = len(designs)
		}
		if estimated {
			tries = max(len(designs), len(draws))
		}
		err := n.validateKeys()
		for i := 0; i < tries && err == nil; i++ {
			var design, params []float64
			if estimated || n.SDAt != nil {
				design = designs[i%len(designs)]
			}
			if estimated {
				params = draws[i%len(draws)]
			}
			err = n.validateAt(p, design, params)
		}
		if err == nil && p.NoiseCorrelation != nil && n.observation("").Family != likelihood.Family(likelihood.Gaussian) {
			err = errors.New("is not Gaussian, or is censored, and so the noise can have no correlation matrix")
		}
		if err != nil {
			return fmt.Errorf("observation %s %w", o.Name, err)
		}
	}
	return nil
}

// validateAt checks the scale at an input, either part of which is nil if it does not matter.
func (n Noise) validateAt(p *Problem, design, params []float64) error {
	where := func(x float64) string {
		if design == nil {
			return ""
		}
		names := slices.Concat(p.DesignNames(), p.ParameterNames())[:len(design)+len(params)]
		return fmt.Sprintf(", but it is %g at %s", x, evaluate.Equations(names, slices.Concat(design, params)))
	}
	if n.Family == NegativeBinomial {
		k := n.Dispersion
		if n.DispersionOf != nil {
			k = n.DispersionOf(design, params)
		}
		if !positive(k) {
			return errors.New("needs a dispersion above 0" + where(k))
		}
	}
	if n.Family.IsCount() {
		return nil
	}
	sd, relative := n.sd(design, params), n.relative(design, params)
	switch {
	case relative != 0 && !positive(relative):
		return errors.New("needs a relative noise that is not below 0" + where(relative))
	case !positive(sd) && (sd != 0 || relative == 0):
		return errors.New("needs a noise sd above 0" + where(sd))
	}
	return nil
}

// maxCount keeps the digits of a log likelihood.
const maxCount = 1e12

// validateTrials checks a Binomial's at the design of one experiment.
func (n Noise) validateTrials(p *Problem, design []float64) error {
	if n.Family != Binomial {
		return nil
	}
	if trials := n.TrialsOf(design); !(trials >= 0 && trials <= maxCount && math.Abs(trials-math.Round(trials)) < 1e-6) {
		if n.TrialsAt == nil {
			return fmt.Errorf("needs a whole number of trials, not %g", trials)
		}
		return fmt.Errorf("needs a whole number of trials, but it has %g at %s", trials, evaluate.Equations(p.DesignNames(), design))
	}
	return nil
}

// triedDesigns is the number of allowed experiments at which trials are checked.
const triedDesigns = 64

// validateAllTrials needs valid limits, since only the designs that those allow must have whole trials.
func (s *Study) validateAllTrials() error {
	if !slices.ContainsFunc(s.Observations, func(o Observation) bool { return o.Noise.Family == Binomial }) {
		return nil
	}
	stages, rng := s.withDefaults().Stages, rand.New(rand.NewPCG(1, 1))
	region := s.rules().OnOneExperiment().Region(slices.Concat(stages[0], stages[len(stages)-1]).bounds(), dense.Matrix{})
	for j := range triedDesigns {
		design := region.RandomExperiment(j%len(region.Stage), rng)[:len(s.Design)]
		for _, o := range s.Observations {
			if err := o.Noise.validateTrials(&s.Problem, design); err != nil && o.Noise.TrialsAt != nil {
				return fmt.Errorf("observation %s %w; give the design variable a step or values, or round the expression", o.Name, err)
			} else if err != nil {
				return fmt.Errorf("observation %s %w", o.Name, err)
			}
		}
	}
	return nil
}

// validateDatum checks a measurement that is not missing.
func (n Noise) validateDatum(p *Problem, design []float64, y float64) error {
	censored := n.Limits != nil && n.Limits.Low > 0
	switch {
	case math.IsInf(y, 0):
		return errors.New("is infinite")
	case n.Log && (y < 0 || y == 0 && !censored):
		return fmt.Errorf("is %g, but its noise is in the logarithm, so it must be above 0", y)
	case n.Family.IsCount() && !(y >= 0 && y <= maxCount && y == math.Trunc(y)):
		return fmt.Errorf("is %g, but its noise is %s, so it must be a count: a whole number from 0 to %g", y, n.Family, maxCount)
	}
	if err := n.validateTrials(p, design); err != nil {
		return err
	}
	if n.Family == Binomial && y > math.Round(n.TrialsOf(design)) {
		return fmt.Errorf("is %g, more successes than its %g trials", y, math.Round(n.TrialsOf(design)))
	}
	return nil
}

// ValidateExperiment says what is wrong with an experiment on the problem, if anything.
func (p *Problem) ValidateExperiment(e Experiment) error {
	var columns []string
	if len(e.Data) > len(p.Observations) {
		columns = p.DataNames()[len(p.Observations):]
	}
	if len(e.Design) != len(p.Design) || len(e.Data) != len(p.Observations)+len(columns) || !dense.Finite(e.Design) {
		return fmt.Errorf("it needs %d finite design values and %d observations", len(p.Design), len(p.Observations))
	}
	for o, observation := range p.Observations {
		var err error
		n := observation.Noise
		if !math.IsNaN(e.Data[o]) {
			err = n.validateDatum(p, e.Design, e.Data[o])
		}
		if err == nil && n.SDAt != nil && n.SDOf == nil && n.RelativeOf == nil {
			err = n.validateAt(p, e.Design, nil)
		}
		if err != nil {
			return fmt.Errorf("%s %w", observation.Name, err)
		}
	}
	for k, name := range columns {
		if sd := e.Data[len(p.Observations)+k]; !math.IsNaN(sd) && !positive(sd) {
			return fmt.Errorf("%s is %g, but it is a noise sd, so it must be above 0, or missing", name, sd)
		}
	}
	return nil
}
