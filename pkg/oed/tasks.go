package oed

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/joint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/rehearse"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A work is a kind of task as a Spec names it, and the function that answers it.
type work struct {
	op              Op
	density         Density
	search          Search
	snapshot, probe bool
	answer          func(*evaluate.Evaluator, task.Task) (dense.Matrix, error)
}

var works = [...]work{
	task.Solve:          {op: OpSolve, answer: evaluate.Solves},
	task.Snapshot:       {op: OpSolve, snapshot: true, answer: evaluate.Snapshots},
	task.JointRatio:     {op: OpDensity, density: JointRatio, answer: joint.Ratios},
	task.JointDraw:      {op: OpDensity, density: JointDraw, answer: joint.Draws},
	task.PosteriorRatio: {op: OpDensity, density: PosteriorRatio, answer: posterior.Ratios},
	task.PosteriorDraw:  {op: OpDensity, density: PosteriorDraw, answer: posterior.Draws},
	task.Misfits:        {op: OpDensity, density: Misfits, answer: posterior.Misfits},
	task.Predictions:    {op: OpDensity, density: Predictions, answer: posterior.Predictions},
	task.Goal:           {op: OpDensity, density: TargetValues, answer: evaluate.Goals},
	task.Reweigh:        {op: OpDensity, density: Reweigh, answer: smc.Likelihoods},
	task.Move:           {op: OpDensity, density: Move, answer: smc.Moves},
	task.Score:          {op: OpScore, answer: estimate.Scores},
	task.SurrogateCheck: {op: OpScore, probe: true, answer: estimate.TrueDataScores},
	task.Propose:        {op: OpSearch, search: Propose, answer: plan.Proposals},
	task.Linearise:      {op: OpSearch, search: Linearise, answer: plan.LinearisedScores},
	task.Advise:         {op: OpSearch, search: Advise, answer: plan.Advice},
	task.Scan:           {op: OpSearch, search: Scan, answer: plan.Scans},
	task.Glance:         {op: OpSearch, search: Glance, answer: plan.Glances},
	task.Blind:          {op: OpSearch, search: Blind, answer: plan.BlindDesigns},
	task.Choose:         {op: OpSearch, search: Choose, answer: plan.Choices},
	task.Swap:           {op: OpSearch, search: Swap, answer: plan.Swaps},
	task.Rehearse:       {op: OpSearch, search: Rehearsing, answer: rehearse.Runs},
	task.Gradient:       {op: OpGradient, answer: evaluate.Gradients},
}

// names reports whether a Spec asks for the work. Each Op reads only its own fields.
func (w work) names(s Spec) bool {
	return w.op == s.Op &&
		(w.op != OpSolve || w.snapshot == s.Snapshot) &&
		(w.op != OpDensity || w.density == s.Density) &&
		(w.op != OpSearch || w.search == s.Search) &&
		(w.op != OpScore || w.probe == s.Probe)
}

func requestOf(t task.Task) *Request {
	w, s := works[t.Kind], t.Score
	return &Request{
		Spec: Spec{
			Op: w.op, Density: w.density, Search: w.search, Snapshot: w.snapshot, Probe: w.probe, Outputs: t.Outputs,
			Stage: stageOf(t.Stage), Plain: t.Known.Plain, Fresh: t.Fresh, Beta: t.Beta, Robust: t.Robust, Refinement: t.StandIns.Refinement,
			Criterion: Criterion(s.Criterion), Estimator: Estimator(s.Estimator), Linearised: s.Linearised,
			Outer: s.Outer, Inner: s.Inner, Pool: s.Pool, Chunk: s.Chunk, Starts: s.Starts, Ridge: s.Ridge, Control: s.Control,
			Selected: t.Selected, Target: s.Target, LogForecasts: t.StandIns.LogForecasts,
		},
		Map: t.Map, Prior: t.Known.Prior, Surrogate: t.StandIns.Surrogate, Reduction: t.StandIns.Reduction, Forecaster: t.StandIns.Forecaster,
		History: dense.Gonum(t.Known.History), Particles: dense.Gonum(t.Known.Particles),
		Designs: dense.Gonum(t.Designs), Rows: dense.Gonum(t.Rows),
	}
}

// task is the inverse of requestOf.
func (r *Request) task() (task.Task, error) {
	kind := slices.IndexFunc(works[:], func(w work) bool { return w.names(r.Spec) })
	if kind < 0 {
		return task.Task{}, fmt.Errorf("oed: unknown request %q %q", r.Op, r.Density)
	}
	return task.Task{
		Kind:  task.Kind(kind),
		Known: task.Known{History: dense.Raw(r.History), Prior: r.Prior, Plain: r.Plain, Particles: dense.Raw(r.Particles)},
		StandIns: task.StandIns{
			Surrogate: r.Surrogate, Reduction: r.Reduction, Refinement: r.Refinement, Forecaster: r.Forecaster, LogForecasts: r.LogForecasts,
		},
		Stage: r.Stage.bounds(), Selected: r.Selected, Map: r.Map, Beta: r.Beta, Fresh: r.Fresh, Robust: r.Robust, Outputs: r.Outputs,
		Score: task.Scoring{
			Criterion: string(r.Criterion), Estimator: task.Estimator(r.Estimator), Linearised: r.Linearised, Target: r.Target,
			Outer: r.Outer, Inner: r.Inner, Pool: r.Pool, Chunk: r.Chunk, Starts: r.Starts, Ridge: r.Ridge, Control: r.Control,
		},
		Designs: dense.Raw(r.Designs), Rows: dense.Raw(r.Rows),
	}, nil
}

func tallyOf(t task.Tally) Tally {
	failures := convert(t.Failures, func(f task.Failure) Failure { return Failure(f) })
	return Tally{t.Solves, t.Failed, t.Retries, t.Reduced, t.Samples, failures, t.Derivatives}
}

// taskExecutor returns the function that has an Executor answer tasks.
func taskExecutor(e Executor) task.Executor {
	return func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		r, err := e.Do(ctx, requestOf(t))
		if err != nil {
			return dense.Matrix{}, task.Tally{}, err
		}
		return r.Rows.RawMatrix(), task.Tally{
			Solves: r.Solves, Failed: r.Failed, Retries: r.Retries, Reduced: r.Reduced, Samples: r.Samples, Derivatives: r.Derivatives,
			Failures: convert(r.Failures, func(f Failure) task.Failure { return task.Failure(f) }),
		}, nil
	}
}

// DensityEvaluations returns what the request adds to the count of that name in a Cost.
func (r *Request) DensityEvaluations() int64 {
	if r.Op != OpDensity || r.Rows == nil {
		return 0
	}
	rows := r.Rows.RawMatrix().Rows
	if r.Density == Move {
		rows *= smc.MovesPerRound(task.Task{Known: task.Known{History: dense.Raw(r.History)}, Fresh: r.Fresh, Rows: dense.Raw(r.Rows)})
	}
	return int64(rows)
}
