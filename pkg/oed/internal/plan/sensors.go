package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/laplace"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file answers the tasks that select observations on the linearised model.

// A sensorSearch is the search of one row for a design and a selection together.
type sensorSearch struct {
	linearised
	problem *evaluate.Problem
	rng     *rand.Rand
	// sensors are those of the last design, at.
	sensors *laplace.Sensors
	at      []float64
}

// A ratedChoice has its linearised score, and the worth of that.
type ratedChoice struct {
	task.Choice
	score, worth float64
}

// maxAlternations bounds the turns of selection and design, and maxRestarts those of a whole search, whose
// effort would allow thousands where there are few observations.
const maxAlternations, maxRestarts = 6, 32

// improve completes a selection, and then improves it and the design in turn until neither moves.
func (s *sensorSearch) improve(ctx context.Context, c task.Choice) (ratedChoice, error) {
	for turn := 0; ; turn++ {
		if s.sensors == nil || !slices.Equal(s.at, c.Design) {
			s.sensors, s.at = s.objective.Sensors(c.Design), c.Design
		}
		before := c.Selected
		c.Selected = search.Subset(s.merits, before, s.problem.Select)
		if s.Region.Stage.Free() == 0 || turn == maxAlternations || turn > 0 && slices.Equal(c.Selected, before) {
			score := s.sensors.Score(c.Selected)
			return ratedChoice{c, score, s.worth(score, c.Design)}, ctx.Err()
		}
		part := s.on(s.objective.Only(c.Selected))
		part.Order = s.rng
		best, err := part.Optimise(ctx, c.Design)
		if err != nil {
			return ratedChoice{}, err
		}
		c.Design = best.U
		s.objective.Work += part.objective.Work
	}
}

func (s *sensorSearch) merits(selected []int) []float64 {
	merits := s.sensors.Additions(selected)
	for o, score := range merits {
		merits[o] = s.criterion.Merit(score)
	}
	return merits
}

// best is an iterated local search from a choice, or from a random design if that has none. While its effort
// lasts, it draws half of the best selection anew, and at times a part of the design too.
func (s *sensorSearch) best(ctx context.Context, start task.Choice, effort int) (best ratedChoice, err error) {
	if start.Design == nil {
		if start.Design, err = s.Region.Start(s.rng); err != nil {
			return best, err
		}
	}
	best, err = s.improve(ctx, start)
	for i := 0; err == nil && i < maxRestarts && s.objective.Work < effort; i++ {
		next := ratedChoice{Choice: task.Choice{Design: best.Design, Selected: s.redrawn(best.Selected)}}
		if s.Region.Stage.Free() > 0 && s.rng.IntN(2) == 0 {
			if design, ok := s.restart(best.Design, s.rng); ok {
				next.Design = design
			}
		}
		if next, err = s.improve(ctx, next.Choice); next.worth > best.worth {
			best = next
		}
	}
	return best, err
}

// redrawn returns a random half of a selection, after as many random others. Those come first in the exchange.
func (s *sensorSearch) redrawn(selected []int) []int {
	kept := dense.Take(selected, s.rng.Perm(len(selected))[:len(selected)/2])
	others := slices.DeleteFunc(s.rng.Perm(len(s.problem.Observations)), func(o int) bool { return slices.Contains(kept, o) })
	return slices.Concat(others[:len(selected)-len(kept)], kept)
}

// Choices answers one row of task.Choose, which is like task.Propose with a task.Choice for the design.
func Choices(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	row := dense.Row(t.Rows, 0)
	l, err := newLinearised(e, t, uint64(row[samplesSeedColumn]))
	if err != nil {
		return dense.Matrix{}, err
	}
	var start task.Choice
	if !math.IsNaN(row[proposeColumns]) {
		start = task.ChoiceIn(row[proposeColumns:], t.Stage.Size())
	}
	s := sensorSearch{linearised: l, problem: e.Problem, rng: rand.New(rand.NewPCG(uint64(row[startSeedColumn]), 0))}
	best, err := s.best(e.Context(), start, int(row[effortColumn]))
	if err != nil {
		return dense.Matrix{}, err
	}
	best.Design = l.Region.Sorted(best.Design)
	return dense.OneRow(append([]float64{best.worth, best.score}, best.Row()...)), nil
}

// Swaps answers one row of task.Swap: a seed, which names the samples, and a task.Choice. For each selected
// observation in turn, its answer has the linearised score with each observation in its place, or NaN.
func Swaps(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	row := dense.Row(t.Rows, 0)
	l, err := newLinearised(e, t, uint64(row[0]))
	if err != nil {
		return dense.Matrix{}, err
	}
	c := task.ChoiceIn(row[1:], t.Stage.Size())
	sensors := l.objective.Sensors(c.Design)
	var scores []float64
	for i := range c.Selected {
		scores = append(scores, sensors.Additions(slices.Concat(c.Selected[:i], c.Selected[i+1:]))...)
	}
	return dense.OneRow(scores), nil
}
