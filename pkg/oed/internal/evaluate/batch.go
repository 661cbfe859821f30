package evaluate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A buffer is memory that is used again and again, and so stays in cache.
type buffer []float64

// matrix returns one that holds anything at first, and lasts until the next call.
func (b *buffer) matrix(rows, cols int) dense.Matrix {
	if len(*b) < rows*cols {
		*b = make(buffer, rows*cols)
	}
	return dense.View(rows, cols, (*b)[:rows*cols])
}

// solveAll is solveEach, in batches and into a buffer if the model takes batches.
func (s *solver) solveAll(blocks []block, designs, params dense.Matrix, into *buffer) dense.Matrix {
	batcher, ok := s.model.(forward.Batcher)
	if !ok {
		return s.solveEach(blocks, designs, params)
	}
	out := into.matrix(designs.Rows, s.outputs(designs.Cols))
	for first := 0; first < params.Rows; first += RowsAtOnce {
		last := min(first+RowsAtOnce, params.Rows)
		s.solveBatch(batcher, blocks, dense.Rows(designs, first, last), dense.Rows(params, first, last), dense.Rows(out, first, last))
	}
	return out
}

// solveBatch makes the solves of each row, and hands those that a batch leaves to solve.
func (s *solver) solveBatch(batcher forward.Batcher, blocks []block, designs, params, out dense.Matrix) {
	settings, outputs := len(s.problem.Design), len(s.problem.Observations)
	first, solves := 0, 0
	for _, b := range blocks {
		last := first + b.solves*b.size
		batches := s.batchesDown
		if b.solves >= max(leastAtOnce, params.Rows) {
			batches = s.batchesAcross
		}
		batches(batcher, b.solves, dense.Columns(designs, first*settings, last*settings), params,
			dense.Columns(out, first*outputs, last*outputs))
		first, solves = last, solves+b.solves
	}
	if out.Stride == out.Cols && s.reason(out.Data[:out.Rows*out.Cols], nil) == "" {
		s.count(solves * out.Rows)
		return
	}
	// Row by row, so that the order of failures does not depend on how a task was cut.
	for i := range out.Rows {
		if s.reason(dense.Row(out, i), nil) == "" {
			s.count(solves)
			continue
		}
		for design, o := range s.solves(blocks, dense.Row(designs, i), dense.Row(out, i)) {
			if s.reason(o, nil) == "" {
				s.count(1)
			} else {
				s.solve(design, dense.Row(params, i), o)
			}
		}
	}
}

// batchesAcross asks for so many solves of one size in each row, in batches that lie within a row.
func (s *solver) batchesAcross(batcher forward.Batcher, solves int, designs, params, out dense.Matrix) {
	repeated := s.batchParams.matrix(min(solves, RowsAtOnce), params.Cols)
	for i := range params.Rows {
		copyBlock(repeated, dense.Tile(dense.Row(params, i), repeated.Rows))
		design := dense.View(solves, designs.Cols/solves, dense.Row(designs, i))
		o := dense.View(solves, out.Cols/solves, dense.Row(out, i))
		for first := 0; first < solves; first += RowsAtOnce {
			last := min(first+RowsAtOnce, solves)
			s.batch(batcher, dense.Rows(design, first, last), dense.Rows(repeated, 0, last-first), dense.Rows(o, first, last))
		}
	}
}

// batchesDown is like batchesAcross, in batches that take a solve of every row. Where the rows are
// few they take several, to fill the vector lanes and repay the call.
func (s *solver) batchesDown(batcher forward.Batcher, solves int, designs, params, out dense.Matrix) {
	rows, settings, outputs := params.Rows, designs.Cols/solves, out.Cols/solves
	atOnce := min(RowsAtOnce/rows, solves)
	// Row j·rows + i of a batch is its solve j of row i.
	batchDesigns, batchParams, batchOut := s.batchDesigns.matrix(atOnce*rows, settings), params, out
	if atOnce > 1 {
		batchParams = s.batchParams.matrix(atOnce*rows, params.Cols)
		for j := range atOnce {
			copyBlock(dense.Rows(batchParams, j*rows, (j+1)*rows), params)
		}
	}
	if out.Stride > outputs {
		batchOut = s.batchOut.matrix(atOnce*rows, outputs)
	}
	for first := 0; first < solves; first += atOnce {
		n := min(atOnce, solves-first)
		for j := range n {
			copyBlock(dense.Rows(batchDesigns, j*rows, (j+1)*rows), dense.Columns(designs, (first+j)*settings, (first+j+1)*settings))
		}
		s.batch(batcher, dense.Rows(batchDesigns, 0, n*rows), dense.Rows(batchParams, 0, n*rows), dense.Rows(batchOut, 0, n*rows))
		for j := 0; j < n && out.Stride > outputs; j++ {
			copyBlock(dense.Columns(out, (first+j)*outputs, (first+j+1)*outputs), dense.Rows(batchOut, j*rows, (j+1)*rows))
		}
	}
}

// batch makes one call. The rows of out have no gaps between them.
func (s *solver) batch(batcher forward.Batcher, designs, params, out dense.Matrix) {
	floats.AddConst(math.NaN(), out.Data)
	if s.problem.NoDesign() {
		batchWithoutDesign(s.ctx, batcher, params, out, len(s.problem.Observations))
		return
	}
	batcher.Batch(s.ctx, dense.Gonum(designs), dense.Gonum(params), dense.Gonum(out))
}

// copyBlock copies a matrix to another of its shape. A call of copy would cost more than a short row.
func copyBlock(dst, src dense.Matrix) {
	const shortRow = 4
	if all := dst.Rows * dst.Cols; dst.Stride == dst.Cols && src.Stride == 0 && all > 0 { // one row, tiled
		for done := copy(dst.Data, src.Data[:src.Cols]); done < all; done *= 2 {
			copy(dst.Data[done:all], dst.Data[:done])
		}
		return
	}
	if dst.Cols > shortRow {
		for i := range dst.Rows {
			copy(dense.Row(dst, i), dense.Row(src, i))
		}
		return
	}
	for j := range dst.Cols {
		for i, to, from := 0, j, j; i < dst.Rows; i, to, from = i+1, to+dst.Stride, from+src.Stride {
			dst.Data[to] = src.Data[from]
		}
	}
}
