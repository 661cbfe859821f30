package evaluate

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// The method counts experiments by their design values. So a problem without design variables gets one, the
// placeholder, which has no name and is always 0. This file keeps it from models and from solve requests.

// NoDesign reports whether the only design variable is the placeholder.
func (p *Problem) NoDesign() bool { return len(p.Design) == 1 && p.Design[0] == "" }

// Shown returns design values as a model or a user sees them.
func (p *Problem) Shown(design []float64) []float64 {
	if p.NoDesign() {
		return []float64{}
	}
	return design
}

// Padded is the inverse of Shown, for so many experiments.
func (p *Problem) Padded(design []float64, experiments int) []float64 {
	if p.NoDesign() {
		return make([]float64, experiments)
	}
	return design
}

// HidingPlaceholder returns an executor that asks another for solves by their parameters alone, and repeats
// each answer for the experiments that were meant.
func (p *Problem) HidingPlaceholder(executor task.Executor) task.Executor {
	if !p.NoDesign() {
		return executor
	}
	return func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		if t.Kind != task.Solve {
			return executor(ctx, t)
		}
		experiments := max(t.Rows.Cols-len(p.Parameters), t.Designs.Rows*t.Designs.Cols, 1)
		t.Designs, t.Rows = dense.Matrix{}, dense.Stack(dense.LastColumns(t.Rows, len(p.Parameters)))
		answer, tally, err := executor(ctx, t)
		if err == nil && experiments > 1 {
			answer = dense.View(answer.Rows, experiments*answer.Cols, dense.Repeat(answer, experiments).Data)
		}
		return answer, tally, err
	}
}

// solveWithoutDesign gives all experiments the answer of one solve.
func solveWithoutDesign(ctx context.Context, model forward.Model, params []float64, out [][]float64) error {
	err := model.Solve(ctx, []float64{}, params, out[0])
	for _, o := range out[1:] {
		copy(o, out[0])
	}
	return err
}

// batchWithoutDesign does the same for each row of a batch, whose experiments have so many outputs each.
func batchWithoutDesign(ctx context.Context, batcher forward.Batcher, params, out dense.Matrix, outputs int) {
	var none mat.Dense
	none.SetRawMatrix(dense.Matrix{Rows: params.Rows})
	if out.Cols == outputs {
		batcher.Batch(ctx, &none, dense.Gonum(params), dense.Gonum(out))
		return
	}
	first := dense.Stack(dense.Columns(out, 0, outputs))
	batcher.Batch(ctx, &none, dense.Gonum(params), dense.Gonum(first))
	for j := 0; j < out.Cols; j += outputs {
		copyBlock(dense.Columns(out, j, j+outputs), first)
	}
}
