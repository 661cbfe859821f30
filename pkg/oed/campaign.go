package oed

import (
	"context"
	"fmt"
	"time"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
)

// A campaign takes a study from stage to stage. It belongs to one goroutine.
type campaign struct {
	study    *Study
	env      run.Env
	trainer  *surrogate.Trainer
	known    posterior.Posterior
	engine   engine
	clock    *clock
	executor Executor
}

// A clock measures a study's time, over all its runs.
type clock struct {
	start time.Time
	// paused is set while a Campaign waits for its user.
	paused time.Time
}

func (c *clock) seconds() float64 {
	if !c.paused.IsZero() {
		return c.paused.Sub(c.start).Seconds()
	}
	return time.Since(c.start).Seconds()
}

func (c *clock) pause()  { c.paused = time.Now() }
func (c *clock) resume() { c.start, c.paused = c.start.Add(time.Since(c.paused)), time.Time{} }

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
	c := &campaign{study: study, trainer: surrogate.NewTrainer(prepared), clock: &clock{start: time.Now()}, executor: opts.Executor}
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
		stages := len(study.Stages)
		if study.Open {
			stages = 0
		}
		c.env.Progress = func(stage int, e run.Event) {
			opts.Progress(Event{
				Stage: max(stage, 1), Stages: stages, Phase: Phase(e.Phase), Solves: farm.Tally.Solves,
				Layer: e.Layer, Sweep: e.Sweep, Rank: e.Rank, Evaluations: e.Evaluations,
				Hellinger: e.Hellinger, Beta: e.Beta, Designs: e.Designs, Run: e.Run, Runs: e.Runs, Notice: e.Notice,
			})
		}
	}
	c.enter(0)
	return c, nil
}

// openHorizon is the count of stages that an open study always takes to be still to come, as when it shares out
// its solves.
const openHorizon = 3

func (c *campaign) enter(stage int) {
	for s := c.study; s.Open && len(s.Stages) < stage+openHorizon; {
		s.Stages, c.env.Stages = append(s.Stages, s.Stages[len(s.Stages)-1]), append(c.env.Stages, c.env.Stages[len(s.Stages)-1])
	}
	c.env = c.env.At(stage, c.known.History().Given)
}

// begin does what comes before the first stage: it reduces the model, and takes in the
// experiments already made, if there are any.
func (c *campaign) begin(ctx context.Context) (*Posterior, error) {
	if err := c.chooseEngine(ctx); err != nil {
		return nil, err
	}
	if err := c.trainer.Reduce(ctx, c.env); err != nil {
		return nil, err
	}
	if len(c.study.Data) == 0 {
		c.known = posterior.Restore(c.env.Study, c.known.History().With(dense.Matrix{}), posterior.State{})
		return nil, nil
	}
	summary, err := c.update(ctx, c.study.Data)
	if err == nil {
		err = c.compareWithNominal(ctx, summary)
	}
	return summary, err
}

// update takes in the experiments of the current stage, or at stage 0 those made before the first.
func (c *campaign) update(ctx context.Context, experiments []Experiment) (*Posterior, error) {
	history := c.known.History().With(dense.FromRows(c.study.historyRows(c.env.Problem.Noise, experiments)))
	env := c.env.At(c.env.Stage, history.Given)
	env.Farm.Restart()
	summary, err := c.engine.update(ctx, env, history)
	c.env = env
	return summary, err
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
