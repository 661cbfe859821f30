// Package accuracy keeps the numerical error of a forward.Refiner well below the noise.
//
// The error of a level is the norm δ of its difference from a finer one, whitened by the noise, over
// all the observations that are used together. To first order it moves a posterior by at most δ
// standard deviations, and a log likelihood by about δ.
//
// The levels are chosen here, on the coordinator, and travel in each task. For any other model the
// functions of this package add nothing.
package accuracy

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An error above tolerable is reduced, or else warned of. The model may be made coarser while its
// error stays negligible, and a single solve is refined until it is.
const tolerable, negligible = 0.05, 0.005

const (
	// A probe takes so many samples, and so many designs of a stage.
	probeSamples, probeDesigns = 64, 16
	// Where solves are rationed it takes only fewProbes of each. Many rows get fewer samples, down to
	// twice that, so that it predicts at most probeWork numbers.
	fewProbes, probeWork = 4, 1 << 18
)

func refines(env run.Env) bool {
	_, ok := env.Problem.Model.(forward.Refiner)
	return ok
}

func rationed(env run.Env) bool { return env.Method.UseSurrogate || env.Method.MaxSolves > 0 }

func sampleCount(env run.Env, experiments int) int {
	if rationed(env) {
		return fewProbes
	}
	return min(max(probeWork/(experiments*len(env.Problem.Observations)), 2*fewProbes), probeSamples)
}

func normalPoints(env run.Env, n int) dense.Matrix {
	return qmc.Normal(n, env.Problem.Prior.Dim(), env.SeedOf(run.AccuracyStream)).RawMatrix()
}

func predictionsAt(experiments, z dense.Matrix) task.Task {
	return task.Task{Kind: task.Predictions, Known: task.Known{History: experiments}, Rows: z}
}

// A Conditioner returns the posterior after a history, and a sample of it. rough is that at a coarser level, or nil.
type Conditioner func(ctx context.Context, env run.Env, h posterior.History, rough posterior.Posterior) (posterior.Posterior, posterior.Sample, error)

// Condition chooses the level for the likelihood of a history, and calls the conditioner. It checks
// the error at the posterior's own samples, and starts again at a finer level if that is too large.
func Condition(ctx context.Context, env run.Env, h posterior.History, condition Conditioner) (posterior.Posterior, posterior.Sample, error) {
	if !refines(env) {
		return condition(ctx, env, h, nil)
	}
	if err := chooseForData(ctx, env, h); err != nil {
		return nil, posterior.Sample{}, err
	}
	level, warnings := &env.Farm.Refinement.Likelihood, *env.Warnings
	var rough posterior.Posterior
	for attempt := env; ; {
		next, sample, err := condition(ctx, attempt, h, rough)
		if err != nil {
			return next, sample, err
		}
		rows := next.History().Rows
		p := newProbe(env, predictionsAt(rows, sample.Resample(sampleCount(env, rows.Rows))), rows, floats.Sum)
		needed, e, err := p.tighten(ctx, *level, tolerable)
		if err == nil && needed > *level && env.Method.UseSurrogate { // its solves are spent
			e, err = p.errorAt(ctx, *level, typicalShare)
			needed = *level
		}
		if err != nil || needed == *level {
			if e > tolerable {
				env.WarnOnce("solver", doubt(env, "at the posterior, over all the data", e, "the posterior is"))
			}
			return next, sample, err
		}
		*level, *env.Warnings, rough = needed, warnings, next
		// The checkpoints of a coarser attempt must not count.
		attempt = env.At(env.Stage, dense.OneRow(append(slices.Clip(h.Given.Data), float64(needed))))
	}
}

// chooseForData sets the level at which to begin. That is at least what the stage's plan needed. For
// the first data, samples of the prior choose it.
func chooseForData(ctx context.Context, env run.Env, h posterior.History) (err error) {
	r := &env.Farm.Refinement
	if r.Plan > 0 {
		r.Likelihood = max(r.Likelihood, r.Plan)
	}
	if h.Fresh() < h.Rows.Rows {
		return nil
	}
	p := newProbe(env, predictionsAt(h.Rows, normalPoints(env, sampleCount(env, h.Rows.Rows))), h.Rows, floats.Sum)
	if env.Problem.Noise.Estimated() && r.Plan == 0 && !rationed(env) { // its prior may span decades, so only the posterior can judge
		r.Likelihood = p.coarsest
		return nil
	}
	if r.Likelihood, _, err = p.tighten(ctx, r.Plan, tolerable); err == nil && r.Likelihood == 0 && !rationed(env) {
		r.Likelihood, err = p.loosen(ctx)
	}
	return err
}

// ForPlan chooses the level at which to plan some experiments, by samples of what is known at random
// designs. It takes every experiment to be as bad as the worst of those.
func ForPlan(ctx context.Context, env run.Env, known posterior.Posterior, stage space.Stage) error {
	if !refines(env) {
		return nil
	}
	count := probeDesigns
	if rationed(env) {
		count = fewProbes
	}
	region := env.Problem.Rules.Region(stage, known.History().Rows)
	rng := rand.New(rand.NewPCG(env.SeedOf(run.AccuracyStream), 0))
	var designs []float64
	for k := range count {
		designs = append(designs, region.RandomExperiment(k*len(stage)/count, rng)...)
	}
	experiments, r := unmeasured(env, designs), &env.Farm.Refinement
	t := predictionsAt(experiments, known.Sample(normalPoints(env, sampleCount(env, count))))
	p := newProbe(env, t, experiments, func(chi2 []float64) float64 { return float64(len(stage)) * slices.Max(chi2) })
	level, e, err := p.tighten(ctx, max(r.Likelihood, 0), tolerable)
	if r.Plan = level; e > tolerable {
		env.WarnOfPlan("%s", doubt(env, "at some designs", e, "the scores are"))
	}
	return err
}

// doubt words the warning of an error that stays too large.
func doubt(env run.Env, where string, e float64, what string) string {
	size := fmt.Sprintf("the solver errs by %.2g noise standard deviations %s", e, where)
	if math.IsInf(e, 1) {
		size = fmt.Sprintf("whether the solver succeeds %s depends on its tolerance", where)
	}
	cure := "no finer tolerance mends it; look for chaos, a pole, or a value near 0 whose noise is only relative"
	if env.Method.UseSurrogate {
		cure = "set a finer tolerance for the model"
	}
	return fmt.Sprintf("%s, so %s doubtful; %s", size, what, cure)
}
