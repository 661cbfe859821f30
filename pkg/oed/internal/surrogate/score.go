package surrogate

import (
	"context"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// Checked holds the estimates of some designs, and what the stand-ins' errors add to each.
type Checked struct {
	Estimates []estimate.Estimate
	Effects   []criterion.Bracket
	// Promised holds the estimates of the surrogate for all stages, if it gave some that a local
	// refit then replaced.
	Promised []estimate.Estimate
}

// A local refit is made for at most maxLocalExperiments, and on at least leastLocalSolves. With more
// or fewer it would be no better than the surrogate that it replaces.
const maxLocalExperiments, leastLocalSolves = 8, 320

// Divergence returns the divergence between true and surrogate data to expect for a stage.
func (t *Trainer) Divergence(e *estimate.Estimator) float64 { return t.whole.divergence(outputs(e)) }

// Score estimates designs precisely, and checks the stand-ins there. Where the surrogate leaves an
// interval wide, it fits one for these designs alone, which is far easier than for the whole range.
func (t *Trainer) Score(ctx context.Context, e *estimate.Estimator, known posterior.Posterior, designs [][]float64) (Checked, error) {
	checked, err := t.scoreOnBestFit(ctx, e, known, designs)
	for i := range checked.Effects {
		score := checked.Estimates[i].Mean()
		checked.Effects[i].Widen((t.ReductionDoubt(outputs(e)) + t.forecaster.doubt(e.Criterion, score)) * e.Criterion.Unit(score))
	}
	return checked, err
}

func (t *Trainer) scoreOnBestFit(ctx context.Context, e *estimate.Estimator, known posterior.Posterior, designs [][]float64) (Checked, error) {
	var experiments space.Stage
	for x := range slices.Chunk(slices.Concat(designs...), len(e.Env.Problem.Design)) {
		if box := space.Point(x); !experiments.Covers(space.Stage{box}) {
			experiments = append(experiments, box)
		}
	}
	// Where one solve serves every design, the polynomial is in the parameters alone already.
	helps := t.whole.surrogate != nil && t.whole.space.Nodes == 0 && e.Base.Stage.Free() > 0 &&
		len(experiments) <= maxLocalExperiments
	possible := func() bool { return helps && t.localBudget(e.Env) >= leastLocalSolves }

	var first Checked
	if !possible() || t.whole.info.Error <= poorError {
		var err error
		first, err = checker{t, &t.whole, e, designs}.score(ctx)
		if err != nil || !possible() || !t.doubtful(e, first) {
			return first, err
		}
	}
	local, err := t.localRefit(ctx, need{e.Env.Only(nil), known, experiments})
	if err != nil {
		return Checked{}, err
	}
	e.Env.Report(run.Event{Phase: run.Scoring})
	onLocal := *e
	onLocal.Base.StandIns.Surrogate = local.surrogate
	second, err := checker{t, local, &onLocal, designs}.score(ctx)
	e.Linearised, second.Promised = onLocal.Linearised, first.Estimates
	return second, err
}

func (t *Trainer) localBudget(env run.Env) int {
	return min(t.SolvesLeft()/(len(env.Stages)-env.Stage+2), laterSolves)
}

// doubtful reports whether the surrogate leaves an interval wide. That of a batch adds up the errors of
// all its experiments, and so may be wider.
func (t *Trainer) doubtful(e *estimate.Estimator, checked Checked) bool {
	wide := estimate.WideInterval * min(max(float64(len(e.Base.Stage))/pair, 1), maxLocalExperiments/pair)
	for i, effect := range checked.Effects {
		if effect.Upper-effect.Lower > wide*e.Criterion.Unit(checked.Estimates[i].Mean()) {
			return true
		}
	}
	return t.whole.borderDoubt() > estimate.AimedGap
}

// localRefit returns a new surrogate for one need. Later fits for all stages keep its solves.
func (t *Trainer) localRefit(ctx context.Context, n need) (*fit, error) {
	if err := t.recall(ctx, n.env); err != nil {
		return nil, err
	}
	local := &fit{space: t.whole.space}
	err := t.meet(ctx, local, n, t.localBudget(n.env))
	t.whole.solved, t.whole.failed = t.whole.solved.with(local.solved), t.whole.failed.with(local.failed)
	return local, err
}

func (c checker) score(ctx context.Context) (Checked, error) {
	e := c.estimator
	// Precision far beyond the surrogate's would be lost in the interval.
	enough := func(estimates []estimate.Estimate) bool {
		return !slices.ContainsFunc(estimates, func(est estimate.Estimate) bool {
			return est.Gap()+2*estimate.Margin(est.Value) >= c.fit.divergence(outputs(e))*e.Criterion.Unit(est.Mean())/2
		})
	}
	estimates, size, err := e.Precise(ctx, c.designs, e.Env.SeedOf(run.ScoreStream), enough)
	if err != nil {
		return Checked{}, err
	}
	effects, err := c.effects(ctx, estimates, size)
	return Checked{Estimates: estimates, Effects: effects}, err
}
