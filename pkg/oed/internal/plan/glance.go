package plan

import (
	"cmp"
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
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file plans a scalar stage on the particles of a posterior.Filter, in one task. No sample is drawn, so
// the earlier experiments cost nothing.

// A glance is a Scan that is over in about a millisecond.
type glance struct {
	*Scan
	criterion criterion.Criterion
	rng       *rand.Rand
	// surveyed holds the designs of the survey once they have their rough scores.
	surveyed surveyDesigns
	scores   []float64
}

func newGlance(e *evaluate.Evaluator, t task.Task, z dense.Matrix, w []float64, seed uint64) (*glance, error) {
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return nil, err
	}
	return &glance{Scan: NewScan(e, c, t.Stage, t.Known.History, z, w, quickTolerance), criterion: c, rng: rand.New(rand.NewPCG(seed, 0))}, nil
}

func (g *glance) survey(ctx context.Context, through []float64) (err error) {
	if g.scores == nil {
		g.surveyed = surveyDesignsOf(g.region, through, g.rng)
		g.scores, err = g.screener.Scores(ctx, g.surveyed.scored())
	}
	return err
}

// Along a line, the survey and lineNeighbours beside the last experiments are all the candidates. The best lineFinalists
// of them, and as many peaks, are rated on all the particles.
const lineNeighbours, lineFinalists = 24, 3

// alongLine is Scan.Best for one free value.
func (g *glance) alongLine(ctx context.Context) ([]search.Candidate, error) {
	start, err := g.region.Start(g.rng)
	if err == nil {
		err = g.survey(ctx, start)
	}
	if err != nil {
		return nil, err
	}
	rated, err := g.rough.Rate(ctx, g.allowed(append(g.nearLast(lineNeighbours, g.rng), start))...)
	if err != nil {
		return nil, err
	}
	for j, design := range g.surveyed.scored() {
		if value := g.criterion.Merit(g.scores[j]); !math.IsNaN(value) && g.region.Allows(design) {
			rated = append(rated, search.Candidate{U: design, Value: value})
		}
	}
	finalists := append(g.peaks(rated, lineFinalists), rated[:min(len(rated), lineFinalists)]...)
	best, err := g.climbed(ctx, g.fine, g.allowed(search.Points(finalists)), 1, 0)
	if err != nil || !g.resolves(best[0]) {
		return nil, err
	}
	return best, nil
}

// choose returns nil if the scan finds no design.
func (g *glance) choose(ctx context.Context) (design []float64, err error) {
	var best []search.Candidate
	if rules := g.region.Rules; g.region.Stage.Free() == 1 && rules.Candidates == nil && !rules.PerPrice {
		best, err = g.alongLine(ctx)
	} else {
		best, err = g.Best(ctx, g.rng)
	}
	if best == nil {
		return nil, err
	}
	chosen, err := g.Cheapest(ctx, best[0])
	if err == nil {
		chosen, err = g.fine.Tidy(ctx, chosen)
	}
	return chosen.U, err
}

// Glanced returns the design that Glance would choose on some weighted particles, or nil.
func Glanced(e *evaluate.Evaluator, t task.Task, z dense.Matrix, w []float64, seed uint64) ([]float64, error) {
	g, err := newGlance(e, t, z, w, seed)
	if err != nil {
		return nil, err
	}
	return g.choose(e.Context())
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
	var a advice
	if a.Design, err = g.choose(ctx); a.Design == nil || err != nil {
		return dense.OneRow([]float64{math.NaN()}), err
	}
	rated, err := g.rough.Rate(ctx, a.Design)
	if err == nil {
		a.Low, a.High, err = g.rough.Windows(ctx, rated[0])
	}
	if err = cmp.Or(err, g.survey(ctx, a.Design)); err != nil {
		return dense.Matrix{}, err
	}
	score, designs, rough := g.scorer.Interval(a.Design), g.surveyed, g.scores
	// The error of so few particles is taken to be that of the chosen design's score on them.
	band := (score.Upper - score.Lower) / 2 * math.Sqrt(float64(t.Known.Particles.Rows)/screenParticles)
	var survey dense.Matrix
	if designs.allowed != nil {
		survey = designs.rows(func(j int) (_, _, _ float64) { return rough[j], rough[j] - band, rough[j] + band })
	}
	return dense.OneRow(slices.Concat([]float64{score.Value, score.Lower, score.Upper}, a.row(), survey.Data)), ctx.Err()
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
