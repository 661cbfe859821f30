package oed

import (
	"cmp"
	"context"
	"errors"

	"github.com/sonde-oed/sonde/pkg/dirt"
)

// A planner scores and chooses the designs of one stage.
type planner struct {
	*runner
	// base is the request that each of the stage's own completes.
	base Request
	// info is nil if there is no joint map.
	info *MapInfo
	// tried counts the designs that the search has scored.
	tried int
}

// newPlanner fits what scoring a stage needs: the surrogate and the joint map.
func (r *runner) newPlanner(ctx context.Context, stage Stage) (*planner, error) {
	if err := r.train(ctx, stage); err != nil {
		return nil, err
	}
	p := &planner{runner: r, base: r.known}
	p.base.Stage = stage
	if r.study.Method.Estimator == Nested {
		return p, nil
	}
	dim := len(stage)*len(r.study.Observations) + len(r.study.Parameters)
	settings := r.mapSettings(PhaseMap, seedJoint)
	if r.study.Method.Estimator == MapOnly { // nothing will correct it
		settings.Hellinger = cmp.Or(settings.Hellinger, 0.025)
		settings.MaxEvaluations = cmp.Or(settings.MaxEvaluations, 80_000*min(stage.free()+dim, 10))
	}
	state, err := dirt.Build(ctx, jointTarget{r, p.base}, dirt.State{Map: &dirt.Map{Given: stage.free(), Dim: dim}}, settings)
	if errors.Is(err, dirt.ErrNoMass) {
		err = r.failure("at every sample")
	}
	if err != nil {
		return nil, err
	}
	p.base.Map, p.info = state.Map, &MapInfo{state.Hellinger, len(state.Map.Layers), state.Map.Rank(), state.Evaluations}
	p.judgeMap()
	return p, nil
}

func (r *runner) mapSettings(phase Phase, use uint64) dirt.Settings {
	m := r.study.Method
	return dirt.Settings{
		Hellinger: m.Hellinger, MaxEvaluations: m.MaxEvaluations, MaxRank: m.MaxRank, Nodes: m.Nodes, Temperatures: m.Temperatures,
		Seed: r.seed(use),
		Sweep: func(layer, sweep, rank, evaluations int) {
			r.report(Event{Phase: phase, Layer: layer, Sweep: sweep, Rank: rank, Evaluations: evaluations})
		},
		Layer: func(s dirt.State) error {
			r.report(Event{Phase: phase, Layer: len(s.Map.Layers), Rank: s.Map.Rank(), Evaluations: s.Evaluations, Hellinger: s.Hellinger, Beta: s.Beta})
			return nil
		},
	}
}

// plan chooses and scores the stage's design.
func (p *planner) plan(ctx context.Context) (StageResult, error) {
	designs, err := p.choose(ctx)
	if err != nil {
		return StageResult{}, err
	}
	scored, err := p.scores(ctx, designs)
	if err != nil {
		return StageResult{}, err
	}
	return StageResult{Design: scored[0].Design, Score: scored[0].Score, RunnersUp: scored[1:], Map: p.info, Surrogate: p.training.info}, nil
}
