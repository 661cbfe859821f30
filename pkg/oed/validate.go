package oed

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
)

// ErrInput is matched by every error that a study or a design itself causes.
var ErrInput = errors.New("bad input")

// ErrModel is matched by the error of a stage in which the model failed too often.
var ErrModel = evaluate.ErrModel

type inputError struct{ error }

func (inputError) Is(target error) bool { return target == ErrInput }

func badInput(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

// Validate says what is wrong with the study, if anything.
func (s *Study) Validate() error {
	for _, check := range []func() error{
		s.Problem.validate, s.validateSelection, s.validatePlan, s.validateLimits, s.validateAllTrials, s.validateTargets,
		s.Method.validate,
		s.Method.validateSubspace, s.validateEstimator,
	} {
		if err := check(); err != nil {
			return badInput(err)
		}
	}
	return nil
}

func (p *Problem) validate() error {
	if p.Model == nil || len(p.Parameters) == 0 || len(p.Observations) == 0 {
		return errors.New("a problem needs a model, and at least one parameter and observation")
	}
	for _, m := range p.Parameters {
		if m.Prior == nil {
			return fmt.Errorf("parameter %s has no prior", m.Name)
		}
		if err := m.Prior.Validate(); err != nil {
			return fmt.Errorf("parameter %s: %w", m.Name, err)
		}
	}
	for _, v := range p.Design {
		if width := v.Range.High - v.Range.Low; width < 0 || !dense.IsFinite(width) {
			return fmt.Errorf("design variable %s needs finite bounds, the lower one first", v.Name)
		}
	}
	if err := validateCorrelation(p.PriorCorrelation, len(p.Parameters), "parameter"); err != nil {
		return fmt.Errorf("the priors' correlation matrix: %w", err)
	}
	if err := validateCorrelation(p.NoiseCorrelation, len(p.Observations), "observation"); err != nil {
		return fmt.Errorf("the noise's correlation matrix: %w", err)
	}
	for k, m := range p.Parameters {
		_, categorical := m.Prior.(Categorical)
		if categorical && p.PriorCorrelation != nil && floats.Norm(p.PriorCorrelation[k], 1) > 1 {
			return fmt.Errorf("parameter %s is categorical, and so cannot be correlated with another", m.Name)
		}
	}
	if err := p.validateNoises(); err != nil {
		return err
	}
	for _, names := range [][]string{p.ParameterNames(), p.DesignNames(), p.DataNames()} {
		seen := map[string]bool{"": true}
		for _, name := range names {
			if seen[name] {
				return fmt.Errorf("the name %q is empty or used twice", name)
			}
			seen[name] = true
		}
	}
	return nil
}

// validateCorrelation checks a correlation matrix of n things, which may be nil.
func validateCorrelation(correlation [][]float64, n int, things string) error {
	if correlation == nil {
		return nil
	}
	if len(correlation) != n || slices.ContainsFunc(correlation, func(row []float64) bool { return len(row) != n }) {
		return fmt.Errorf("it needs %d rows of %d numbers, one for each %s", n, n, things)
	}
	for i, row := range correlation {
		for j, c := range row {
			if i == j && c != 1 || !(math.Abs(c) <= 1) || math.Abs(c-correlation[j][i]) > 1e-12 {
				return fmt.Errorf("row %d, column %d is %g, but it must be symmetric, with 1 on its diagonal "+
					"and the rest between -1 and 1", i+1, j+1, c)
			}
		}
	}
	_, err := dense.NewRoot(correlation, dense.Indices(n))
	return err
}

func (s *Study) validatePlan() error {
	if c := s.Criterion; c != "" && s.criterion() == nil {
		return fmt.Errorf("the criterion is %q; use D or A, with targets if only some quantities matter", c)
	}
	for i, stage := range s.Stages {
		if len(stage) == 0 {
			return fmt.Errorf("stage %d has no experiment", i+1)
		}
		for _, box := range stage {
			if len(box) != len(s.Design) {
				return fmt.Errorf("stage %d gives %d ranges for %d design variables", i+1, len(box), len(s.Design))
			}
			for k, r := range box {
				if v := s.Design[k]; !(r.Low <= r.High && v.Range.holds(r.Low) && v.Range.holds(r.High)) {
					return fmt.Errorf("stage %d: the range of %s must lie within %v", i+1, v.Name, v.Range)
				}
			}
		}
	}
	for i, e := range s.Data {
		if err := s.ValidateExperiment(e); err != nil {
			return fmt.Errorf("experiment %d: %w", i+1, err)
		}
	}
	if len(s.Measured) > max(len(s.Stages), 1) && !s.Open {
		return fmt.Errorf("there are measurements for %d stages, more than the study has", len(s.Measured))
	}
	for k, experiments := range s.Measured {
		if err := s.validateMeasured(k, experiments); err != nil {
			return err
		}
	}
	if s.Open && s.Truth != nil {
		return errors.New("a study with a truth needs a count of stages, and cannot leave them open")
	}
	if f := s.Failures; f != nil && (f.Retries < 0 || !(f.MaxFraction >= 0 && f.MaxFraction <= 1)) {
		return errors.New("failures.retries must not be negative, and failures.max_fraction must lie between 0 and 1")
	}
	if s.Nominal != nil && (len(s.Nominal) != len(s.Parameters) || !dense.Finite(s.Nominal)) {
		return fmt.Errorf("the nominal values need a finite one for each of the %d parameters", len(s.Parameters))
	}
	if s.Truth != nil && (len(s.Truth) != len(s.Parameters) || !dense.Finite(s.Truth)) {
		return fmt.Errorf("the truth needs a finite value for each of the %d parameters", len(s.Parameters))
	}
	return nil
}

// validateMeasured checks the experiments of the stage at place k.
func (p *Problem) validateMeasured(k int, experiments []Experiment) error {
	if len(experiments) == 0 {
		return fmt.Errorf("stage %d is measured, but has no experiment", k+1)
	}
	for i, e := range experiments {
		if err := p.ValidateExperiment(e); err != nil {
			return fmt.Errorf("stage %d, experiment %d: %w", k+1, i+1, err)
		}
	}
	return nil
}

func (p *Problem) validateDesigns(stage Stage, designs [][]float64) error {
	if len(designs) == 0 {
		return errors.New("there is no design to score")
	}
	ranges := slices.Concat(stage...)
	for _, d := range designs {
		if len(d) != len(ranges) {
			return fmt.Errorf("the design %v has %d values, but the stage needs %d: %v for each of %d experiments",
				d, len(d), len(ranges), p.DesignNames(), len(stage))
		}
		for i, r := range ranges {
			if !r.holds(d[i]) {
				return fmt.Errorf("%s = %g lies outside the stage's range %v", p.Design[i%len(p.Design)].Name, d[i], r)
			}
		}
	}
	return nil
}

func (m *Method) validate() error {
	switch {
	case !slices.Contains([]Estimator{"", Refined, MapOnly, Nested}, m.Estimator):
		return fmt.Errorf("method.estimator is %q; use refined, map or nested", m.Estimator)
	case !slices.Contains([]SurrogateKind{"", AutoSurrogate, NoSurrogate, Polynomial}, m.Surrogate):
		return fmt.Errorf("method.surrogate is %q; use auto, none or polynomial", m.Surrogate)
	case m.MaxSolves != 0 && m.MaxSolves < MinSolves:
		return fmt.Errorf("method.max_solves must be at least %d", MinSolves)
	case m.MaxEvaluations != 0 && m.MaxEvaluations < dirt.MinEvaluations:
		return fmt.Errorf("method.max_evaluations must be at least %d", dirt.MinEvaluations)
	case !(m.Hellinger >= 0 && m.Hellinger < 1):
		return errors.New("method.hellinger must lie between 0 and 1")
	case !(m.Precision >= 0 && m.Precision <= 1):
		return errors.New("method.precision must lie between 0 and 1")
	case m.Nodes != 0 && m.Nodes < 3:
		return errors.New("method.nodes must be at least 3")
	case m.MaxRank < 0 || m.Samples < 0 || m.InnerSamples < 0:
		return errors.New("method.max_rank, method.samples and method.inner_samples must be positive")
	}
	last := 0.0
	for _, beta := range m.Temperatures {
		if !(beta > last && beta <= 1) {
			return errors.New("method.temperatures must rise within (0, 1]")
		}
		last = beta
	}
	return nil
}

// MinSolves is the least MaxSolves.
const MinSolves = surrogate.MinSolves
