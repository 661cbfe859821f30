package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/laplace"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file answers the tasks that search on the linearised model. A row is a whole search, so that
// its many small steps need no trips over the queue.

// Worth returns what a search maximises: the merit of a score, or the logarithm of the gain for each
// unit of price.
func Worth(c criterion.Criterion, rules *space.Rules, score float64, design []float64) float64 {
	if !rules.PerPrice {
		return c.Merit(score)
	}
	price := rules.TotalPrice(design)
	if !(price > 0) {
		return math.Inf(-1)
	}
	return math.Log(max(c.Gain(score), 1e-300) / price)
}

// A linearised is the search of one row.
type linearised struct {
	search.Batch
	objective *laplace.Objective
	criterion criterion.Criterion
	// others holds the experiments that the objective counts as made, and whose price counts too.
	others []float64
}

func (l linearised) worth(score float64, design []float64) float64 {
	if l.others != nil {
		design = slices.Concat(l.others, design)
	}
	return Worth(l.criterion, l.Region.Rules, score, design)
}

// on returns the search on an objective.
func (l linearised) on(o *laplace.Objective) linearised {
	l.objective = o
	l.Objective = func(ctx context.Context, designs [][]float64) ([]float64, error) {
		scores, err := o.Scores(ctx, designs)
		for i, score := range scores {
			scores[i] = l.worth(score, designs[i])
		}
		return scores, err
	}
	return l
}

const (
	// linearTolerance is that of a search on the linearised model: a fiftieth of a window's loss.
	linearTolerance = 2e-4
	// linearityProbes is the number of experiments at which a model must look linear.
	linearityProbes = 8
	// givenSamples is the number of samples that describe the stage's prior to the criterion.
	givenSamples = 1024
)

// newLinearised returns the search on the task's Outer samples, which a seed names.
func newLinearised(e *evaluate.Evaluator, t task.Task, seed uint64) (linearised, error) {
	p := e.Problem
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return linearised{}, err
	}
	normal := func(n int) dense.Matrix { return qmc.Normal(n, p.Prior.Dim(), seed).RawMatrix() }
	if p.Rules.PerPrice {
		c = c.Given(func() dense.Matrix { return e.Goal(posterior.Draw(t.Known, normal(givenSamples)).Z) })
	}
	region, rng := p.Rules.Region(t.Stage, t.Known.History), rand.New(rand.NewPCG(seed, 0))
	var probes []float64
	for j := range linearityProbes {
		probes = append(probes, region.RandomExperiment(j%len(t.Stage), rng)...)
	}
	samples := t.Score.Outer
	if laplace.NewObjective(e, t.Known, c, normal(min(samples, linearityProbes))).Linear(probes) {
		samples = 1
	}
	l := linearised{Batch: search.Batch{Region: region, Tolerance: linearTolerance}, criterion: c}
	return l.on(laplace.NewObjective(e, t.Known, c, normal(samples))), nil
}

// The columns of a row of task.Propose, before its design. The design is NaN for a random start.
const (
	samplesSeedColumn = iota
	startSeedColumn
	effortColumn
	proposeColumns
)

// A restart draws one in so many experiments anew.
const redrawnPart = 4

// Proposals answers one row of task.Propose with the best design that it finds, after its worth and
// its linearised score. It is an iterated local search: while its effort lasts, it draws a part of
// the best design anew, and improves that.
func Proposals(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	ctx, row := e.Context(), t.Rows.Data
	l, err := newLinearised(e, t, uint64(row[samplesSeedColumn]))
	if err != nil {
		return dense.Matrix{}, err
	}
	rng, start := rand.New(rand.NewPCG(uint64(row[startSeedColumn]), 0)), row[proposeColumns:][:t.Stage.Size()]
	if math.IsNaN(start[0]) {
		if start, err = l.Region.Start(rng); err != nil {
			return dense.Matrix{}, err
		}
	}
	l.Order = rng
	best, err := l.Optimise(ctx, start)
	for err == nil && l.objective.Work < int(row[effortColumn]) && t.Stage.Free() > 0 {
		start, ok := l.restart(best.U, rng)
		if !ok {
			break
		}
		var next search.Candidate
		if next, err = l.Optimise(ctx, start); next.Value > best.Value {
			best = next
		}
	}
	if err != nil {
		return dense.Matrix{}, err
	}
	score, err := l.objective.Scores(ctx, [][]float64{best.U})
	return dense.OneRow(slices.Concat([]float64{best.Value}, score, l.Region.Sorted(best.U))), err
}

// restart returns the design with a part of its experiments drawn anew, or at times shaken.
func (l linearised) restart(design []float64, rng *rand.Rand) ([]float64, bool) {
	n := len(l.Region.Stage)
	part := min((n+redrawnPart-1)/redrawnPart+rng.IntN(2), n)
	if l.Region.Settings() > 2 && rng.IntN(2) == 0 {
		if shaken, ok := l.Region.Shaken(design, part, rng); ok {
			return shaken, true
		}
	}
	return l.Region.Redraw(design, part, rng)
}

// LinearisedScores answers one row of task.Linearise: a seed, which names the samples. Its answer is
// the linearised score of each of the task's designs.
func LinearisedScores(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	l, err := newLinearised(e, t, uint64(t.Rows.Data[0]))
	if err != nil {
		return dense.Matrix{}, err
	}
	scores, err := l.objective.Scores(e.Context(), dense.ToRows(t.Designs))
	return dense.OneRow(scores), err
}

// Advice answers one row of task.Advise: a seed, the loss that a lower price may cost, and a design.
// Its answer is what advise gives, in the form of advice.row.
func Advice(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	row := t.Rows.Data
	l, err := newLinearised(e, t, uint64(row[0]))
	if err != nil {
		return dense.Matrix{}, err
	}
	a, err := advise(e.Context(), l.Batch, row[2:][:t.Stage.Size()], row[1])
	if err == nil {
		a.Ranked, err = l.Ranked(e.Context(), a.Design)
	}
	return dense.OneRow(a.row()), err
}
