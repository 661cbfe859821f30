// Package rehearse simulates whole campaigns, one to a row of a task, to show what a study will gain
// and whether adapting is worth it.
package rehearse

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Rehearsal holds the runs of each policy. Run i of each has the same truth.
type Rehearsal struct {
	// Truths has a row of parameters for each adaptive run.
	Truths dense.Matrix
	Runs   [policies][]Run
}

const (
	// The other policies take one in baselineShare of the runs, but at least leastBaseline.
	baselineShare, leastBaseline = 4, 16
	// runsPerStep is the number of runs between two checkpoints: enough for a cluster's workers.
	runsPerStep = 64
	// A stage of a run asks the model at up to about so many points for each particle.
	pointsPerParticle = 100
	// blindSamples is the number of samples on which the fixed designs are chosen.
	blindSamples = 64
)

// Rehearse simulates so many adaptive campaigns from a posterior on, and some of each other policy.
func Rehearse(ctx context.Context, env run.Env, criterion string, known posterior.Posterior, with task.StandIns, runs int) (*Rehearsal, error) {
	seed, all := env.SeedOf(run.RehearsalStream), slices.Concat(env.Stages...)
	base := task.Task{Known: known.Known(), StandIns: with, Stage: all, Selected: env.Selected, Score: task.Scoring{Criterion: criterion}}
	var counts []float64
	for _, stage := range env.Stages {
		counts = append(counts, float64(len(stage)))
	}
	truths, err := drawTruths(ctx, env, known, &base, runs)
	if err != nil {
		return nil, err
	}
	if base.Designs, err = fixedDesigns(ctx, env, base, counts); err != nil {
		return nil, err
	}
	var rows [][]float64
	for policy := range policies {
		for i := range policy.runs(runs) {
			head := []float64{task.SeedValue(qmc.Seed(seed, uint64(i), uint64(policy))), float64(policy)}
			rows = append(rows, slices.Concat(head, dense.Row(truths, i), counts))
		}
	}
	base.Kind, base.Score.Outer = task.Rehearse, env.Method.Scaled(posterior.CloudSize, posterior.CloudSize/2)
	if env.Quick() {
		base.Score.Estimator, base.Score.Outer = task.Quick, posterior.FilterSize
	}
	r := &Rehearsal{Truths: env.Problem.Prior.Parameters(truths)}
	for first := 0; first < len(rows); first += runsPerStep {
		env.Report(run.Event{Phase: run.Rehearsing, Run: first, Runs: len(rows)})
		var answer dense.Matrix
		base.Rows = dense.FromRows(rows[first:min(first+runsPerStep, len(rows))])
		err := env.Do(ctx, fmt.Sprintf("rehearsal-%d-from-%d", runs, first), func() (err error) {
			answer, err = env.Farm.Do(ctx, base, evaluate.Demand{Points: pointsPerParticle * base.Score.Outer * len(counts), Designs: 1})
			return err
		}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) { a.Matrix("runs", &answer) }))
		if err != nil {
			return nil, err
		}
		for i, row := range dense.ToRows(answer) {
			policy := Policy(rows[first+i][policyColumn])
			r.Runs[policy] = append(r.Runs[policy], runIn(row, env.Problem, len(counts), len(all)))
		}
	}
	return r, nil
}

// runs returns how many a policy takes, beside so many adaptive ones.
func (p Policy) runs(adaptive int) int {
	if p == Adaptive {
		return adaptive
	}
	return min(max(adaptive/baselineShare, leastBaseline), adaptive)
}

// drawTruths returns independent samples. After data, it also gives a task the particles to start from.
func drawTruths(ctx context.Context, env run.Env, known posterior.Posterior, t *task.Task, n int) (dense.Matrix, error) {
	rng := rand.New(rand.NewPCG(env.SeedOf(run.RehearsalStream), 0))
	truths := dense.New(n, env.Problem.Prior.Dim())
	if known.History().Rows.Rows == 0 {
		for i := range truths.Data {
			truths.Data[i] = rng.NormFloat64()
		}
		return truths, nil
	}
	s, err := known.Weighted(ctx, env, t.StandIns, posterior.SummarySize(env, known.History()))
	if err != nil {
		return truths, err
	}
	t.Known.Particles = s.Resample(4 * posterior.CloudSize)
	for i := range n {
		copy(dense.Row(truths, i), dense.Row(t.Known.Particles, rng.IntN(t.Known.Particles.Rows)))
	}
	return truths, nil
}

func fixedDesigns(ctx context.Context, env run.Env, t task.Task, counts []float64) (designs dense.Matrix, err error) {
	t.Kind, t.Score.Outer = task.Blind, blindSamples
	t.Rows = dense.OneRow(append([]float64{task.SeedValue(env.SeedOf(run.ProposalStream))}, counts...))
	err = env.Do(ctx, "rehearsal-fixed", func() (err error) {
		env.Report(run.Event{Phase: run.Searching})
		designs, err = env.Farm.Do(ctx, t, evaluate.Demand{Points: blindSamples * (env.Problem.Prior.Dim() + 1), Designs: pointsPerParticle})
		return err
	}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) { a.Matrix("fixed", &designs) }))
	return designs, err
}
