package oed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// This file serves studies that measure only some of the observations.

func (s *Study) validateSelection() error {
	if n := len(s.Observations); s.Select < 0 || s.Select > n {
		return fmt.Errorf("select is %d, but it must be from 1 to the %d observations", s.Select, n)
	}
	switch l := s.Limits; {
	case len(s.Design) > 0:
	case s.Select == 0 && len(s.Selected) == 0:
		return errors.New("there is nothing to choose: a study needs a design variable, or a count of observations to select")
	case l.Price != nil || len(l.Constraints) > 0 || len(l.Candidates) > 0:
		return errors.New("a price, constraints and candidates need a design variable")
	}
	return s.validateSelected(s.Selected)
}

func (p *Problem) validateSelected(selected []string) error {
	names := p.ObservationNames()
	places, seen := placesOf(names), map[string]bool{}
	for _, name := range selected {
		if _, ok := places[name]; !ok {
			if meant, ok := nearest.Name(name, names); ok {
				return fmt.Errorf("%q is selected, but is no observation; did you mean %s?", name, meant)
			}
			return fmt.Errorf("%q is selected, but is no observation", name)
		}
		if seen[name] {
			return fmt.Errorf("%s is selected twice", name)
		}
		seen[name] = true
	}
	return nil
}

// placesOfObservations returns the places of some valid names, in rising order.
func (p *Problem) placesOfObservations(names []string) []int {
	places := placesOf(p.ObservationNames())
	found := convert(names, func(name string) int { return places[name] })
	slices.Sort(found)
	return found
}

// selectedNames is the inverse of placesOfObservations.
func (p *Problem) selectedNames(places []int) []string {
	return convert(places, func(o int) string { return p.Observations[o].Name })
}

// toEvaluate checks the designs that Evaluate is given for the stage at place k, and returns them as the method holds them.
func (c *campaign) toEvaluate(designs [][]float64, k int) ([][]float64, error) {
	s, stage := c.study, c.study.Stages[k]
	if len(s.Design) == 0 && len(designs) == 0 {
		designs = [][]float64{{}}
	}
	if err := s.validateDesigns(stage, designs); err != nil {
		return nil, badInput(err)
	}
	if len(s.Selected) == 0 && 0 < s.Select && s.Select < len(s.Observations) {
		return nil, badInput(fmt.Errorf("the study selects %d of its observations, so name those to score", s.Select))
	}
	return convert(designs, func(d []float64) []float64 { return c.env.Problem.Padded(d, len(stage)) }), nil
}

// warnOfCount warns if the observations that are scored are not as many as the study selects.
func (c *campaign) warnOfCount() {
	if n, want := len(c.study.Selected), c.study.Select; n > 0 && want > 0 && n != want {
		c.env.WarnOnce("selected", fmt.Sprintf("the job selects %d observation(s), but this score is that of %d", want, n))
	}
}
