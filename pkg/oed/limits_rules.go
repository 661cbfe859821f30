package oed

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// rules returns valid limits as the method sees them.
func (s *Study) rules() *space.Rules {
	l := s.Limits
	r := &space.Rules{NoRepeats: l.NoRepeats, Price: l.Price, Budget: l.Budget, PerPrice: l.PerPrice}
	for k, v := range s.Design {
		setting := l.Settings[v.Name]
		r.Axes = append(r.Axes, space.Axis{
			Name: v.Name, Whole: space.Range(v.Range), Values: slices.Compact(slices.Sorted(slices.Values(setting.Values))),
			Step: setting.Step, Log: s.LogScale(k), Spacing: setting.Spacing, Common: setting.Common,
		})
	}
	if len(s.Design) == 0 {
		r.Axes = []space.Axis{{}} // the placeholder's
	}
	for _, c := range l.Constraints {
		value := c.Value
		if c.Relation == AtLeast {
			value = func(x []float64) float64 { return -c.Value(x) }
		}
		r.Constraints = append(r.Constraints, space.NewConstraint(c.Name, value, c.Relation == Equal, r.Axes))
	}
	r.Candidates = slices.CompactFunc(slices.SortedFunc(slices.Values(l.Candidates), slices.Compare), slices.Equal)
	return r
}

func (s *Study) validateLimits() error {
	l := &s.Limits
	for _, name := range slices.Sorted(maps.Keys(l.Settings)) {
		k := slices.Index(s.DesignNames(), name)
		if k < 0 {
			return fmt.Errorf("there are limits on %q, which is no design variable", name)
		}
		if err := l.Settings[name].validate(s.Design[k].Range); err != nil {
			return fmt.Errorf("design variable %s %w", name, err)
		}
	}
	for i, c := range l.Constraints {
		if c.Value == nil || !slices.Contains([]Relation{AtMost, AtLeast, Equal}, c.Relation) {
			return fmt.Errorf("constraint %d needs a function, and one of the relations <=, >= and ==", i+1)
		}
	}
	for i, c := range l.Candidates {
		if len(c) != len(s.Design) || !dense.Finite(c) {
			return fmt.Errorf("candidate %d needs %d finite values", i+1, len(s.Design))
		}
	}
	switch {
	case l.NoRepeats && len(l.Candidates) == 0:
		return errors.New("only candidates can be kept from repeating")
	case l.Budget != 0 && !positive(l.Budget):
		return errors.New("a budget must be above 0")
	case l.Price == nil && (l.Budget > 0 || l.PerPrice):
		return errors.New("a budget, or a gain per price, needs a price")
	}
	return s.validateRegions(s.rules())
}

func (s Setting) validate(r Range) error {
	switch {
	case len(s.Values) > 0 && s.Step != 0:
		return errors.New("can have values or a step, but not both")
	case slices.ContainsFunc(s.Values, func(x float64) bool { return !r.holds(x) }):
		return fmt.Errorf("has a value outside its range %v", r)
	case s.Step != 0 && !positive(s.Step), s.Spacing != 0 && !positive(s.Spacing):
		return errors.New("can have a step or a spacing only above 0")
	case s.Log && r.Low <= 0:
		return fmt.Errorf("can have a logarithmic scale only above 0, but its range is %v", r)
	}
	return nil
}

// priceProbes is the number of random experiments at which a price is tried.
const priceProbes = 64

// validateRegions checks that each stage allows some design, at prices that make sense.
func (s *Study) validateRegions(rules *space.Rules) error {
	if rules.Plain() {
		return nil
	}
	stages := s.withDefaults().Stages
	var history dense.Matrix
	if len(s.Data) > 0 {
		history = dense.FromRows(convert(s.Data, func(e Experiment) []float64 { return e.Design }))
	}
	if len(stages) > 1 || len(stages[0]) > len(rules.Candidates) { // else the stage's own check names the cause
		if err := enoughCandidates(rules, slices.Concat(stages...), history); err != nil {
			return err
		}
	}
	for k, stage := range stages {
		if k > 0 && slices.EqualFunc(stage, stages[k-1], slices.Equal) {
			continue
		}
		region := rules.Region(stage.bounds(), history)
		err := region.Check()
		if err == nil && rules.Price != nil {
			err = s.validatePrices(region)
		}
		if err != nil && len(stages) > 1 {
			return fmt.Errorf("stage %d: %w", k+1, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// enoughCandidates checks that no experiment of all the stages need repeat a candidate, if none may.
func enoughCandidates(rules *space.Rules, all Stage, history dense.Matrix) error {
	if !rules.NoRepeats {
		return nil
	}
	if n := rules.OnOneExperiment().Region(all.bounds(), history).Unused(history); n < len(all) {
		return fmt.Errorf("the stages have %d experiments, but there are only %d candidates "+
			"that meet the limits and are not in the data, and none may repeat", len(all), n)
	}
	return nil
}

func (s *Study) validatePrices(region *space.Region) error {
	rng, paid := rand.New(rand.NewPCG(1, 1)), false
	for j := range priceProbes {
		x := region.RandomExperiment(j%len(region.Stage), rng)
		price := region.Rules.Price(x)
		if price != 0 && !positive(price) {
			return fmt.Errorf("the price must be finite and not negative, but it is %g at %s", price, evaluate.Equations(s.DesignNames(), x))
		}
		paid = paid || price > 0
	}
	if region.Rules.PerPrice && !paid {
		return errors.New("a gain per price needs a price above 0")
	}
	return nil
}
