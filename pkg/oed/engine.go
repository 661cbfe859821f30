package oed

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/ensemble"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An engine does the work of a campaign's current stage: on all the parameters, in the subspace that data inform, or quickly.
type engine interface {
	// advise chooses and scores a design, and evaluate scores given ones.
	advise(ctx context.Context) (advice, error)
	evaluate(ctx context.Context, designs [][]float64) (advice, error)
	// skipPlan readies it for the data of a stage that was never planned.
	skipPlan(ctx context.Context) error
	// update moves the campaign's posterior to a history that has one more stage, as a step of env.
	update(ctx context.Context, env run.Env, history posterior.History) (*Posterior, error)
	// infer returns samples of that posterior. Its figures are those given, or else those of the prior.
	infer(ctx context.Context, figures *Posterior, sampling Sampling) (*Inference, error)
}

// chooseEngine goes by the study. But one that has stored a posterior of the full engine goes on from it, unless it
// insists on the subspace.
func (c *campaign) chooseEngine(ctx context.Context) error {
	subspace := c.study.inSubspace()
	if c.engine = (fullEngine{c}); !subspace && !c.env.Quick() {
		return nil
	}
	for stage := 0; stage <= 1 && c.study.Method.Subspace != AlwaysSubspace; stage++ {
		if stored, err := c.env.Journal.Has(ctx, checkpoint.Step{Stage: stage, Name: posteriorStep}); stored || err != nil {
			return err
		}
	}
	if subspace {
		c.engine = &subspaceEngine{c, &ensemble.Posterior{}}
	} else {
		c.engine = newQuickEngine(c)
	}
	return nil
}

// An advice is a plan and the joint map behind it.
type advice struct {
	plan.Plan
	joint dirt.State
	// The map's parameters are in the coordinates of known, or else along the rows of basis.
	known task.Known
	basis dense.Matrix
}
