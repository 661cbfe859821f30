// Package estimate scores designs by nested importance sampling, with an interval.
//
// Outer samples of parameters and noise are exact. For each, inner samples from a proposal estimate
// the posterior. One row of a task is an independent group of such samples, and an [Estimator]
// asks for groups until the score is precise. docs/mathematics.md has the formulas.
package estimate

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An Estimator scores the designs of one stage.
type Estimator struct {
	Env       run.Env
	Criterion criterion.Criterion
	// Base holds the stage, what is known, the stand-ins and the joint map.
	Base task.Task
	// Linearised says that Laplace approximations have proved a better proposal than the map.
	Linearised bool
	// Scalar says that the outcomes of the stage's one observation can be listed, in place of nesting.
	Scalar bool
	// Target is as in task.Scoring.
	Target int
	// Calibrated, unless it is zero, holds the sizes to start from.
	Calibrated Sizes
	// searchPool, if above 0, is a pool that does for a search without inner samples.
	searchPool int
}

// Sizes are the sample sizes of an estimate: so many independent Groups, each with so many Outer
// samples, a Pool, and Inner samples for each outer one that the pool does not serve.
type Sizes struct {
	Groups, Outer, Pool, Inner int
	// AlwaysInner uses the inner samples even where the pool did better, so that the estimates of
	// neighbouring designs compare.
	AlwaysInner bool
	// Starts, Ridge and Control are as in task.Scoring.
	Starts         int
	Ridge, Control bool
}

const (
	// Designs in one row share their particles, which saves most where one solve serves them all.
	designsPerRow, sweptDesignsPerRow = 8, 32
	// maxPredictions bounds the numbers that one row holds for that, to 32 MB.
	maxPredictions = 1 << 22
	// poolAdvantage is the factor by which inner samples must narrow the gap to be preferred. For a
	// given gap the pool's value is the more exact, since its bias is spread thinly.
	poolAdvantage = 2
)

// newTask returns a task without rows, and a bound on the work of each.
func (e *Estimator) newTask(estimator task.Estimator, designs [][]float64, size Sizes) (task.Task, evaluate.Demand) {
	t, p := e.Base, e.Env.Problem
	chunk := designsPerRow
	if p.Sweeps() && estimator != task.MapOnly {
		chunk = sweptDesignsPerRow
	}
	if estimator == task.Scalar {
		chunk = scalarDesignsPerRow
	}
	predictions := (size.Outer + size.Pool) * len(t.Stage) * len(p.Whole().Observations)
	chunk = max(min(chunk, len(designs), maxPredictions/predictions), 1)
	if len(designs[0]) > t.Stage.Size() { // choices, of which a row holds the predictions of one at a time
		chunk = min(len(designs), choicesPerRow)
	}
	t.Kind, t.Designs = task.Score, dense.FromRows(designs)
	t.Score = task.Scoring{
		Criterion: e.Criterion.Name(), Estimator: estimator, Target: e.Target, Linearised: e.Linearised,
		Outer: size.Outer, Inner: size.Inner, Pool: size.Pool, Chunk: chunk, Starts: size.Starts, Ridge: size.Ridge, Control: size.Control,
	}
	if estimator == task.MapOnly {
		return t, evaluate.Demand{}
	}
	inner := size.Inner
	if e.Linearised {
		inner += size.climbs() * maxNewtonSteps * (p.Prior.Dim() + 1)
	}
	if size.Control {
		inner += p.Prior.Dim() + 1
	}
	points := size.Outer*(1+chunk*inner) + 2*size.Pool
	if e.Criterion.Sampling().Marginal {
		points = 3*points + scaleSamples + chunk*blurSamples*(p.Prior.Dim()+1)
	}
	return t, evaluate.Demand{Points: points, Designs: chunk}
}

// Kind returns the estimator that scores.
func (e *Estimator) Kind() task.Estimator {
	if e.Scalar {
		return task.Scalar
	}
	return e.Env.Method.Estimator
}

func groupSeed(seed uint64, group int) float64 { return task.SeedValue(qmc.Seed(seed, uint64(group))) }

// Estimate scores designs on common random numbers, so that their differences are precise. They may be the rows
// of task.Choice.
func (e *Estimator) Estimate(ctx context.Context, estimator task.Estimator, designs [][]float64, size Sizes, seed uint64) ([]Estimate, error) {
	t, demand := e.newTask(estimator, designs, size)
	var rows [][]float64
	for first := 0; first < len(designs); first += t.Score.Chunk {
		for g := range size.Groups {
			rows = append(rows, []float64{groupSeed(seed, g), float64(first)})
		}
	}
	t.Rows = dense.FromRows(rows)
	answer, err := e.Env.Farm.Do(ctx, t, demand)
	if err != nil {
		return nil, err
	}
	estimates := make([]Estimate, len(designs))
	for i := range estimates {
		first, column := i/t.Score.Chunk*size.Groups, i%t.Score.Chunk*columnsPerDesign
		groups := dense.Block(answer, first, first+size.Groups, column, column+columnsPerDesign)
		pool, inner := readBrackets(groups, 0), readBrackets(groups, bracketColumns)
		pool.PoolStarved, pool.PoolGap = pool.Starved, pool.Gap()
		inner.PoolStarved, inner.PoolGap, inner.UsedInner = pool.Starved, pool.Gap(), true
		estimates[i] = pool
		if size.Inner > 0 && (size.AlwaysInner || !(pool.Gap() < poolAdvantage*inner.Gap())) {
			estimates[i] = inner
		}
	}
	return estimates, nil
}

// readBrackets reads the brackets that start at a column, one in each row, less the controls.
func readBrackets(groups dense.Matrix, column int) Estimate {
	taken := corrections(dense.LastColumns(groups, controlColumns))
	read := func(column int) []float64 {
		x := dense.Column(groups, column)
		return floats.SubTo(x, x, taken)
	}
	starved := stat.Mean(dense.Column(groups, column+3), nil)
	return Estimate{Value: read(column), Lower: read(column + 1), Upper: read(column + 2), Starved: starved}
}

// The map's own estimate takes so many groups and samples in all, beside a corrected score and
// alone. mapInner is the number for each data set, where the criterion needs several.
const (
	mapGroups, mapSamples           = 16, 1 << 13
	mapAloneGroups, mapAloneSamples = 32, 1 << 15
	mapInner                        = 4
)

// MapSizes returns the sizes for the map's own estimator on about n samples.
func (e *Estimator) MapSizes(groups, n, inner int) Sizes {
	if !e.Criterion.Sampling().Conditional {
		return Sizes{Groups: groups, Outer: max(n/groups, 1)}
	}
	return Sizes{Groups: groups, Outer: max(n/groups/inner, 1), Inner: inner}
}

// FromMap returns the map's own estimate for each design.
func (e *Estimator) FromMap(ctx context.Context, designs [][]float64) ([]Estimate, error) {
	size := e.MapSizes(mapGroups, mapSamples, mapInner)
	if e.Calibrated != (Sizes{}) || e.Scalar { // the map is far coarser than these samples
		size = e.MapSizes(pilotGroups, mapSamples/8, mapInner)
	}
	if m := e.Env.Method; m.Estimator == task.MapOnly {
		size = e.MapSizes(mapAloneGroups, mapAloneSamples, mapInner)
		if m.Samples > 0 {
			size.Outer = (m.Samples + size.Groups - 1) / size.Groups
		}
		if m.InnerSamples > 0 && size.Inner > 0 {
			size.Inner = m.InnerSamples
		}
	}
	return e.Estimate(ctx, task.MapOnly, designs, size, e.Env.SeedOf(run.MapValueStream))
}
