package estimate

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// choicesPerRow bounds the time of a row whose designs are choices.
const choicesPerRow = 256

// choiceScorer is the nestedScorer of a task whose Designs are the rows of task.Choice. Choices of one design
// share their particles' solves, and an observation has the same noise in all that select it.
func choiceScorer(e *evaluate.Evaluator, t task.Task, c criterion.Criterion, seed uint64) scorer {
	e = e.Only(nil)
	parameters, outputs := e.Problem.Prior.Dim(), len(t.Stage)*e.Problem.Noise.Width()
	points := qmc.Normal(t.Score.Outer, parameters+outputs, seed).RawMatrix()
	var whole *group
	return func(i int) (pool, inner criterion.Bracket, controls []float64) {
		choice := task.ChoiceIn(dense.Row(t.Designs, i), t.Stage.Size())
		if whole == nil || !slices.Equal(whole.task.Designs.Data, choice.Design) {
			one := t
			one.Designs = dense.OneRow(choice.Design)
			whole = newGroup(e, one, c, seed, dense.Columns(points, 0, parameters))
		}
		g := whole.only(choice.Selected)
		n, eps := newNested(g, 0), g.evaluator.Problem.SelectedColumns(dense.LastColumns(points, outputs))
		return n.score(n.simulate(n.outer.predicted, eps), eps)
	}
}

// only returns the group of some of the observations.
func (g *group) only(selected []int) *group {
	part := *g
	part.evaluator = g.evaluator.Only(selected)
	part.predicted = part.evaluator.Problem.SelectedColumns(g.predicted)
	if g.marginal != nil {
		part.marginal = new(*g.marginal)
		part.marginal.points = g.marginal.points.Only(selected)
	}
	return &part
}
