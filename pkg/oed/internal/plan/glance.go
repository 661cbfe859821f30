package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file plans a scalar stage on the particles of a posterior.Filter, in one task. No sample is drawn, so
// the earlier experiments cost nothing.

// A glance is a Scan that is over in about a millisecond.
type glance struct {
	*Scan
	rng *rand.Rand
}

func newGlance(e *evaluate.Evaluator, t task.Task, z dense.Matrix, w []float64, seed uint64) (glance, error) {
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return glance{}, err
	}
	return glance{NewScan(e, c, t.Stage, t.Known.History, z, w, quickTolerance), rand.New(rand.NewPCG(seed, 0))}, nil
}

// advise returns no design if the scan finds none.
func (g glance) advise(ctx context.Context) (advice, error) {
	best, err := g.Best(ctx, g.rng)
	if best == nil {
		return advice{}, err
	}
	return advise(ctx, g.fine, best[0].U, cheaperLoss)
}

// Glanced returns the design that Glance would choose on some weighted particles, or nil.
func Glanced(e *evaluate.Evaluator, t task.Task, z dense.Matrix, w []float64, seed uint64) ([]float64, error) {
	g, err := newGlance(e, t, z, w, seed)
	if err != nil {
		return nil, err
	}
	a, err := g.advise(e.Context())
	return a.Design, err
}

// Glances answers one row of task.Glance: a seed. Each of the task's particles is followed by its weight. Its answer
// is a score and the ends of its interval, the advice in the form of advice.row, and the rows of a survey. It is
// one NaN if the particles cannot resolve the stage.
func Glances(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	ctx, seed, dim := e.Context(), uint64(t.Rows.Data[0]), e.Problem.Prior.Dim()
	g, err := newGlance(e, t, dense.Stack(dense.Columns(t.Known.Particles, 0, dim)), dense.Column(t.Known.Particles, dim), seed)
	if err != nil {
		return dense.Matrix{}, err
	}
	a, err := g.advise(ctx)
	if a.Design == nil || err != nil {
		return dense.OneRow([]float64{math.NaN()}), err
	}
	score := g.scorer.Interval(a.Design)
	designs := surveyDesignsOf(g.region, a.Design, g.rng)
	rough, err := g.screener.Scores(ctx, designs.scored())
	// The error of so few particles is taken to be that of the chosen design's score on them.
	band := (score.Upper - score.Lower) / 2 * math.Sqrt(float64(t.Known.Particles.Rows)/screenParticles)
	var survey dense.Matrix
	if designs.allowed != nil {
		survey = designs.rows(func(j int) (_, _, _ float64) { return rough[j], rough[j] - band, rough[j] + band })
	}
	return dense.OneRow(slices.Concat([]float64{score.Value, score.Lower, score.Upper}, a.row(), survey.Data)), err
}

// Glance plans the environment's stage on a filter. It reports false if that cannot score it to the user's precision.
func Glance(ctx context.Context, env run.Env, c criterion.Criterion, f posterior.Filter) (Plan, bool, error) {
	stage, s, history := env.Stages[env.Stage-1], f.Sample(), f.History.Rows
	if err := env.Problem.Rules.Region(stage, history).Check(); err != nil {
		return Plan{}, false, err
	}
	env.Farm.Restart()
	env.Report(run.Event{Phase: run.Searching})
	answer, err := env.Farm.Do(ctx, task.Task{
		Kind: task.Glance, Stage: stage, Score: task.Scoring{Criterion: c.Name()},
		Known: task.Known{History: history, Particles: dense.Beside(s.Z, dense.OneColumn(s.W))},
		Rows:  dense.OneRow([]float64{task.SeedValue(env.SeedOf(run.ProposalStream))}),
	}, evaluate.Demand{Points: s.Z.Rows, Designs: scanDesigns})
	if err != nil || answer.Cols == 1 {
		return Plan{}, false, err
	}
	value, low, high := answer.Data[0], answer.Data[1], answer.Data[2]
	if !(high-low <= 2*env.Method.Precision*c.Unit(value)) {
		return Plan{}, false, nil
	}
	size := stage.Size()
	a, survey := adviceOf(answer.Data[3:][:4*size]), slices.Clone(answer.Data[3+4*size:answer.Cols])
	return Plan{
		Scores: []Score{{Design: a.Design, Value: max(value, 0), Interval: &[2]float64{max(low, 0), max(high, 0)}}},
		Low:    a.Low, High: a.High, Survey: Survey{Rows: dense.View(len(survey)/(size+3), size+3, survey)},
	}, true, nil
}
