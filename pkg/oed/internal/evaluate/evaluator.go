package evaluate

import (
	"context"
	"errors"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// RowsAtOnce bounds the rows of one piece of work, so that it stays in cache.
const RowsAtOnce = 1024

// An Evaluator predicts with the model or with what stands in for it, and counts that work. It
// belongs to one goroutine.
type Evaluator struct {
	Problem *Problem
	Tally   *task.Tally

	standIns task.StandIns
	// model is the problem's, refined or reduced as the stand-ins say.
	model  forward.Model
	solver solver
}

var errNoReducer = errors.New("oed: the model has no reduced form")

// Evaluator returns an evaluator whose solves end with the context.
func (p *Problem) Evaluator(ctx context.Context, standIns task.StandIns) (*Evaluator, error) {
	model, err := p.refined(standIns.Refinement)
	if err != nil {
		return nil, err
	}
	if standIns.Reduction != nil {
		reducer, ok := p.Model.(forward.Reducer)
		if !ok {
			return nil, errNoReducer
		}
		if model, err = reducer.Reduced(standIns.Reduction); err != nil {
			return nil, err
		}
	}
	e := &Evaluator{Problem: p, Tally: &task.Tally{}, standIns: standIns, model: model}
	e.solver = solver{ctx: ctx, problem: p.Whole(), model: model, fault: p.Whole().Noise.Fault, tally: e.Tally}
	if partial, ok := model.(forward.PartialSweeper); ok && !p.Sweeps() {
		if swept, sweeper := partial.Swept(); len(swept) > 0 {
			e.solver.swept, e.solver.model = swept, sweeper
		}
	}
	e.solver.reduced = standIns.Reduction != nil
	return e, nil
}

// Context returns that of the task.
func (e *Evaluator) Context() context.Context { return e.solver.ctx }

// Stopped reports whether the context has ended, so that long loops can give up.
func (e *Evaluator) Stopped() bool { return e.solver.ctx.Err() != nil }

// Predict returns the predictions, on the noise's scale, for each row of z at the experiments in
// the same row of designs. Those that failed are NaN.
func (e *Evaluator) Predict(designs, z dense.Matrix) dense.Matrix {
	var outputs dense.Matrix
	s := e.Samples(z)
	if surrogate := e.standIns.Surrogate; surrogate != nil {
		outputs = e.Problem.Whole().FromSurrogate(surrogate, designs, z)
	} else {
		outputs = s.solved(e.solver.blocksOf(designs.Cols), designs, new(buffer))
	}
	return e.Problem.SelectedColumns(e.Problem.Whole().Noise.Predictions(outputs, designs, s.parameters))
}

// Samples are points that keep their parameters, for many predictions.
type Samples struct {
	evaluator *Evaluator
	// Z must not change.
	Z, theta dense.Matrix
	// workspace is that of PredictBriefly.
	workspace buffer
}

// Samples returns those at the rows of z.
func (e *Evaluator) Samples(z dense.Matrix) *Samples { return &Samples{evaluator: e, Z: z} }

func (s *Samples) parameters() dense.Matrix {
	if s.theta.Rows == 0 {
		s.theta = s.evaluator.Problem.Prior.Parameters(s.Z)
	}
	return s.theta
}

func (s *Samples) solved(blocks []block, designs dense.Matrix, into *buffer) dense.Matrix {
	out := s.evaluator.solver.solveAll(blocks, designs, s.parameters(), into)
	s.evaluator.Problem.Whole().Noise.ToScale(out.Data)
	return out
}

// PredictAt is like Predict, with the same experiments for every row. One that is listed twice
// is predicted once, and those that can share a solve do.
func (e *Evaluator) PredictAt(designs []float64, z dense.Matrix) dense.Matrix {
	return e.Samples(z).PredictAt(designs)
}

// PredictAt is the Evaluator's.
func (s *Samples) PredictAt(designs []float64) dense.Matrix {
	if len(designs) == 0 {
		return dense.New(s.Z.Rows, 0)
	}
	return s.evaluator.Problem.SelectedColumns(s.evaluator.predictorAt(designs).predict(s))
}

// PredictBriefly is PredictAt for some designs, whose answer lasts only until its next call.
func (s *Samples) PredictBriefly(designs []float64) dense.Matrix {
	p := s.evaluator.predictorAt(designs)
	p.solved = s.workspace
	defer func() { s.workspace = p.solved }()
	return s.evaluator.Problem.SelectedColumns(p.predict(s))
}

// A predictor is PredictAt for the same experiments many times over, with all observations. Its answer lasts until the next.
type predictor struct {
	evaluator *Evaluator
	layout
	asked          []float64
	solved, listed buffer
}

func (e *Evaluator) predictorAt(designs []float64) *predictor {
	return &predictor{evaluator: e, asked: designs, layout: e.solver.layOut(designs)}
}

func (p *predictor) predict(samples *Samples) dense.Matrix {
	e, z := p.evaluator, samples.Z
	designs := dense.Tile(p.designs, z.Rows)
	var outputs dense.Matrix
	if s := e.standIns.Surrogate; s != nil {
		outputs = e.Problem.Whole().FromSurrogate(s, designs, z)
	} else {
		outputs = samples.solved(p.blocks, designs, &p.solved)
	}
	return e.Problem.Whole().Noise.Predictions(p.asListed(outputs, &p.listed), dense.Tile(p.asked, z.Rows), samples.parameters)
}

// leastPoints returns the count of points that make leastAtOnce solves of each size.
func (p *predictor) leastPoints() (points int) {
	if p.evaluator.standIns.Surrogate != nil {
		return leastAtOnce
	}
	for _, b := range p.blocks {
		points = max(points, (leastAtOnce+b.solves-1)/b.solves)
	}
	return points
}

// Solves answers task.Solve. A row is a design followed by parameters, and its answer the model's
// output. If the task has Designs, a row holds only parameters.
func Solves(e *Evaluator, t task.Task) (dense.Matrix, error) {
	s, split := &e.solver, t.Rows.Cols-len(e.Problem.Parameters)
	designs, params := dense.Columns(t.Rows, 0, split), dense.Columns(t.Rows, split, t.Rows.Cols)
	if split > 0 {
		return s.solveEach(s.blocksOf(split), designs, params), nil
	}
	l := layout{designs: s.problem.Padded(dense.Stack(t.Designs).Data, max(t.Designs.Rows, 1))}
	if l.blocks = s.blocksOf(len(l.designs)); s.swept != nil {
		l = s.layOut(l.designs)
	}
	return l.asListed(s.solveEach(l.blocks, dense.Tile(l.designs, params.Rows), params), new(buffer)), nil
}

// Snapshots answers task.Snapshot, with that of a forward.Reducer for each row of parameters.
func Snapshots(e *Evaluator, t task.Task) (dense.Matrix, error) {
	reducer, ok := e.Problem.Model.(forward.Reducer)
	if !ok {
		return dense.Matrix{}, errNoReducer
	}
	s := e.solver
	s.model, s.fault = snapshotter{reducer}, func([]float64) string { return "" }
	var design []float64 // a failure is listed at some design
	for _, r := range e.Problem.Range {
		design = append(design, r.Low)
	}
	out := dense.New(t.Rows.Rows, reducer.SnapshotSize())
	for i := range out.Rows {
		s.call([][]float64{design}, dense.Row(t.Rows, i), [][]float64{dense.Row(out, i)})
	}
	return out, nil
}

// A snapshotter is the model whose output is a snapshot.
type snapshotter struct{ reducer forward.Reducer }

func (s snapshotter) Solve(ctx context.Context, _, params, out []float64) error {
	return s.reducer.Snapshot(ctx, params, out)
}
