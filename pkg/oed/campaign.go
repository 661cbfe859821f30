package oed

import (
	"context"
	"fmt"
	"time"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
)

// A campaign takes a study from stage to stage. It belongs to one goroutine.
type campaign struct {
	study   *Study
	env     run.Env
	trainer *surrogate.Trainer
	known   posterior.Posterior
	clock   *clock
}

// A clock measures a study's time, over all its runs.
type clock struct{ start time.Time }

func (c *clock) seconds() float64 { return time.Since(c.start).Seconds() }

// Keep implements checkpoint.Keeper.
func (c *clock) Keep(a *checkpoint.Archive) {
	seconds := c.seconds()
	checkpoint.Value(a, "seconds", &seconds)
	if a.Restoring() {
		c.start = time.Now().Add(-time.Duration(seconds * float64(time.Second)))
	}
}

func newCampaign(study *Study, opts Options) (*campaign, error) {
	if err := study.Validate(); err != nil {
		return nil, err
	}
	if opts.Executor == nil {
		opts.Executor = NewLocal(study, 0)
	}
	study = study.withDefaults()
	prepared := study.prepared()
	c := &campaign{study: study, trainer: surrogate.NewTrainer(prepared), clock: &clock{time.Now()}}
	for i, s := range opts.Reuse {
		if n := dense.RowsOf(s.Rows); n == 0 || n != dense.RowsOf(s.Answers) || s.Rows.RawMatrix().Cols < len(study.Parameters) {
			return nil, badInput(fmt.Errorf("block %d of the solves to reuse needs parameters and an answer in each row", i+1))
		}
	}
	c.trainer.Offer(convert(opts.Reuse, func(s Solves) surrogate.Block {
		return surrogate.Block{Designs: dense.Raw(s.Designs), Rows: dense.Raw(s.Rows), Answers: dense.Raw(s.Answers)}
	}))
	c.known = posterior.Restore(prepared, posterior.NewHistory(prepared.Problem), posterior.State{})

	farm := &evaluate.Farm{Problem: prepared.Problem, MaxFraction: study.Failures.MaxFraction}
	farm.Executor = prepared.Problem.HidingPlaceholder(taskExecutor(opts.Executor))
	if !prepared.Method.UseSurrogate { // else the trainer keeps to the budget
		farm.MaxSolves = int64(study.Method.MaxSolves)
	}
	warnings := &run.Warnings{}
	journal := &checkpoint.Journal{Keepers: []checkpoint.Keeper{c.clock, farm, warnings, c.trainer}}
	if opts.Journal != nil {
		journal.Store = journalStore{opts.Journal}
	}
	c.env = run.Env{Study: prepared, Farm: farm, Journal: journal, Warnings: warnings}
	if opts.Progress != nil {
		c.env.Progress = func(stage int, e run.Event) {
			opts.Progress(Event{
				Stage: max(stage, 1), Stages: len(study.Stages), Phase: Phase(e.Phase), Solves: farm.Tally.Solves,
				Layer: e.Layer, Sweep: e.Sweep, Rank: e.Rank, Evaluations: e.Evaluations,
				Hellinger: e.Hellinger, Beta: e.Beta, Designs: e.Designs, Run: e.Run, Runs: e.Runs,
			})
		}
	}
	c.enter(0)
	return c, nil
}

func (c *campaign) enter(stage int) { c.env = c.env.At(stage, c.known.History().Given) }

// begin does what comes before the first stage: it reduces the model, and takes in the
// experiments already made, if there are any.
func (c *campaign) begin(ctx context.Context) (*Posterior, error) {
	if err := c.trainer.Reduce(ctx, c.env); err != nil {
		return nil, err
	}
	if len(c.study.Data) == 0 {
		c.known = posterior.Restore(c.env.Study, c.known.History().With(dense.Matrix{}), posterior.State{})
		return nil, nil
	}
	return c.update(ctx, c.study.Data)
}

// shownSamples is the number of a posterior's samples that are kept for figures.
const shownSamples = 2000

// update takes in the experiments of the current stage, or at stage 0 those made before the first.
func (c *campaign) update(ctx context.Context, experiments []Experiment) (*Posterior, error) {
	history := c.known.History().With(dense.FromRows(c.study.historyRows(c.env.Problem.Noise, experiments)))
	env := c.env.At(c.env.Stage, history.Given)
	env.Farm.Restart()
	var (
		summary            *Posterior
		state              posterior.State
		shown, predictions dense.Matrix
	)
	err := env.Do(ctx, "posterior", func() error {
		next, sample, err := accuracy.Condition(ctx, env, history, c.condition)
		if err != nil {
			return err
		}
		if summary, shown, err = c.summarise(ctx, env, sample, next, shownSamples); err != nil {
			return err
		}
		state = next.State()
		fit, err := posterior.Diagnose(ctx, env, c.trainer.StandIns(), next, sample)
		if err == nil {
			predictions = fit.Quantiles(0.025, 0.5, 0.975)
		}
		return err
	}, &state, checkpoint.KeeperFunc(func(a *checkpoint.Archive) {
		checkpoint.Value(a, "posterior", &summary)
		a.Matrix("predictions", &predictions)
		a.Matrix("shown", &shown)
	}))
	if summary != nil {
		summary.Samples, summary.Predictions = dense.Gonum(shown), dense.Gonum(predictions)
	}
	c.env, c.known = env, posterior.Restore(env.Study, history, state)
	return summary, err
}

// condition moves the posterior to a longer history, and the surrogate with it.
func (c *campaign) condition(ctx context.Context, env run.Env, history posterior.History) (posterior.Posterior, posterior.Sample, error) {
	if err := c.trainer.ForData(ctx, env, c.known, history); err != nil {
		return nil, posterior.Sample{}, err
	}
	next, err := c.known.Condition(ctx, env, c.trainer.StandIns(), history)
	if err == nil {
		err = c.trainer.ForPosterior(ctx, env, next)
	}
	if err != nil {
		return nil, posterior.Sample{}, err
	}
	return next.Settle(ctx, env, c.trainer.StandIns())
}

// summarise returns a posterior's figures, and so many equally weighted draws.
func (c *campaign) summarise(ctx context.Context, env run.Env, s posterior.Sample, of posterior.Posterior, draws int) (*Posterior, dense.Matrix, error) {
	values, err := posterior.Summary(ctx, env, c.trainer.StandIns(), s.Z)
	if err != nil {
		return nil, values, err
	}
	names, m := env.Problem.Summarised(), s.Marginals(values, 0.025, 0.25, 0.5, 0.75, 0.975)
	q := convert(m.Quantiles, func(x []float64) Values { return named(names, x) })
	history := of.History()
	_, data := c.env.Problem.SplitHistory(history.Rows)
	return &Posterior{
		LogEvidence: new(s.LogEvidence + c.env.Problem.Noise.LogJacobian(data)),
		SetAside: convert(of.State().Aside, func(j int) (r Row) {
			r.Stage, r.Row = history.Place(j)
			return r
		}),
		Mean: named(names, m.Mean), SD: named(names, m.SD), Quantiles: Quantiles{q[0], q[1], q[2], q[3], q[4]},
		KL: s.KL(), Hellinger: s.Hellinger, ESS: s.Share, Probabilities: s.Probabilities(env.Problem),
	}, dense.Pick(values, dense.Resample(s.W, draws)), nil
}

func (c *campaign) cost() Cost {
	f := c.env.Farm
	return Cost{
		Solves: f.Tally.Solves, FailedSolves: f.Tally.Failed, ReducedSolves: f.Tally.Reduced, ReusedSolves: f.Tally.Reused,
		DensityEvaluations: f.Evaluations, Derivatives: f.Derivatives.Tally.Derivatives, Seconds: c.clock.seconds(),
	}
}

func (c *campaign) failures() []Failure { return tallyOf(c.env.Farm.Tally).Failures }

// warnings returns those so far, and one for any failed solves.
func (c *campaign) warnings() []string {
	warnings, tally := c.env.Warnings.List(), c.env.Farm.Tally
	if tally.Failed == 0 {
		return warnings
	}
	treatment := "they count as impossible parameter values"
	if s := c.trainer.StandIns().Surrogate; s != nil && s.Fenced() {
		treatment = "the region where they lie counts as impossible, though its border is only estimated"
	} else if s != nil {
		treatment = "they form no clear region, so the surrogate smooths over them"
	}
	return append(warnings, fmt.Sprintf("the model failed at %d of %d inputs; %s, and failures.csv lists them; the first was %s",
		tally.Failed, tally.Inputs(), treatment, c.env.Problem.Describe(tally.Failures[0])))
}
