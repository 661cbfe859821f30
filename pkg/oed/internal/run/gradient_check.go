package run

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const (
	// A check covers up to checkedOutputs, and tries up to checkDraws of the prior for one that the model solves.
	checkedOutputs, checkDraws = 64, 3
	// An error is hidden along one direction in some tens, so a check takes two.
	checkDirections = 2
	// A slope may be off by slopeTolerance of its typical size, or else by hiddenSlope noise standard
	// deviations for each of the prior's. The longest step makes that of a solver's error of a hundredth.
	slopeTolerance, hiddenSlope = 0.02, 0.1
)

// checkSteps are in standard deviations of the prior. The first suits most models, the long ones a solver's noise,
// and the last a sharp bend. An output must agree at one of them.
var checkSteps = [...]float64{1e-3, 1e-2, 1e-1, 1e-5}

// MostCheckSolves bounds the solves of a check, if none fails.
const MostCheckSolves = int64(2 * checkDirections * len(checkSteps))

// gradientFault says why the model's derivatives cannot be trusted, or nothing. It compares them with central
// differences along random directions, at a draw from the prior.
func (e Env) gradientFault(ctx context.Context, design []float64, wanted []int) (fault string, err error) {
	rng := rand.New(rand.NewPCG(e.SeedOf(GradientStream), 0))
	outputs := dense.Indices(len(e.Problem.Observations))
	if len(outputs) > checkedOutputs && len(wanted) > 0 {
		outputs = slices.Clone(wanted)
	}
	if len(outputs) > checkedOutputs {
		rng.Shuffle(len(outputs), func(i, j int) { outputs[i], outputs[j] = outputs[j], outputs[i] })
		outputs = outputs[:checkedOutputs]
	}
	for range checkDraws {
		draws := dense.New(1+checkDirections, e.Problem.Prior.Dim())
		for i := range draws.Data {
			draws.Data[i] = rng.NormFloat64()
		}
		c := gradientCheck{Env: e, design: design, outputs: outputs, z: dense.Row(draws, 0)}
		var decided bool
		if fault, decided, err = c.run(ctx, dense.ToRows(draws)[1:]); decided || err != nil {
			return fault, err
		}
	}
	return fmt.Sprintf("they could not be checked at %d draws from the prior: %s", checkDraws, fault), nil
}

// A gradientCheck is the comparison at one point z, in standard normal coordinates.
type gradientCheck struct {
	Env
	design, z []float64
	outputs   []int
}

// parameters returns a row for each step along a direction.
func (c gradientCheck) parameters(direction []float64, steps ...float64) dense.Matrix {
	z := dense.New(len(steps), len(c.z))
	for i, h := range steps {
		floats.AddScaledTo(dense.Row(z, i), c.z, h, direction)
	}
	return c.Problem.Prior.Parameters(z)
}

// run is undecided, with the reason as its fault, if the model fails at the point.
func (c gradientCheck) run(ctx context.Context, directions [][]float64) (fault string, decided bool, err error) {
	answer, tally, err := c.Farm.Gradients(ctx, c.design, c.outputs, c.Problem.Prior.Parameters(dense.OneRow(c.z)))
	if err != nil || tally.Failed > 0 {
		return firstReason(tally), false, err
	}
	gradients, faults := dense.View(len(c.outputs), len(c.z), answer.Data), map[int]string{}
	// A slope is numbered by its direction, and then its output.
	doubtful := dense.Indices(len(directions) * len(c.outputs))
	for _, h := range checkSteps {
		var ends dense.Matrix
		for _, direction := range directions {
			ends = dense.Stack(ends, c.parameters(direction, -h, h))
		}
		solved, err := c.Farm.Do(ctx, task.Task{Kind: task.Solve, Rows: dense.Prefix(c.design, ends)}, evaluate.OnePoint)
		if err != nil {
			return "", false, err
		}
		if len(dense.FiniteRows(solved, 0, ends.Rows)) < ends.Rows {
			return "the solves for their differences failed", false, nil
		}
		doubtful = slices.DeleteFunc(doubtful, func(slope int) bool {
			i, first := slope%len(c.outputs), slope/len(c.outputs)*2
			fault := c.compare(c.outputs[i], dense.Row(gradients, i), h, dense.Rows(ends, first, first+2), dense.Rows(solved, first, first+2))
			if faults[slope] == "" {
				faults[slope] = fault
			}
			return fault == ""
		})
		if len(doubtful) == 0 {
			return "", true, nil
		}
	}
	wrong := map[int]bool{}
	for _, slope := range doubtful {
		wrong[slope%len(c.outputs)] = true
	}
	return fmt.Sprintf("they disagree with central differences for %d of %d observations; %s; "+
		"check their sign, their scale and the order of the parameters", len(wrong), len(c.outputs), faults[doubtful[0]]), true, nil
}

// compare says how the gradient of an output differs from the solves at the two ends of a step, or nothing.
func (c gradientCheck) compare(output int, gradient []float64, h float64, ends, solved dense.Matrix) string {
	from, to := dense.Row(solved, 0), dense.Row(solved, 1)
	terms := floats.SubTo(make([]float64, len(gradient)), dense.Row(ends, 1), dense.Row(ends, 0))
	floats.Mul(terms, gradient)
	floats.Scale(1/(2*h), terms)
	claimed, found := floats.Sum(terms), (to[output]-from[output])/(2*h)
	off := math.Abs(claimed - found)
	// The terms may cancel by chance. Their norm is the size of the slope along a typical direction.
	if off <= slopeTolerance*max(math.Abs(claimed), floats.Norm(terms, 2)) {
		return ""
	}
	moved := slices.Clone(from)
	if moved[output] += off; c.Problem.Noise.Distance(c.design, dense.Row(ends, 0), from, moved) <= hiddenSlope {
		return ""
	}
	return fmt.Sprintf("along a random direction the slope of %s is %.4g by its gradient, and %.4g by differences",
		c.Problem.Observations[output], claimed, found)
}
