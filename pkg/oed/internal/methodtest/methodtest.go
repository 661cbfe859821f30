// Package methodtest sets up small studies for the tests of the method's packages.
package methodtest

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An Answer is the function that answers one kind of task.
type Answer func(*evaluate.Evaluator, task.Task) (dense.Matrix, error)

// Problem returns a problem with so many standard normal parameters, one design variable in [0, 1]
// and one Gaussian observation.
func Problem(parameters int, noise likelihood.Scale, model func(e float64, theta []float64) float64) *evaluate.Problem {
	p := &evaluate.Problem{
		Model: forward.Func(func(e, theta, y []float64) error {
			y[0] = model(e[0], theta)
			return nil
		}),
		Noise: likelihood.New([]likelihood.Observation{{Name: "y", Scale: noise}}, 1, nil),
		Range: space.Box{{High: 1}}, Rules: &space.Rules{Axes: []space.Axis{{Name: "e", Whole: space.Range{High: 1}}}},
		Design: []string{"e"}, Observations: []string{"y"},
	}
	marginals := make([]prior.Marginal, parameters)
	for k := range marginals {
		marginals[k].FromNormal = func(z float64) float64 { return z }
		p.Parameters = append(p.Parameters, fmt.Sprint("m", k+1))
	}
	p.Prior = prior.New(marginals, nil)
	return p
}

// Line returns the problem y = m1 + e·m2, with Gaussian noise.
func Line(sd float64) *evaluate.Problem {
	return Problem(2, likelihood.Scale{Absolute: sd}, func(e float64, m []float64) float64 { return m[0] + e*m[1] })
}

// Env returns the first stage, of so many experiments, of a study whose tasks get the given answers.
func Env(p *evaluate.Problem, experiments int, answers map[task.Kind]Answer) run.Env {
	execute := func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		e, err := p.Evaluator(ctx, t.StandIns)
		if err != nil {
			return dense.Matrix{}, task.Tally{}, err
		}
		pieces := []dense.Matrix{t.Rows}
		if !t.Kind.IsDensity() {
			pieces = nil
			for _, row := range dense.ToRows(t.Rows) {
				pieces = append(pieces, dense.OneRow(row))
			}
		}
		for i := 0; i < len(pieces) && err == nil; i++ {
			t.Rows = pieces[i]
			pieces[i], err = answers[t.Kind](e, t)
		}
		return dense.Stack(pieces...), *e.Tally, err
	}
	study := &run.Study{
		Problem: p, Stages: []space.Stage{slices.Repeat(space.Stage{p.Range}, experiments)},
		Method: run.Method{Estimator: task.Refined}, Seed: 1,
	}
	farm := &evaluate.Farm{Problem: p, Executor: execute, MaxFraction: 0.01}
	return run.Env{Study: study, Farm: farm, Journal: &checkpoint.Journal{}, Warnings: &run.Warnings{}}.At(1, dense.Matrix{})
}

// Criterion returns the one of that name on all of a problem's parameters.
func Criterion(name string, p *evaluate.Problem) criterion.Criterion {
	return criterion.Named(name, criterion.Goal{Values: p.Prior.Parameters})
}
