package oed

import (
	"cmp"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// solvesWithoutSurrogate is what a study may well spend without a surrogate.
const solvesWithoutSurrogate = 10_000_000

// withDefaults returns a copy of the study in which nothing is left unsaid that does not depend
// on the work itself.
func (s *Study) withDefaults() *Study {
	c := *s
	c.Criterion = cmp.Or(c.Criterion, D)
	c.Method.Estimator = cmp.Or(c.Method.Estimator, Refined)
	c.Failures = cmp.Or(c.Failures, new(DefaultFailurePolicy()))
	if len(c.Stages) == 0 {
		c.Stages = []Stage{c.Batch(1)}
	}
	c.Stages = slices.Clip(c.Stages) // those of an open study grow
	if m := &c.Method; m.Surrogate == "" || m.Surrogate == AutoSurrogate {
		m.Surrogate = Polynomial
		_, cheap := c.Model.(forward.Cheap)
		if cheap && (m.MaxSolves == 0 || m.MaxSolves >= solvesWithoutSurrogate) {
			m.Surrogate = NoSurrogate
		}
	}
	return &c
}

// prepared returns a valid study, which has its defaults, as the method sees it.
func (s *Study) prepared() *run.Study {
	m, design := s.Method, s.DesignNames()
	if len(design) == 0 {
		design = []string{""} // the placeholder
	}
	selected := s.placesOfObservations(s.Selected)
	if selected == nil && s.Select == len(s.Observations) {
		selected = dense.Indices(s.Select)
	}
	return &run.Study{
		Problem: &evaluate.Problem{
			Model: s.Model, Prior: s.jointPrior(), Noise: s.noise(), Range: s.Batch(1).bounds()[0], Rules: s.rules(),
			Design: design, Parameters: s.ParameterNames(), Observations: s.ObservationNames(),
			Retries: s.Failures.Retries, Targets: s.targets(), Partial: s.leavesOut(), Nested: s.criterion().Sampling().Marginal,
			Select: cmp.Or(len(s.Selected), s.Select),
		},
		Stages:    convert(s.Stages, Stage.bounds),
		Selected:  selected,
		Simulated: s.Truth != nil,
		Seed:      s.Seed,
		Method: run.Method{
			Estimator: task.Estimator(m.Estimator), UseSurrogate: m.Surrogate == Polynomial,
			MaxSolves: m.MaxSolves, MaxEvaluations: m.MaxEvaluations,
			Hellinger: m.Hellinger, MaxRank: m.MaxRank, Nodes: m.Nodes, Temperatures: m.Temperatures,
			Samples: m.Samples, InnerSamples: m.InnerSamples, NoPrecondition: m.NoPrecondition, Precision: m.Precision,
		},
	}
}

// criterion returns that of a study with its defaults, for the coordinator, which adds up no samples.
func (s *Study) criterion() criterion.Criterion {
	return criterion.Named(string(s.Criterion), criterion.Goal{Partial: s.leavesOut()})
}

// bounds gives an experiment without design variables the placeholder of package evaluate.
func (s Stage) bounds() space.Stage {
	return convert(s, func(b Box) space.Box {
		if len(b) == 0 {
			return space.Box{{}}
		}
		return convert(b, func(r Range) space.Range { return space.Range(r) })
	})
}

func stageOf(s space.Stage) Stage {
	return convert(s, func(b space.Box) Box { return convert(b, func(r space.Range) Range { return Range(r) }) })
}

// convert applies f to each item. It returns nil for an empty list.
func convert[From, To any](list []From, f func(From) To) []To {
	if len(list) == 0 {
		return nil
	}
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = f(item)
	}
	return converted
}
