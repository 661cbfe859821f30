package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const (
	// A design's score is checked at checkPoints parameter values, in checkGroups independent
	// groups; at twice as many where the divergence is above coarse.
	checkPoints, checkGroups = 64, 16
	coarse                   = 0.005
	// One large error of the surrogate can swamp a round of checks. While the margin is above
	// swamped, in the criterion's unit, there are up to maxCheckRounds.
	swamped, maxCheckRounds = 0.35 * estimate.WideInterval, 3
	// leastWeight is the weight below which a check says nothing: under a poor map of the stage's
	// prior, all its points may lie where the data rule them out.
	leastWeight = 1e-100
)

// A checker measures what a surrogate does to the scores of some designs, by fresh true solves at
// the designs themselves.
type checker struct {
	trainer *Trainer
	fit     *fit
	// estimator scores on the fit's surrogate.
	estimator *estimate.Estimator
	designs   [][]float64
}

// Each point of a check costs a solve for every experiment. So a batch's check takes one round, of about
// batchCheck solves, or one in checkShare of those behind the fit if that is more.
const batchCheck, checkShare = 128, 5

func (c checker) isBatch() bool {
	return len(c.estimator.Base.Stage) > pair && !c.estimator.Env.Problem.Sweeps()
}

// outputs returns the number of observations of one design.
func outputs(e *estimate.Estimator) int { return len(e.Base.Stage) * len(e.Env.Problem.Observations) }

// bound returns what the Cauchy-Schwarz inequality allows for the change of a score, in the
// criterion's unit. It serves where a check has no solves.
func (c checker) bound() float64 {
	n := outputs(c.estimator)
	expected := c.fit.divergence(n)
	return 2*math.Sqrt(2*expected*float64(n)) + 2*expected
}

// effects returns what to add to each design's score and interval.
func (c checker) effects(ctx context.Context, estimates []estimate.Estimate, size estimate.Sizes) ([]criterion.Bracket, error) {
	effects := make([]criterion.Bracket, len(c.designs))
	if c.fit.surrogate == nil {
		return effects, nil
	}
	sums, err := c.rounds(ctx, estimates, size)
	if err != nil {
		return nil, err
	}
	expected := c.fit.divergence(outputs(c.estimator))
	for i := range effects {
		score := estimates[i].Mean()
		unit := c.estimator.Criterion.Unit(score)
		check := criterion.SurrogateCheck{Margin: c.bound() * unit, Divergence: expected}
		if informative(sums[i]) {
			check = checkOf(sums[i])
		}
		// Rare large errors can hide from a few points, so the held-out ones count too.
		check.Worst = max(check.Divergence, expected/2)
		effect := c.estimator.Criterion.SurrogateEffect(score, check)
		// The value takes only what stands out of the check's own noise. That is of first order,
		// and fades where that is not enough.
		standsOut := math.Copysign(max(math.Abs(effect.Value)-check.Margin, 0), effect.Value)
		effect.Value = standsOut / ((1 + check.Divergence) * (1 + check.Divergence))
		effect.Widen(c.fit.borderDoubt() * unit)
		effects[i] = effect
	}
	return effects, nil
}

// rounds returns, for each design, what estimate.Estimator.OnTrueData gives for all its groups. A study
// that reuses solves makes no round if the bound is narrow, and else begins with a pilot of one point
// in each group.
func (c checker) rounds(ctx context.Context, estimates []estimate.Estimate, size estimate.Sizes) ([]dense.Matrix, error) {
	e, sums := c.estimator, make([]dense.Matrix, len(c.designs))
	size.Groups = checkGroups
	pilots := uint64(0)
	if c.trainer.reusing() {
		if c.bound() <= min(estimate.AimedGap*e.Env.Method.Looseness(), swamped) {
			return sums, nil
		}
		pilots = 1
	}
	for round, again := uint64(0), true; round < pilots+maxCheckRounds && again; round++ {
		seed, pilot := qmc.Seed(e.Env.SeedOf(run.CheckStream), round+c.trainer.salt()), round < pilots
		points, truth, err := c.solve(ctx, seed, pilot)
		if err != nil || points.Rows == 0 {
			return sums, err
		}
		again = false
		for i, design := range c.designs {
			solved := dense.Beside(points, dense.Columns(truth, i*outputs(e), (i+1)*outputs(e)))
			answer, err := e.OnTrueData(ctx, design, solved, size, seed)
			if err != nil {
				return nil, err
			}
			sums[i] = dense.Stack(sums[i], dense.Pick(answer, dense.FiniteRows(answer, 0, checkGroups)))
			if informative(sums[i]) && checkOf(sums[i]).Margin > swamped*e.Criterion.Unit(estimates[i].Mean()) {
				again = pilot || !c.isBatch()
			}
		}
	}
	return sums, nil
}

// solve returns standard normal points, and the true predictions of each at all designs. There are
// none if the budget does not allow one for each group.
func (c checker) solve(ctx context.Context, seed uint64, pilot bool) (points, truth dense.Matrix, err error) {
	env := c.estimator.Env.Only(nil)
	p := env.Problem
	distinct, columns := p.Distinct(slices.Concat(c.designs...))
	experiments := dense.View(len(distinct)/len(p.Design), len(p.Design), distinct)
	each := experiments.Rows
	if p.Sweeps() {
		each = 1
	}
	n := checkPoints
	if c.fit.divergence(outputs(c.estimator)) > coarse {
		n *= 2
	}
	if c.isBatch() {
		n = min(n, max(max(batchCheck, c.fit.solved.z.Rows/checkShare)/each, checkGroups))
	}
	if pilot {
		n = checkGroups
	}
	left := c.trainer.SolvesLeft() / max(len(env.Stages)-env.Stage+1, 1)
	perGroup := min(n, left/each) / checkGroups
	if perGroup == 0 {
		return points, truth, nil
	}
	for g := range checkGroups {
		points = dense.Stack(points, qmc.Normal(perGroup, p.Prior.Dim(), qmc.Seed(seed, uint64(g), 1)).RawMatrix())
	}
	params := p.Prior.Parameters(posterior.Draw(c.estimator.Base.Known, points).Z)
	t := task.Task{Kind: task.Solve, Designs: experiments, Rows: params}
	if each > 1 { // a row for each solve, so that they spread over the workers
		repeated := dense.Stack(slices.Repeat([]dense.Matrix{experiments}, params.Rows)...)
		t = task.Task{Kind: task.Solve, Rows: dense.Beside(repeated, dense.Repeat(params, each))}
	}
	if truth, err = c.trainer.solve(ctx, env, t); err != nil {
		return points, truth, err
	}
	truth = dense.PickColumns(dense.View(points.Rows, len(truth.Data)/points.Rows, truth.Data), columns)
	return points, c.estimator.Env.Problem.SelectedOutputs(truth), nil
}

// informative reports whether a check has two groups, and any weight.
func informative(sums dense.Matrix) bool {
	return sums.Rows > 1 && floats.Sum(dense.Column(sums, 2)) > leastWeight
}

// checkOf returns the ratio estimates from the groups' sums, with the delta method's margin.
func checkOf(sums dense.Matrix) criterion.SurrogateCheck {
	changes, weights := dense.Column(sums, 0), dense.Column(sums, 2)
	total := floats.Sum(weights)
	floats.Scale(1/total, changes) // before they are squared
	change := floats.Sum(changes)
	floats.AddScaled(changes, -change/total, weights)
	return criterion.SurrogateCheck{
		Change:     change,
		Margin:     estimate.Margin(changes) * float64(sums.Rows),
		Divergence: max(floats.Sum(dense.Column(sums, 1))/total, 0),
	}
}
