package oed

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
	"github.com/sonde-oed/sonde/pkg/oed/internal/rehearse"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// Rehearse simulates the study's whole campaign so many times, each with a truth of its own. It takes no
// notice of the study's Truth and Measured. A costly model is solved only to fit its surrogate.
func Rehearse(ctx context.Context, study *Study, runs int, opts Options) (*Rehearsal, error) {
	if runs < rehearse.LeastRuns {
		return nil, badInput(fmt.Errorf("a rehearsal needs at least %d runs", rehearse.LeastRuns))
	}
	if study.Open {
		return nil, badInput(errors.New("a rehearsal needs a count of stages, and the study leaves them open; set stages"))
	}
	c, err := newCampaign(study, opts)
	if err != nil {
		return nil, err
	}
	if err := c.chooseEngine(ctx); err != nil {
		return nil, err
	}
	if _, inSubspace := c.engine.(*subspaceEngine); inSubspace {
		return nil, badInput(errors.New("a rehearsal needs a surrogate of all the parameters, which a study in the informed " +
			"subspace does not fit; set method.subspace: false, or run the job with a truth"))
	}
	if _, err := c.begin(ctx); err != nil {
		return nil, err
	}
	c.enter(1)
	if quick, ok := c.engine.(*quickEngine); ok {
		quick.full()
	}
	if err := accuracy.ForPlan(ctx, c.env, c.known, slices.Concat(c.env.Stages...)); err != nil {
		return nil, err
	}
	if err := c.trainer.ForAllStages(ctx, c.env, c.known); err != nil {
		return nil, err
	}
	r, err := rehearse.Rehearse(ctx, c.env, string(c.study.Criterion), c.known, c.trainer.StandIns(), runs)
	if errors.Is(err, space.ErrNoDesign) {
		return nil, badInput(err)
	}
	if err != nil {
		return nil, err
	}
	if err := r.Check(c.env); err != nil {
		return nil, err
	}
	result := c.rehearsed(r)
	result.Runs, result.Cost, result.Warnings, result.Failures = runs, c.cost(), c.warnings(), c.failures()
	return result, nil
}

func (c *campaign) rehearsed(r *rehearse.Rehearsal) *Rehearsal {
	names := c.env.Problem.Parameters
	result := &Rehearsal{Coverage: Coverage{named(names, r.Coverage(0.5)), named(names, r.Coverage(0.95))}}
	var stageOfRow []float64
	for k, stage := range c.study.Stages {
		gain := func(p rehearse.Policy) Mean {
			m, _ := r.Gain(p, k)
			return Mean{max(m.Value, 0), [2]float64{max(m.Value-m.Margin, 0), max(m.Value+m.Margin, 0)}}
		}
		sd := func(p rehearse.Policy) Values { return named(c.env.Problem.Summarised(), r.SD(p, k)) }
		stageOfRow = append(stageOfRow, slices.Repeat([]float64{float64(k + 1)}, len(stage))...)
		result.Gain, result.Random, result.Fixed = gain(rehearse.Adaptive), gain(rehearse.Random), gain(rehearse.Fixed)
		result.ByStage = append(result.ByStage, RehearsedStage{
			Stage: k + 1, Experiments: len(stageOfRow), Gain: result.Gain, Random: result.Random, Fixed: result.Fixed,
			SD: sd(rehearse.Adaptive), RandomSD: sd(rehearse.Random), FixedSD: sd(rehearse.Fixed),
		})
	}
	lead := func(p rehearse.Policy) Mean {
		_, m := r.Gain(p, len(c.study.Stages)-1)
		return Mean{m.Value, [2]float64{m.Value - m.Margin, m.Value + m.Margin}}
	}
	result.OverRandom, result.OverFixed = lead(rehearse.Random), lead(rehearse.Fixed)
	var experiments, ranks [][]float64
	columns := len(c.env.Problem.Design) + len(c.study.Observations)
	first := len(c.env.Problem.Design) - len(c.study.Design) // past any placeholder
	for i, one := range r.Runs[rehearse.Adaptive] {
		if !one.Whole() {
			continue
		}
		ranks = append(ranks, one.Ranks)
		for j, stage := range stageOfRow {
			experiments = append(experiments, slices.Concat([]float64{float64(i + 1), stage}, dense.Row(r.Truths, i), dense.Row(one.Experiments, j)[first:columns]))
		}
	}
	result.Experiments, result.Ranks = dense.Gonum(dense.FromRows(experiments)), dense.Gonum(dense.FromRows(ranks))
	return result
}
