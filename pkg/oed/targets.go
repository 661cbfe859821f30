package oed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
)

// A Target is a quantity that a study is meant to learn. With its Name alone, it is that parameter.
type Target struct {
	Name string
	// Formula, if set, gives it from the parameters. It must be safe for concurrent use.
	Formula func(params []float64) float64
	// Observation, if set, makes it the model's output of that name, without noise, in the experiment with
	// the design At. That need not lie within the design's ranges.
	Observation string
	At          []float64
}

// An Outlook says what is known of a target before a stage, and what will be after it.
type Outlook struct {
	Name string `json:"name"`
	// Mean, SD and the central 95% Interval are those before.
	Mean     float64    `json:"mean"`
	SD       float64    `json:"sd"`
	Interval [2]float64 `json:"interval"`
	// ExpectedSD is the root of the posterior variance to expect, good to a few percent.
	ExpectedSD float64 `json:"expected_sd"`
}

// maxForecasts bounds the targets that are predictions.
const maxForecasts = 64

func (t Target) isParameter() bool { return t.Formula == nil && t.Observation == "" }

// PosteriorNames names what a Posterior describes: the parameters, and then the targets that are none.
func (s *Study) PosteriorNames() []string {
	names := s.ParameterNames()
	for _, t := range s.Targets {
		if !t.isParameter() {
			names = append(names, t.Name)
		}
	}
	return names
}

// targets returns valid ones as the method sees them.
func (s *Study) targets() []evaluate.Target {
	parameters, observations := placesOf(s.ParameterNames()), placesOf(s.ObservationNames())
	return convert(s.Targets, func(t Target) evaluate.Target {
		if t.Observation != "" {
			design := make([]float64, max(len(t.At), 1)) // without design variables, the placeholder
			copy(design, t.At)
			return evaluate.Target{Name: t.Name, Design: design, Index: observations[t.Observation]}
		}
		return evaluate.Target{Name: t.Name, Formula: t.Formula, Index: parameters[t.Name]}
	})
}

// leavesOut reports whether the study has valid targets, and some parameter is not among them.
func (s *Study) leavesOut() bool {
	parameters := 0
	for _, t := range s.Targets {
		if t.isParameter() {
			parameters++
		}
	}
	return len(s.Targets) > 0 && parameters < len(s.Parameters)
}

func (s *Study) validateTargets() error {
	if len(s.Targets) == 0 {
		return nil
	}
	parameters, seen, forecasts := placesOf(s.ParameterNames()), map[string]bool{"": true}, 0
	draws := dense.ToRows(dense.Raw(s.PriorSamples(triedParameters, 1)))
	for _, t := range s.Targets {
		err := s.validateTarget(t, parameters, draws)
		if seen[t.Name] {
			err = errors.New("has an empty name, or is listed twice")
		}
		if err != nil {
			return fmt.Errorf("target %q %w", t.Name, err)
		}
		if seen[t.Name] = true; t.Observation != "" {
			forecasts++
		}
	}
	if forecasts > maxForecasts {
		return fmt.Errorf("at most %d targets can be predictions", maxForecasts)
	}
	return nil
}

func (s *Study) validateTarget(t Target, parameters map[string]int, draws [][]float64) error {
	_, known := parameters[t.Name]
	switch {
	case t.isParameter() && !known:
		return errors.New("is no parameter, and has neither a formula nor an observation")
	case !t.isParameter() && known:
		return errors.New("has the name of a parameter")
	case t.Formula != nil && t.Observation != "":
		return errors.New("can have a formula or an observation, but not both")
	case t.Observation != "" && !slices.Contains(s.ObservationNames(), t.Observation):
		return fmt.Errorf("predicts %q, which is no observation", t.Observation)
	case t.Observation != "" && (len(t.At) != len(s.Design) || !dense.Finite(t.At)):
		return fmt.Errorf("needs a finite value for each of the %d design variables", len(s.Design))
	case t.Formula == nil:
		return nil
	}
	values := convert(draws, t.Formula)
	if i := slices.IndexFunc(values, func(x float64) bool { return !dense.IsFinite(x) }); i >= 0 {
		return fmt.Errorf("is %g at %s", values[i], evaluate.Equations(s.ParameterNames(), draws[i]))
	}
	if slices.Min(values) == slices.Max(values) {
		return fmt.Errorf("is %g at each of %d draws from the prior, so there is nothing to learn", values[0], len(values))
	}
	return nil
}

// validateEstimator says where the paper's method cannot serve.
func (s *Study) validateEstimator() error {
	const cure = "; use method.estimator: refined"
	switch {
	case s.Method.Estimator != MapOnly:
	case !s.noise().Continuous():
		return errors.New("method.estimator: map needs continuous data, and cannot serve counts or censored readings" + cure)
	case s.Criterion != A && s.leavesOut():
		return errors.New("method.estimator: map scores D only for all the parameters, and not for targets" + cure)
	}
	return nil
}
