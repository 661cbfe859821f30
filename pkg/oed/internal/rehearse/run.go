package rehearse

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Policy is a way to choose each stage's design.
type Policy int

// The policies.
const (
	Adaptive Policy = iota
	Random
	Fixed
	policies
)

// A row of task.Rehearse holds these, then the truth in standard normal coordinates, and then the count of
// experiments in each of the stages that the task's Stage joins. The task's Designs hold the fixed choices.
const (
	seedColumn = iota
	policyColumn
	truthColumn
)

// A Run is one simulated campaign. All is NaN from where the model failed.
type Run struct {
	// Stages has a row for each stage: the gain so far, then the standard deviation of each parameter
	// and further target.
	Stages dense.Matrix
	// Experiments is like a history.
	Experiments dense.Matrix
	// Ranks holds the last posterior's probability below each true parameter.
	Ranks []float64
}

// runSize returns the count of numbers in a Run.
func runSize(p *evaluate.Problem, stages, experiments int) int {
	return stages*(1+len(p.Summarised())) + experiments*(len(p.Design)+p.Noise.Width()) + p.Prior.Dim()
}

// runIn returns the Run that lives in a row.
func runIn(row []float64, p *evaluate.Problem, stages, experiments int) Run {
	figures, width := 1+len(p.Summarised()), len(p.Design)+p.Noise.Width()
	rest := row[stages*figures:]
	return Run{dense.View(stages, figures, row), dense.View(experiments, width, rest), rest[experiments*width:][:p.Prior.Dim()]}
}

// A campaign is a run under way.
type campaign struct {
	evaluator *evaluate.Evaluator
	// task holds the history so far, and the stage at hand.
	task   task.Task
	policy Policy
	truth  dense.Matrix
	rng    *rand.Rand
	cloud  smc.Cloud
	// filter is set in an adaptive run of a quick study. The cloud is then drawn from it.
	filter *smc.Weighted
	// fixed holds the rows of the fixed choices that are still to come.
	fixed []float64
	// given counts the experiments before the first stage.
	given int
	// targets is set if the gain is that about some targets.
	targets *targetPrior
}

// Runs answers one row of task.Rehearse with a Run, on Outer particles.
func Runs(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	e = e.Only(nil) // the history has a column for every observation
	p, row, dim := e.Problem, dense.Row(t.Rows, 0), e.Problem.Prior.Dim()
	stages, seed := plan.Stages(t.Stage, row[truthColumn+dim:]), uint64(row[seedColumn])
	answer := dense.OneRow(slices.Repeat([]float64{math.NaN()}, runSize(p, len(stages), len(t.Stage))))
	out := runIn(answer.Data, p, len(stages), len(t.Stage))
	if Policy(row[policyColumn]) != Adaptive { // no choice rests on its particles
		t.Score.Outer /= 2
	}
	c := &campaign{
		evaluator: e, task: t, policy: Policy(row[policyColumn]), fixed: t.Designs.Data, truth: dense.OneRow(row[truthColumn:][:dim]),
		rng: rand.New(rand.NewPCG(seed, 0)), cloud: smc.FromPrior(t.Score.Outer, dim, seed), given: t.Known.History.Rows,
	}
	if z := t.Known.Particles; z.Rows > 0 {
		c.cloud.Z = dense.Pick(z, c.rng.Perm(z.Rows)[:min(z.Rows, t.Score.Outer)])
		c.cloud.LogLikelihood, _ = e.Record(t.Known.History).LogLikelihoods(c.cloud.Z, 0)
	}
	if t.Score.Estimator == task.Quick && c.policy == Adaptive {
		c.filter = new(smc.Unweighted(c.cloud))
	}
	if p.Partial {
		c.targets = newTargetPrior(e, c.cloud.Z)
	}
	for k, stage := range stages {
		c.task.Stage = stage
		if made, err := c.stage(); !made {
			return answer, err
		}
		c.describe(dense.Row(out.Stages, k))
	}
	copy(out.Experiments.Data, dense.Rows(c.task.Known.History, c.given, c.task.Known.History.Rows).Data)
	theta := p.Prior.Parameters(c.cloud.Z)
	for k, truth := range p.Prior.Parameters(c.truth).Data {
		below := floats.Count(func(x float64) bool { return x < truth }, dense.Column(theta, k))
		ties := floats.Count(func(x float64) bool { return x == truth }, dense.Column(theta, k))
		out.Ranks[k] = (float64(below) + float64(ties+1)*c.rng.Float64()) / float64(theta.Rows+1)
	}
	return answer, nil
}

func (c *campaign) choose() (choice task.Choice, err error) {
	t, p := c.task, c.evaluator.Problem
	toSelect := p.Select
	if t.Selected != nil {
		toSelect = 0
	}
	switch c.policy {
	case Random:
		if choice.Design, err = p.Rules.Region(t.Stage, t.Known.History).Start(c.rng); toSelect > 0 {
			choice.Selected = c.rng.Perm(len(p.Observations))[:toSelect]
		}
	case Fixed:
		size := t.Stage.Size()
		choice, c.fixed = task.ChoiceIn(c.fixed[:size+toSelect], size), c.fixed[size+toSelect:]
	default:
		if c.filter != nil {
			w, _, _ := c.filter.Weights()
			if choice.Design, err = plan.Glanced(c.evaluator, t, c.filter.Cloud.Z, w, c.rng.Uint64()); choice.Design != nil || err != nil {
				return choice, err
			}
		}
		t.Known.Prior = nil
		return plan.Quick(c.evaluator, t, c.cloud.Z, c.rng)
	}
	if toSelect == 0 {
		choice.Selected = t.Selected
	}
	return choice, err
}

// stage chooses a design, measures there and takes the data in. It reports false if it could not.
func (c *campaign) stage() (bool, error) {
	e, n := c.evaluator, len(c.task.Stage)
	choice, err := c.choose()
	if err != nil {
		return false, err
	}
	design := choice.Design
	predicted := e.PredictAt(design, c.truth).Data
	if !dense.Finite(predicted) {
		return false, nil
	}
	data, eps := make([]float64, len(predicted)), make([]float64, len(predicted))
	for j := range eps {
		eps[j] = c.rng.NormFloat64()
	}
	e.Problem.Noise.Likelihood().Simulate(data, design, predicted, eps, 1)
	data = e.Problem.Noise.Keeping(choice.Selected, e.Problem.Noise.DataFromScale(data))
	history := &c.task.Known.History
	*history = dense.Stack(*history, dense.Beside(dense.View(n, len(design)/n, design), dense.View(n, len(data)/n, data)))
	err = c.condition(n)
	if errors.Is(err, smc.ErrNoMass) || errors.Is(err, smc.ErrStale) {
		return false, nil
	}
	return err == nil, err
}

// condition takes in the last experiments of the history.
func (c *campaign) condition(fresh int) (err error) {
	sampler, ctx, history := smc.InProcess(c.evaluator, c.rng.Uint64()), c.evaluator.Context(), c.task.Known.History
	if c.filter == nil {
		c.cloud, err = sampler.Advance(ctx, c.cloud, history, fresh)
		return err
	}
	if *c.filter, err = sampler.Reweigh(ctx, *c.filter, dense.Rows(history, history.Rows-fresh, history.Rows)); err != nil {
		return err
	}
	if _, _, ess := c.filter.Weights(); !c.filter.Depleted(ess) {
		c.cloud = c.filter.Resampled()
		return nil
	}
	sampler.Kept = smc.PendingShare
	c.cloud, err = sampler.Advance(ctx, c.filter.Cloud, history, c.filter.Pending)
	*c.filter = smc.Unweighted(c.cloud)
	return err
}

// describe writes a row of Run.Stages. The gain is the divergence from the first stage's prior.
func (c *campaign) describe(row []float64) {
	logLikelihood, history := c.cloud.LogLikelihood, c.task.Known.History
	if c.given > 0 {
		logLikelihood, _ = c.evaluator.Record(dense.Rows(history, c.given, history.Rows)).LogLikelihoods(c.cloud.Z, 0)
	}
	row[0] = stat.Mean(logLikelihood, nil) - c.cloud.LogEvidence
	if c.targets != nil {
		row[0] = min(c.targets.divergence(c.cloud.Z), row[0])
	}
	values := c.evaluator.Summary(c.cloud.Z)
	for k := range values.Cols {
		row[1+k] = stat.StdDev(slices.DeleteFunc(dense.Column(values, k), math.IsNaN), nil)
	}
}
