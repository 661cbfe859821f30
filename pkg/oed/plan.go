package oed

import (
	"context"
	"errors"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/accuracy"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// planStep is the step whose outcome is a planned.
const planStep = "plan"

// planned is all that is kept of a stage's plan.
type planned struct {
	result *StageResult
	survey plan.Survey
	// joint is the joint map, if there is one, and known what it was built on.
	joint *dirt.Map
	known task.Known
	// basis is set if the map is one of a subspace, at the chosen design.
	basis dense.Matrix
}

// Keep implements checkpoint.Keeper.
func (p *planned) Keep(a *checkpoint.Archive) {
	checkpoint.Value(a, "plan", &p.result)
	checkpoint.Value(a, "plain", &p.known.Plain)
	checkpoint.Value(a, "linearised", &p.survey.Linearised)
	a.Map("prior", &p.known.Prior)
	a.Map("built", &p.joint)
	a.Matrix("shown", &p.survey.Rows)
	a.Matrix("basis", &p.basis)
}

func (p *planned) jointMap(stage Stage) *JointMap {
	switch {
	case p.joint == nil:
		return nil
	case p.basis.Rows > 0:
		chosen := convert(p.result.Design, func(e Values) Box { return convert(e, func(v Value) Range { return Range{v.Value, v.Value} }) })
		return &JointMap{Stage: chosen, Selected: p.result.Selected, Map: p.joint, Basis: dense.Gonum(p.basis)}
	case p.known.Plain:
		return &JointMap{Stage: stage, Selected: p.result.Selected, Map: p.joint}
	}
	return &JointMap{Stage: stage, Selected: p.result.Selected, Map: p.joint, Prior: p.known.Prior}
}

// plan chooses and scores the current stage's design. With a truth, it also simulates the
// measurements.
func (c *campaign) plan(ctx context.Context, into *planned) error {
	advice, err := c.engine.advise(ctx)
	if errors.Is(err, space.ErrNoDesign) {
		return badInput(fmt.Errorf("stage %d: %w", c.env.Stage, err))
	}
	if err != nil {
		return err
	}
	best := c.scored(advice.Scores[0])
	result := &StageResult{
		Design: best.Design, Selected: best.Selected, Score: best.Score, Price: best.Price, RunnersUp: convert(advice.Scores[1:], c.scored),
		Map: mapInfo(advice.joint), Surrogate: (*SurrogateInfo)(c.trainer.Info()),
	}
	for i, low := range perExperiment(c.env.Problem.Design, c.env.Problem.Shown(advice.Low)) {
		result.Windows = append(result.Windows, Window{low, named(c.env.Problem.Design, advice.High[i*len(low):])})
	}
	result.Growth = convert(advice.Growth, func(s plan.PartScore) PartScore { return PartScore(s) })
	result.Targets = convert(advice.Outlooks, func(o plan.Outlook) Outlook { return Outlook(o) })
	*into = planned{result: result, survey: advice.Survey, joint: advice.joint.Map, known: advice.known, basis: advice.basis}
	if c.study.Truth != nil && c.env.Stage > len(c.study.Measured) {
		result.Data, err = c.simulate(ctx, advice.Scores[0].Design, advice.Scores[0].Selected)
	}
	return err
}

// simulate returns measurements made at the truth. Those that are not selected are missing.
func (c *campaign) simulate(ctx context.Context, design []float64, selected []int) ([]Values, error) {
	farm, noise := c.env.Farm, c.env.Problem.Noise
	farm.Restart()
	output, err := accuracy.Solve(ctx, c.env, design, c.study.Truth)
	if err != nil {
		return nil, err
	}
	if !dense.Finite(output) {
		return nil, farm.Failure("at the truth")
	}
	predicted := noise.Prediction(design, c.study.Truth, output)
	data := make([]float64, len(predicted))
	eps := qmc.Normal(1, len(data), c.env.SeedOf(run.NoiseStream)).RawRowView(0)
	noise.Likelihood().Simulate(data, design, predicted, eps, 1)
	data = noise.Keeping(selected, noise.DataFromScale(data))
	return perExperiment(c.env.Problem.Observations, noise.Narrowed(dense.OneRow(data)).Data), nil
}

// priceDigits hides the rounding of a sum.
const priceDigits = 14

func (c *campaign) scored(s plan.Score) ScoredDesign {
	scored := ScoredDesign{
		Design: c.study.settings(s.Design), Selected: c.study.selectedNames(s.Selected),
		Score: Score{Criterion: c.study.Criterion, Value: s.Value, Interval: s.Interval, MapValue: s.MapValue},
	}
	if rules := c.env.Problem.Rules; rules.Price != nil {
		scored.Price = new(space.Significant(rules.TotalPrice(s.Design), priceDigits))
	}
	return scored
}

func mapInfo(s dirt.State) *MapInfo {
	if s.Map == nil {
		return nil
	}
	return &MapInfo{
		Hellinger: s.Hellinger, Layers: len(s.Map.Layers), MaxRank: s.Map.Rank(), Evaluations: s.Evaluations, Steps: s.Steps,
	}
}

func surveyOf(stage Stage, s plan.Survey) *Survey {
	if s.Rows.Rows == 0 {
		return nil
	}
	points, random, slots := s.Split(stage.bounds())
	return &Survey{
		Free: slots, Nodes: plan.SurveyNodes(len(slots)), Points: dense.Gonum(points), Random: dense.Gonum(random),
		Linearised: s.Linearised,
	}
}
