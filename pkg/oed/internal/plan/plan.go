// Package plan chooses and scores the designs of one stage (the paper's Algorithm 4, with a
// corrected score).
//
// Where the joint map can follow the problem, it screens the designs. Everywhere else the
// linearised model proposes them. Either way the corrected score decides. That of one observation is so
// cheap that it can be scanned by itself. Where only some observations are measured, they are selected first,
// and the rest sees no others.
package plan

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/joint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/surrogate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Planner holds what scoring one stage needs.
type Planner struct {
	env       run.Env
	known     posterior.Posterior
	trainer   *surrogate.Trainer
	estimator *estimate.Estimator
	region    *space.Region
	approach  approach
	// start, if set, is the design with which the observations were selected.
	start []float64
	// Joint is the joint map. Its Map is nil under the Nested estimator, and where none can serve.
	Joint dirt.State
}

// priorSamples is the number of samples that describe the stage's prior to the criterion.
const priorSamples = 4096

// New fits the surrogate, selects the observations if the study asks for that, and builds the joint map for the
// environment's stage.
func New(ctx context.Context, env run.Env, c criterion.Criterion, known posterior.Posterior, trainer *surrogate.Trainer) (*Planner, error) {
	stage := env.Stages[env.Stage-1]
	p := &Planner{env: env, known: known, trainer: trainer, region: env.Problem.Rules.Region(stage, known.History().Rows)}
	env.Farm.Restart()
	if err := trainer.ForStage(ctx, env, known); err != nil {
		return nil, err
	}
	var err error
	c = c.Given(func() (values dense.Matrix) {
		z := known.Sample(qmc.Normal(priorSamples, env.Problem.Prior.Dim(), env.SeedOf(run.SearchStream)).RawMatrix())
		if values, err = posterior.Goal(ctx, env, trainer.StandIns(), z); err != nil {
			return z
		}
		return values
	})
	if err != nil {
		return nil, err
	}
	base := task.Task{Known: known.Known(), StandIns: trainer.StandIns(), Stage: stage, Selected: env.Selected}
	if env.Problem.Select > 0 && base.Selected == nil {
		best, err := p.selectObservations(ctx, c, base)
		if err != nil {
			return nil, err
		}
		base.Selected, p.start = best.Selected, best.Design
	}
	env = env.Only(base.Selected)
	p.env = env
	if p.approach, err = chooseApproach(ctx, env, base, c); err != nil {
		return nil, err
	}
	if env.Method.Estimator != task.Nested && !p.approach.unmapped {
		if p.Joint, err = joint.Build(ctx, env, base, p.approach.trains); err != nil {
			return nil, err
		}
		base.Map = p.Joint.Map
		warnOfMap(env, p.Joint.Hellinger, p.Joint.Map.Rank())
	}
	p.estimator = &estimate.Estimator{Env: env, Criterion: c, Base: base, Scalar: p.approach.scanned != nil}
	return p, nil
}

// A Plan is the advice for a stage.
type Plan struct {
	// Scores holds the best design, and then any that cannot be told from it.
	Scores []Score
	// Low and High are the ends of each value's window, or nil.
	Low, High []float64
	Growth    []PartScore
	Survey    Survey
	Outlooks  []Outlook
}

// A chooser is one search for a stage's design.
type chooser interface {
	// choose returns the advice, and other designs that cannot be told from it.
	choose(ctx context.Context) (best advice, others [][]float64, err error)
	// survey looks around the design that was chosen.
	survey(ctx context.Context, chosen Score) (Survey, error)
}

// Plan chooses and scores a design.
func (p *Planner) Plan(ctx context.Context) (Plan, error) {
	if err := p.region.Check(); err != nil { // measurements may have used up the candidates
		return Plan{}, err
	}
	var c chooser = &exchangeChooser{planner: p}
	if p.approach.screen {
		c = &screenChooser{planner: p}
	} else if found := p.approach.scanned; found != nil {
		c, found.planner = found, p
	}
	best, others, err := c.choose(ctx)
	if err != nil {
		return Plan{}, err
	}
	plan := Plan{Low: best.Low, High: best.High}
	if plan.Scores, err = p.score(ctx, append([][]float64{best.Design}, others...), true); err != nil {
		return Plan{}, err
	}
	if plan.Survey, err = c.survey(ctx, plan.Scores[0]); err != nil {
		return Plan{}, err
	}
	if plan.Outlooks, err = p.outlooks(ctx, best.Design); err != nil {
		return Plan{}, err
	}
	plan.Growth, err = p.growth(ctx, best.Ranked, plan.Scores[0].Value)
	return plan, err
}

// Evaluate scores given designs, which need not meet the limits.
func (p *Planner) Evaluate(ctx context.Context, designs [][]float64) ([]Score, error) {
	WarnOfLimits(p.env, p.region, designs)
	if err := p.chooseProposal(ctx, designs); err != nil {
		return nil, err
	}
	return p.score(ctx, designs, false)
}

// chooseProposal settles where inner samples come from, at some typical designs.
func (p *Planner) chooseProposal(ctx context.Context, designs [][]float64) error {
	if p.estimator.Scalar {
		return nil
	}
	if p.env.Method.Estimator == task.MapOnly || p.approach.screen || p.approach.trains && p.Joint.Hellinger < poorMap {
		return p.estimator.ChooseProposal(ctx, designs, p.Joint.Hellinger)
	}
	return p.estimator.Calibrate(ctx, designs)
}
