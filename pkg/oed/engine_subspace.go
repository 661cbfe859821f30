package oed

import (
	"context"
	"errors"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
	"github.com/sonde-oed/sonde/pkg/oed/internal/ensemble"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A SubspaceUse says whether a study works in the likelihood-informed subspace, on ensembles of true solves.
type SubspaceUse string

// The uses.
const (
	// AutoSubspace does for more than 200 parameters, under the Refined estimator.
	AutoSubspace   SubspaceUse = "auto"
	AlwaysSubspace SubspaceUse = "true"
	NeverSubspace  SubspaceUse = "false"
)

// manyParameters is the count past which a surrogate of them all takes too many solves, and a Jacobian by differences
// for each sample too long.
const manyParameters = 200

// inSubspace is for a study with its defaults.
func (s *Study) inSubspace() bool {
	m := s.Method
	return m.Subspace == AlwaysSubspace || m.Subspace != NeverSubspace && m.Estimator == Refined && len(s.Parameters) > manyParameters
}

func (m *Method) validateSubspace() error {
	switch m.Subspace {
	case "", AutoSubspace, NeverSubspace:
	case AlwaysSubspace:
		if m.Estimator != "" && m.Estimator != Refined {
			return errors.New("method.subspace: true goes only with method.estimator: refined")
		}
	default:
		return fmt.Errorf("method.subspace is %q; use auto, true or false", m.Subspace)
	}
	return nil
}

// subspaceEngine works on ensembles. The campaign's own posterior then holds only the history.
type subspaceEngine struct {
	*campaign
	ensemble *ensemble.Posterior
}

func (c *subspaceEngine) at(env run.Env) ensemble.Engine {
	return ensemble.Engine{
		Env: env, Criterion: c.study.criterion(), StandIns: task.StandIns{Reduction: c.trainer.StandIns().Reduction}, Doubt: c.trainer.ReductionDoubt,
	}
}

func (c *subspaceEngine) ready(ctx context.Context) error {
	c.ensemble.History = c.known.History()
	return accuracy.ForPlan(ctx, c.env, c.known, c.env.Stages[c.env.Stage-1])
}

func (c *subspaceEngine) advise(ctx context.Context) (advice, error) {
	if err := c.ready(ctx); err != nil {
		return advice{}, err
	}
	p, err := c.at(c.env).Plan(ctx, c.ensemble)
	return advice{Plan: p.Plan, joint: p.Joint.State, basis: p.Joint.Basis}, err
}

func (c *subspaceEngine) evaluate(ctx context.Context, designs [][]float64) (advice, error) {
	if err := c.ready(ctx); err != nil {
		return advice{}, err
	}
	scores, joint, err := c.at(c.env).Evaluate(ctx, c.ensemble, designs)
	return advice{Plan: plan.Plan{Scores: scores}, joint: joint.State}, err
}

func (*subspaceEngine) skipPlan(context.Context) error { return nil }

// shownNumbers bounds those of the samples that are kept for figures.
const shownNumbers = 1 << 19

func (c *subspaceEngine) update(ctx context.Context, env run.Env, history posterior.History) (*Posterior, error) {
	var kept keptPosterior
	next := &ensemble.Posterior{}
	err := env.Do(ctx, "posterior-ensemble", func() error {
		found, err := c.at(env).Condition(ctx, c.ensemble, history)
		if err != nil {
			return err
		}
		*next = *found
		s := next.Sample()
		kept.summary = figuresOf(env, s, next.Figures(env), history)
		kept.summary.Directions = next.Directions()
		kept.shown = dense.Pick(next.Values(env), dense.Resample(s.W, min(max(shownNumbers/s.Z.Cols, 100), shownSamples)))
		kept.predictions = next.Diagnose(env).Quantiles(predictionLevels...)
		return nil
	}, next, &kept)
	c.ensemble, c.known = next, posterior.Restore(env.Study, history, posterior.State{})
	return kept.whole(), err
}

// infer needs no chain for exact samples, since true solves have weighed the ensemble.
func (c *subspaceEngine) infer(ctx context.Context, figures *Posterior, sampling Sampling) (*Inference, error) {
	var s posterior.Sample
	var values dense.Matrix
	if figures != nil {
		s, values = c.ensemble.Sample(), c.ensemble.Values(c.env)
	} else {
		var err error
		if s, values, err = c.at(c.env).Prior(ctx); err != nil {
			return nil, err
		}
		figures = figuresOf(c.env, s, values, c.known.History())
	}
	draws := sampling.Draws
	if draws == 0 { // more would only repeat
		draws = len(s.W)
	} else if float64(draws) > 2*s.ESS {
		c.env.Warn("the %d samples repeat, since the ensemble is worth only %.0f; raise method.max_solves for more", draws, s.ESS)
	}
	inference := &Inference{Posterior: *figures, Samples: dense.Gonum(dense.Pick(values, dense.Resample(s.W, draws)))}
	inference.Posterior.Correlation = s.Correlation(c.env.Problem.Prior)
	return inference, nil
}

// forecastInSubspace takes the budget for the solves. A model that proves linear needs fewer.
func (c *campaign) forecastInSubspace(t *Trial) {
	const secondsPerStage = 5
	s := c.study
	solves := func(stages int) int64 {
		most := ensemble.Solves(stages, len(s.Data) > 0, s.Truth != nil || len(s.Measured) >= stages)
		if s.Method.MaxSolves > 0 {
			most = s.Method.MaxSolves * most / max(ensemble.Solves(len(s.Stages), len(s.Data) > 0, s.Truth != nil || len(s.Stages) > 1), most)
		}
		return int64(most)
	}
	stages := s.stagesOfRun()
	t.Run = Forecast{Stages: stages, Waits: stages < len(s.Stages), Solves: solves(stages)}
	t.Run.Seconds = float64(t.Run.Solves)*t.SolveSeconds + secondsPerStage*float64(stages)
	t.LikelySolves = [2]int64{solves(len(s.Stages)) / (2 * forecastFactor), solves(len(s.Stages))}
	t.Subspace = true
}
