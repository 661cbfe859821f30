package oed

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// A Trial is what a few solves show of a study.
type Trial struct {
	// Design, Params and Output are those of the first solve, which is at the middle
	// of the first stage's ranges and at the medians of the priors.
	Design Values `json:"design"`
	Params Values `json:"params"`
	Output Values `json:"output"`
	// SolveSeconds is the time of one solve.
	SolveSeconds float64 `json:"solve_seconds"`
	// Signal holds, for each observation, how much its prediction varies over the
	// prior, in noise standard deviations. It is empty if there was time for one solve only.
	Signal Values `json:"signal"`
	// Derivatives says whether the model has any that a run can use.
	Derivatives DerivativeStatus `json:"derivatives"`
	// Surrogate says what will stand in for the model.
	Surrogate SurrogateKind `json:"surrogate"`
	// Subspace says that the study works in the informed subspace, and so fits no surrogate of all the parameters.
	Subspace bool `json:"subspace,omitempty"`
	// Run is the forecast for a run of the study as it stands.
	Run Forecast `json:"run"`
	// LikelySolves is a rough range for the true solves of the whole study.
	LikelySolves [2]int64 `json:"likely_solves"`
	Cost         Cost     `json:"cost"`
	Warnings     []string `json:"warnings"`
}

// DefaultTrialTime is that of Options.TrialTime.
const DefaultTrialTime = 15 * time.Second

// A trial makes up to trialPairs pairs of further solves, as many as fit in its time.
const trialPairs = 16

// SlowFactor is how many times as long as the others a solve must take for Check or a worker to name its
// input as slow.
const SlowFactor = 10

// Check validates a study and tries its model. It then runs the first stages on few samples, to
// forecast the cost of a run.
func Check(ctx context.Context, study *Study, opts Options) (*Trial, error) {
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	p, box := c.env.Problem, c.env.Stages[0][:1]
	design := c.trialDesign(slices.Repeat([]float64{0.5}, box.Free()))
	params := p.Prior.Parameters(dense.New(1, p.Prior.Dim())).Data
	t := &Trial{
		Design: c.study.settings(design)[0], Params: named(p.Parameters, params), Signal: Values{},
		Surrogate: c.study.Method.Surrogate,
	}
	output, err := t.timedSolve(ctx, c.env.Farm, design, params)
	if err != nil {
		return nil, err
	}
	if !dense.Finite(output) {
		return nil, c.env.Farm.Failure("at the middle of the ranges")
	}
	t.Output = named(p.Observations, output)
	limit := cmp.Or(opts.TrialTime, DefaultTrialTime)
	differences, err := c.pairDifferences(ctx, t, limit)
	if err != nil {
		return nil, err
	}
	if differences.Rows > 0 && c.trainer.SolvesLeft() > 2*trialPairs+1 && c.clock.seconds()+t.SolveSeconds < limit.Seconds() {
		if err := c.repeatFirst(ctx, t); err != nil {
			return nil, err
		}
	}
	if t.Derivatives, err = c.tryDerivatives(ctx, design, limit); err != nil {
		return nil, err
	}
	if err := c.forecast(ctx, t, opts, limit-time.Since(c.clock.start)); err != nil {
		return nil, err
	}
	t.judge(c.env, differences)
	t.Cost, t.Warnings = c.cost(), c.warnings()
	return t, nil
}

// Rounding is the difference between two answers to one input, in noise standard deviations, that does no harm.
// It is an eighth of the error that a surrogate aims for.
const Rounding = 0.01

// repeatFirst makes a trial's first solve again, and warns if the answer is another.
func (c *campaign) repeatFirst(ctx context.Context, t *Trial) error {
	p := c.env.Problem
	design := p.Padded(t.Design.Floats(), 1)
	again, err := c.env.Farm.Solve(ctx, design, t.Params.Floats())
	if err != nil || !dense.Finite(again) {
		return err
	}
	if off := p.Noise.Distance(design, t.Params.Floats(), t.Output.Floats(), again); off > Rounding*math.Sqrt(float64(len(again))) {
		c.env.Warn("the model is random, or differs between workers: two answers to one input are %.2g noise standard "+
			"deviations apart, and a run will stop at that; fix its seed, and put its scatter in the noise", off)
	}
	return nil
}

// TrialInputs returns n inputs for OpSolve that a valid study may well ask for: each is an experiment
// that its first stage allows, followed by a draw from the prior.
func (s *Study) TrialInputs(n int) [][]float64 {
	prepared := s.withDefaults().prepared()
	c, free := campaign{env: run.Env{Study: prepared}}, prepared.Stages[0][:1].Free()
	prior := prepared.Problem.Prior
	return convert(dense.ToRows(qmc.Mixed(n, free, prior.Dim(), s.Seed).RawMatrix()), func(point []float64) []float64 {
		return slices.Concat(prepared.Problem.Shown(c.trialDesign(point[:free])), prior.Parameters(dense.OneRow(point[free:])).Data)
	})
}

// trialDesign returns the allowed experiment nearest to some shares of the first one's free ranges.
func (c *campaign) trialDesign(shares []float64) []float64 {
	box := c.env.Stages[0][:1]
	region := c.env.Problem.Rules.Region(box, dense.Matrix{})
	design, _ := region.Placed(box.Design(nil, shares), box.FreeSlots(), shares)
	return region.Snap(design)
}

// timedSolve keeps the shortest time, since the first includes starting up.
func (t *Trial) timedSolve(ctx context.Context, farm *evaluate.Farm, design, params []float64) ([]float64, error) {
	start := time.Now()
	output, err := farm.Solve(ctx, design, params)
	if took := time.Since(start).Seconds(); t.SolveSeconds == 0 || took < t.SolveSeconds {
		t.SolveSeconds = took
	}
	return output, err
}

// pairDifferences returns, in each row, the difference between the predictions of two draws of the
// parameters at one design, in noise standard deviations. That is √2 times the signal.
func (c *campaign) pairDifferences(ctx context.Context, t *Trial, limit time.Duration) (differences dense.Matrix, err error) {
	p, box := c.env.Problem, c.env.Stages[0][:1]
	points := qmc.Mixed(trialPairs, box.Free(), 2*p.Prior.Dim(), c.env.SeedOf(run.TrainingStream))
	timed, cancel := context.WithDeadline(ctx, c.clock.start.Add(limit))
	defer cancel()
	for i := range trialPairs {
		if c.clock.seconds()+2*t.SolveSeconds >= limit.Seconds() || c.trainer.SolvesLeft() <= 2*i+2 {
			break
		}
		design := c.trialDesign(points.RawRowView(i)[:box.Free()])
		pair := p.Prior.Parameters(dense.View(2, p.Prior.Dim(), points.RawRowView(i)[box.Free():]))
		var outputs [2][]float64
		for k := range outputs {
			began := time.Now()
			outputs[k], err = t.timedSolve(timed, c.env.Farm, design, dense.Row(pair, k))
			if taken := time.Since(began).Seconds(); err != nil && timed.Err() != nil && taken > SlowFactor*t.SolveSeconds {
				c.env.Warn("the input %s had no answer after %.2g s, though another took %.2g s; if it may never end, give the model a timeout",
					evaluate.Equations(slices.Concat(p.Design, p.Parameters), slices.Concat(design, dense.Row(pair, k))), taken, t.SolveSeconds)
			}
			if err != nil && timed.Err() != nil {
				return differences, ctx.Err()
			}
			if err != nil {
				return differences, err
			}
		}
		if dense.Finite(slices.Concat(outputs[:]...)) {
			difference := make([]float64, len(p.Observations))
			for o, observation := range c.study.Observations {
				difference[o] = min(observation.Noise.Distance(p.Shown(design), dense.Row(pair, 0), outputs[0][o], outputs[1][o]), math.MaxFloat32)
			}
			differences = dense.Stack(differences, dense.OneRow(difference))
		}
	}
	return differences, nil
}

const (
	// Signals, in noise standard deviations, that suggest a wrong unit. A polynomial must resolve
	// the noise, so it has the lower limit.
	faintSignal, sharpSignal, sharpForSurrogate = 0.1, 1000, 100
	// slowSolve is the time, in seconds, at which millions of solves take hours.
	slowSolve = 0.005
)

func (t *Trial) judge(env run.Env, differences dense.Matrix) {
	if differences.Rows == 0 {
		env.Warn("too few solves were made to compare the signal with the noise")
		return
	}
	for o, name := range env.Problem.Observations {
		meanSquare := stat.MomentAbout(2, dense.Column(differences, o), 0, nil)
		t.Signal = append(t.Signal, Value{name, math.Sqrt(meanSquare / 2)})
	}
	const units = "check the units of the noise and the width of the priors"
	switch most := slices.Max(t.Signal.Floats()); {
	case most < faintSignal:
		env.Warn("no prediction varies by a tenth of its noise over the prior, so no experiment will teach much; " + units)
	case most > sharpSignal || most > sharpForSurrogate && t.Surrogate == Polynomial && !t.Subspace:
		env.Warn("a prediction varies by %.0f times its noise, which asks much of a map and of a surrogate; "+units, most)
	}
	if t.Surrogate == NoSurrogate && !t.Subspace && t.SolveSeconds > slowSolve {
		hours := float64(t.LikelySolves[0]) * t.SolveSeconds / 3600
		env.Warn("without a surrogate the solves will take at least %.2g core hours; use method.surrogate: polynomial", hours)
	}
}
