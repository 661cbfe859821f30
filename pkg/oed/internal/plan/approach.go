package plan

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An approach says how a stage is planned.
type approach struct {
	// unmapped says that there is no joint map.
	unmapped bool
	// trains says that the joint map gets tensor trains, and not only a regression.
	trains bool
	// screen says that a grid over the stage's ranges can find the best design.
	screen bool
	// scanned, if set, holds the best design already.
	scanned *scalarChooser
}

// Trains are built where they bring the joint map within poorMap of its target, so that it screens
// designs and proposes samples. BenchmarkWhereTrainsReach measures how far that goes.
const (
	maxTrainOutputs = 4
	maxTrainGain    = 12 // nats, of the linearised model
	// A sweep's budget stops growing at a dozen variables, and a regression's time grows as their cube.
	maxTrainParameters = 48
	// A best design within nearEnd of the end of a range, but not on it, shows that the range spans
	// decades. No grid resolves that.
	nearEnd = 1e-3
)

func chooseApproach(ctx context.Context, env run.Env, base task.Task, c criterion.Criterion) (approach, error) {
	m, stage, plain := env.Method, base.Stage, env.Problem.Rules.Plain()
	if m.Estimator == task.MapOnly {
		return approach{trains: true, screen: plain}, nil
	}
	if !env.Problem.Noise.Continuous() || c.Sampling().Marginal { // no joint map can serve
		a := approach{unmapped: true}
		var err error
		if m.Estimator == task.Refined && m.InnerSamples == 0 && env.Problem.Scalar(stage) {
			a.scanned, err = scan(ctx, env, base, c)
		}
		return a, err
	}
	asked, many := m.TunesMaps(), env.Problem.Prior.Dim() > maxTrainParameters
	// A lone stage keeps its trains, since the joint map is then a part of its result.
	later := len(env.Stages) > 1 || base.Known.History.Rows > 0 || m.Precision > 0 || many
	if later && m.Estimator == task.Refined && m.InnerSamples == 0 && env.Problem.Scalar(stage) {
		if found, err := scan(ctx, env, base, c); found != nil || err != nil {
			return approach{trains: asked, scanned: found}, err
		}
	}
	if !plain || many || m.Hurried() || stage.Free() > maxGridded || len(stage)*len(env.Problem.Observations) > maxTrainOutputs {
		return approach{trains: asked}, nil
	}
	p := proposer{env: env, base: base, criterion: "D"}
	pilot, err := p.propose(ctx, make([][]float64, 1), 0, min(p.samples(), leastSamples), 0)
	if err != nil {
		return approach{}, err
	}
	small := pilot[0].Score <= maxTrainGain
	for _, u := range stage.Unit(pilot[0].Design) {
		small = small && (u == 0 || u > nearEnd)
	}
	return approach{trains: small || asked, screen: small}, nil
}
