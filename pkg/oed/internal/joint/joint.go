// Package joint builds the transport map of design, data and parameters (the paper's sections 3.2
// and 4.3, and its Algorithm 3).
//
// The map is conditional on the design, which is not transported: optima often lie on a bound,
// where a transported design is least accurate. The density is tempered by widening the noise, so
// exact samples cost one solve and serve every temperature.
package joint

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// uncorrectedDistance is the default Hellinger distance where nothing will correct the map.
const uncorrectedDistance = 0.025

// regressionEvaluations is the budget of a map without trains.
const regressionEvaluations = 8192

// Build returns the map for the stage, the knowledge and the stand-ins of a base task. Without trains
// it is one linear model or regression, which costs next to nothing. With them, a network may take their place.
func Build(ctx context.Context, env run.Env, base task.Task, trains bool) (dirt.State, error) {
	settings := env.MapSettings(run.JointStream)
	if !trains {
		settings.NoTrains, settings.MaxEvaluations = true, env.Method.Scaled(regressionEvaluations, regressionEvaluations/4)
	}
	settings.Temperatures = env.Method.Temperatures
	settings.Networks = true
	if env.Method.Estimator == task.MapOnly {
		settings.Hellinger = cmp.Or(settings.Hellinger, uncorrectedDistance)
	}
	dim := len(base.Stage)*len(env.Problem.Observations) + env.Problem.Prior.Dim()
	return env.Build(ctx, run.MapBuild{
		Step: "joint", Phase: run.Mapping, Target: target{env.Farm, env.Problem, base},
		From: &dirt.Map{Given: base.Stage.Free(), Dim: dim}, Settings: settings,
	})
}

// A target is the density p_β(y | θ, e)·π(θ), evaluated by tasks.
type target struct {
	farm *evaluate.Farm
	// problem has only the observations that the stage measures, unlike the farm's.
	problem *evaluate.Problem
	// base is the task that each of the target's own completes.
	base task.Task
}

// LogRatio implements dirt.Target.
func (t target) LogRatio(ctx context.Context, m *dirt.Map, beta float64, reference *mat.Dense) ([]float64, error) {
	ratios := t.base
	ratios.Kind, ratios.Map, ratios.Beta, ratios.Rows = task.JointRatio, m, beta, reference.RawMatrix()
	answer, err := t.farm.Do(ctx, ratios, evaluate.OnePoint)
	return dense.Column(answer, 0), err
}

// Draw implements dirt.Target.
func (t target) Draw(ctx context.Context, m *dirt.Map, n int, seed uint64) (dirt.Sample, error) {
	return t.drawAt(ctx, m, qmc.ForFitting(n, m.Given, m.Dim, seed).RawMatrix())
}

// DrawEvenly is Draw from points that are quasi-random in all their variables.
func (t target) DrawEvenly(ctx context.Context, m *dirt.Map, n int, seed uint64) (dirt.Sample, error) {
	return t.drawAt(ctx, m, qmc.Mixed(n, m.Given, m.Dim, seed).RawMatrix())
}

// drawAt returns the sample of some points, each a design in the unit cube, and then standard normal
// numbers for the parameters and the noise.
func (t target) drawAt(ctx context.Context, m *dirt.Map, points dense.Matrix) (dirt.Sample, error) {
	parameters := t.problem.Prior.Dim()
	draws := t.base
	draws.Kind, draws.Rows = task.JointDraw, dense.Stack(dense.Columns(points, 0, m.Given+parameters))
	answer, err := t.farm.Do(ctx, draws, evaluate.OnePoint)
	if err != nil {
		return nil, err
	}
	solved := dense.FiniteRows(answer, 0, points.Rows)
	points, answer = dense.Pick(points, solved), dense.Pick(answer, solved)
	u := dense.Columns(points, 0, m.Given)
	return &sample{
		stage:     t.base.Stage,
		noise:     t.problem.Noise,
		u:         u,
		designs:   designsAt(t.problem, t.base.Stage, u),
		eps:       t.problem.Noise.Widened(dense.Columns(points, m.Given+parameters, points.Cols)),
		v:         dense.Columns(answer, 0, parameters),
		logPrior:  dense.Column(answer, parameters),
		predicted: dense.Columns(answer, parameters+1, answer.Cols),
	}, nil
}

// designsAt returns the design at each row of u. One that the limits rule out stands for the nearest
// that they allow.
func designsAt(p *evaluate.Problem, stage space.Stage, u dense.Matrix) dense.Matrix {
	designs, region := stage.Designs(u), p.Rules.Region(stage, dense.Matrix{})
	for i := range designs.Rows {
		region.Snap(dense.Row(designs, i))
	}
	return designs
}

// Draws answers task.JointDraw. A row is a design in the unit cube and a standard normal point. Its
// answer is the parameters as the joint map sees them, their log density, and the predictions.
func Draws(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	given := t.Stage.Free()
	p := posterior.Draw(t.Known, dense.Columns(t.Rows, given, t.Rows.Cols))
	predicted := e.Predict(designsAt(e.Problem, t.Stage, dense.Columns(t.Rows, 0, given)), p.Z)
	return dense.Beside(p.V, dense.OneColumn(p.LogV), predicted), nil
}

// Ratios answers task.JointRatio: at each reference point, the log ratio between the target and the
// density of the task's map.
func Ratios(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	points, logRatio := t.Map.Forward(dense.Gonum(t.Rows))
	x, given := points.RawMatrix(), t.Map.Given
	p := posterior.Locate(t.Known, dense.LastColumns(x, e.Problem.Prior.Dim()))
	designs := designsAt(e.Problem, t.Stage, dense.Columns(x, 0, given))
	data, predicted := e.Problem.Noise.Widened(dense.Columns(x, given, x.Cols-p.V.Cols)), e.Predict(designs, p.Z)
	l, logBeta := e.Problem.Noise.Likelihood(), math.Log(t.Beta)
	for i, logQ := range logRatio {
		logLikelihood := l.Tempered(dense.Row(data, i), dense.Row(designs, i), dense.Row(predicted, i), t.Beta, logBeta)
		logRatio[i] = p.LogV[i] + logLikelihood - logQ
	}
	return dense.OneColumn(logRatio), nil
}
