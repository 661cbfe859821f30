package oed

import (
	"context"
	"math"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed/internal/forecast"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
)

// A Forecast is what Run is likely to take, to within a factor of three.
type Forecast struct {
	// Stages counts those that Run plans. Waits says that more are left, which need measurements first.
	Stages int  `json:"stages"`
	Waits  bool `json:"waits"`
	// Solves counts the true solves, and Seconds is the time on the executor of the trial.
	Solves  int64   `json:"solves"`
	Seconds float64 `json:"seconds"`
	// Partial says that the trial ended before it had seen a whole stage. A run may then take far longer,
	// and without a surrogate far more solves.
	Partial bool `json:"partial"`
}

// forecastFactor is the error that a Forecast may have.
const forecastFactor = 3

// A pilot is what a cheap run of a study's first stages has shown.
type pilot struct {
	// laps holds the cost of each finished stage, or else of the unfinished first. That includes the data
	// before the first stage.
	laps    []forecast.Cost
	partial bool
	// rationed says that it could not afford the true solves that a run may take. fit is then the first
	// surrogate that it made with fewer, if it made any.
	rationed bool
	fit      *surrogate.Info
}

// stagesOfRun counts the stages that Run plans.
func (s *Study) stagesOfRun() int {
	if s.Truth != nil {
		return len(s.Stages)
	}
	return min(len(s.Measured)+1, len(s.Stages))
}

// standsIn reports whether the model is solved only to fit something cheaper.
func (s *Study) standsIn() bool {
	_, reduces := s.Model.(forward.Reducer)
	return reduces || s.Method.Surrogate == Polynomial
}

// forecast fills in what the trial says of a run, within the time that is left.
func (c *campaign) forecast(ctx context.Context, t *Trial, opts Options, left time.Duration) error {
	if c.study.inSubspace() {
		c.forecastInSubspace(t)
		return nil
	}
	p, err := c.pilot(ctx, opts, left, t.SolveSeconds)
	if err != nil {
		return err
	}
	t.Run = c.extend(p, c.study.stagesOfRun(), t.SolveSeconds)
	whole := c.extend(p, len(c.study.Stages), t.SolveSeconds).Solves
	t.LikelySolves = [2]int64{whole / forecastFactor, whole * forecastFactor}
	if p.partial && !c.study.standsIn() {
		t.LikelySolves = [2]int64{whole, max(whole*forecastFactor, solvesWithoutSurrogate*int64(len(c.study.Stages)))}
	}
	if limit := int64(c.study.Method.MaxSolves); limit > 0 {
		t.LikelySolves[1] = min(t.LikelySolves[1], limit)
	}
	return nil
}

// pilot runs the first stages for at most so long, and spends at most about half of that on the solves
// for a surrogate. Where the run fails, it warns.
func (c *campaign) pilot(ctx context.Context, opts Options, limit time.Duration, solveSeconds float64) (pilot, error) {
	study, stages := *c.study, forecast.PilotStages(c.study.stagesOfRun())
	p := pilot{laps: make([]forecast.Cost, 1), partial: true}
	budget := math.Inf(1)
	if study.Method.MaxSolves > 0 {
		budget = float64(int64(study.Method.MaxSolves) - c.env.Farm.Tally.Solves)
	}
	affordable := limit.Seconds() / 2 / solveSeconds
	if p.rationed = study.standsIn() && affordable < float64(c.trainer.MostSolves(study.fits(stages))); p.rationed {
		budget = min(budget, affordable)
	}
	if limit <= 0 || budget < MinSolves {
		return p, nil
	}
	if !math.IsInf(budget, 1) {
		study.Method.MaxSolves = int(budget)
	}
	opts.Journal = nil
	trial, err := newCampaign(&study, opts)
	if err != nil {
		return p, err
	}
	meter := forecast.NewMeter(trial.env.Problem, trial.env.Farm.Executor)
	trial.env.Farm.Executor = meter.Do
	timed, cancel := context.WithTimeout(ctx, limit)
	defer cancel()

	var laps []forecast.Cost
	result := &Result{}
	_, err = trial.begin(timed)
	for k := 0; k < stages && err == nil; k++ {
		if _, err = trial.advance(timed, result); err == nil {
			laps = append(laps, meter.Lap())
		}
	}
	if p.partial = laps == nil; p.partial {
		laps = append(laps, meter.Lap())
	}
	p.laps, p.fit = laps, trial.trainer.Info()
	if len(result.Stages) > 0 {
		p.fit = (*surrogate.Info)(result.Stages[0].Surrogate)
	}
	c.env.Farm.Tally.Add(trial.env.Farm.Tally)
	c.env.Farm.Derivatives.Tally.Add(trial.env.Farm.Derivatives.Tally)
	c.env.Farm.Evaluations += trial.env.Farm.Evaluations
	if err != nil && timed.Err() == nil {
		c.env.Warn("a run is likely to fail, as its trial did: %v", err)
	}
	return p, ctx.Err()
}

// fits counts the fits of a surrogate in a run of so many stages.
func (s *Study) fits(stages int) int {
	fits := stages + min(len(s.Data), 1)
	if s.Truth != nil || len(s.Measured) >= stages {
		fits++
	}
	return fits
}

// extend returns the forecast for so many stages.
func (c *campaign) extend(p pilot, stages int, solveSeconds float64) Forecast {
	growth := forecast.Growth{Solves: !c.study.standsIn() && !c.env.Problem.Sweeps()}
	experiments := len(c.study.Data)
	for _, stage := range c.study.Stages[:stages] {
		experiments += len(stage)
		growth.Experiments = append(growth.Experiments, experiments)
	}
	cost := forecast.Extend(p.laps, growth)
	// One stage does not tell what the later fits take, since its own starts from nothing.
	if c.study.standsIn() && (p.rationed || p.partial || len(p.laps) == 1 && stages > 1) {
		if cost.Solves > 0 {
			solveSeconds = cost.SolveSeconds / cost.Solves // the workers share them
		}
		cost.Solves = float64(c.trainer.LikelySolves(c.study.fits(stages), p.fit))
		cost.SolveSeconds = cost.Solves * solveSeconds
	} else if least := float64(leastStageSolves * stages); p.partial && cost.Solves < least {
		cost.Solves = least
		if solveSeconds > slowSolve {
			cost.SolveSeconds = least * solveSeconds
		}
	}
	if limit := float64(c.study.Method.MaxSolves); limit > 0 && cost.Solves > limit {
		cost.Solves, cost.SolveSeconds = limit, cost.SolveSeconds*limit/cost.Solves
	}
	return Forecast{
		Stages: stages, Waits: stages < len(c.study.Stages), Partial: p.partial,
		Solves: int64(math.Round(cost.Solves)), Seconds: cost.SolveSeconds + cost.OtherSeconds,
	}
}

// leastStageSolves is what the simplest stage takes without a surrogate.
const leastStageSolves = 100_000
