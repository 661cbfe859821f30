package mdn

import (
	"math"
	"unsafe"

	"gonum.org/v1/gonum/blas"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// The rows of a tape. It starts with the sums, which the programs below overwrite in place: first by what
// they stand for, then by derivatives with respect to them.
const (
	logitRow     = firstOutput
	meanRow      = logitRow + Parts
	precisionRow = meanRow + Parts // the reciprocal of a standard deviation
	hiddenRow    = sums
	// slopeRow starts the derivatives with respect to one layer's units. Before that, a mixture's
	// programs keep two numbers for each part there.
	slopeRow = hiddenRow + hidden
)

// The single rows that follow.
const (
	referenceRow = slopeRow + max(units, 2*Parts) + iota
	valueRow
	logDensityRow
	weightRow
	oneRow
	spareRow
	otherRow
	tapeRows
)

// A tape holds all that one network computes at Width points.
type tape struct {
	rows []kernel.Row
	// matrix is the same memory.
	matrix dense.Matrix
}

func newTape() tape {
	rows := make([]kernel.Row, tapeRows)
	for i := range Width {
		rows[oneRow][i] = 1
	}
	return tape{rows, dense.View(tapeRows, Width, unsafe.Slice(&rows[0][0], tapeRows*Width))}
}

// forward runs a network on its inputs. It leaves the mixture in the rows of the outputs, and the
// derivatives of each unit in those of its a and b.
func (t tape) forward(w, inputs dense.Matrix) {
	n := w.Cols - hidden
	kernel.Mul(dense.Rows(t.matrix, 0, sums), dense.Columns(w, 0, n), dense.Rows(inputs, 0, n))
	for l := range depth {
		gates[l].Run(t.rows)
		next, at := layer(w, l+1), 2*units*(l+1)
		known := dense.Rows(t.matrix, hiddenRow, hiddenRow+units*(l+1))
		kernel.Gemm(blas.NoTrans, blas.NoTrans, 1, dense.Columns(next, n, next.Cols), known, 1, dense.Rows(t.matrix, at, at+next.Rows))
	}
	mixture.Run(t.rows)
}

// backward follows score. It leaves in the rows of the sums the derivatives of the log density with
// respect to them, each point's times its entry in weightRow.
func (t tape) backward(w dense.Matrix) {
	weigh.Run(t.rows)
	for l := depth - 1; l >= 0; l-- {
		later, column := 2*units*(l+1), w.Cols-hidden+units*l
		kernel.Gemm(blas.Trans, blas.NoTrans, 1, dense.Block(w, later, sums, column, column+units),
			dense.Rows(t.matrix, later, sums), 0, dense.Rows(t.matrix, slopeRow, slopeRow+units))
		chains[l].Run(t.rows)
	}
}

// code is a program under construction.
type code []kernel.Instruction

func (c *code) op(op kernel.Op, dst int, args ...int) {
	in := kernel.Instruction{Op: op, Dst: dst}
	copy(in.Args[:], args)
	*c = append(*c, in)
}

// line sets dst = k·a + l.
func (c *code) line(dst int, k float64, a int, l float64) {
	*c = append(*c, kernel.Instruction{Op: kernel.OpLine, Dst: dst, Args: [4]int{a}, K: k, L: l})
}

// addScaled sets dst = k·a + b.
func (c *code) addScaled(dst int, k float64, a, b int) {
	*c = append(*c, kernel.Instruction{Op: kernel.OpAddScaled, Dst: dst, Args: [4]int{a, b}, K: k})
}

// clamp holds n rows within bounds.
func (c *code) clamp(first, n int, low, high float64) {
	c.line(spareRow, 0, oneRow, low)
	c.line(otherRow, 0, oneRow, high)
	for row := first; row < first+n; row++ {
		c.op(kernel.OpMax, row, row, spareRow)
		c.op(kernel.OpMin, row, row, otherRow)
	}
}

// normalise divides the row of each part by their sum, which it leaves in spareRow.
func (c *code) normalise(first int) {
	c.addScaled(spareRow, 1, first, first+1)
	for row := first + 2; row < first+Parts; row++ {
		c.addScaled(spareRow, 1, row, spareRow)
	}
	c.op(kernel.OpDiv, otherRow, oneRow, spareRow)
	for row := first; row < first+Parts; row++ {
		c.op(kernel.OpMul, row, row, otherRow)
	}
}

// gates computes the units of each layer, and chains takes their derivatives back to its sums.
var gates, chains = func() (gates, chains [depth]kernel.Program) {
	for l := range depth {
		var gate, chain code
		for j := range units {
			// With q = 1/√(1 + a²), h = a·q·b, ∂h/∂a = q³·b and ∂h/∂b = a·q.
			a, b, q, h := 2*units*l+j, 2*units*l+units+j, spareRow, hiddenRow+units*l+j
			gate.op(kernel.OpMulAdd, q, a, a, oneRow)
			gate.op(kernel.OpSqrt, q, q)
			gate.op(kernel.OpDiv, q, oneRow, q)
			gate.op(kernel.OpMul, otherRow, q, b)
			gate.op(kernel.OpMul, h, a, otherRow)
			gate.op(kernel.OpMul, b, a, q)
			gate.op(kernel.OpMul, q, q, q)
			gate.op(kernel.OpMul, a, q, otherRow)
			chain.op(kernel.OpMul, a, a, slopeRow+j)
			chain.op(kernel.OpMul, b, b, slopeRow+j)
		}
		gates[l], chains[l] = kernel.NewProgram(gate), kernel.NewProgram(chain)
	}
	return gates, chains
}()

// The bounds on the outputs keep every part's weight and width usable wherever the inputs lie.
const logitReach, leastLogPrecision, mostLogPrecision = 12, -2.5, 12

// mixture turns the outputs into weights, means and precisions.
var mixture = func() kernel.Program {
	var c code
	c.clamp(logitRow, Parts, -logitReach, logitReach)
	c.clamp(precisionRow, Parts, leastLogPrecision, mostLogPrecision)
	for p := range Parts {
		c.op(kernel.OpExp, logitRow+p, logitRow+p)
		c.op(kernel.OpExp, precisionRow+p, precisionRow+p)
	}
	c.normalise(logitRow)
	return kernel.NewProgram(c)
}()

// While a value is scored, each part has its standard coordinate z = s·(x - μ), and its tail or its share.
const z, share = slopeRow, slopeRow + Parts

var standardise = func() kernel.Program {
	var c code
	for p := range Parts {
		c.addScaled(z+p, -1, meanRow+p, valueRow)
		c.op(kernel.OpMul, z+p, z+p, precisionRow+p)
	}
	return kernel.NewProgram(c)
}()

// distribute sums the mixture's distribution function from the tails Φ(-|z|).
var distribute = func() kernel.Program {
	var c code
	c.line(referenceRow, 0, oneRow, 0)
	c.line(otherRow, 0, oneRow, 0)
	for p := range Parts {
		c.line(spareRow, -1, share+p, 1)
		c.op(kernel.OpChoose, spareRow, z+p, otherRow, share+p, spareRow)
		c.op(kernel.OpMulAdd, referenceRow, logitRow+p, spareRow, referenceRow)
	}
	return kernel.NewProgram(c)
}()

// score follows forward. It finds the value's reference coordinate and log density, and replaces the
// mixture by the derivatives of the latter.
func (t tape) score() {
	standardise.Run(t.rows)
	kernel.NormalTail(t.matrix.Data[share*Width:][:Parts*Width], t.matrix.Data[z*Width:][:Parts*Width])
	distribute.Run(t.rows)
	kernel.NormalQuantile(t.rows[referenceRow][:], t.rows[referenceRow][:])
	differentiate.Run(t.rows)
}

var bound = func() kernel.Program {
	var c code
	c.clamp(valueRow, 1, -valueReach, valueReach)
	c.clamp(referenceRow, 1, -referenceReach, referenceReach)
	return kernel.NewProgram(c)
}()

// record writes the value and the reference coordinate as inputs of later networks.
func (t tape) record(value, reference []float64) {
	bound.Run(t.rows)
	copy(value, t.rows[valueRow][:])
	copy(reference, t.rows[referenceRow][:])
}

// scoreReach bounds a standardised residual in a derivative, so that an outlier does not swamp its batch.
const scoreReach = 3

// differentiate finds the log density, and its derivatives with respect to the outputs. For a part of
// weight w and precision s, whose share of the density is γ, they are γ - w, γ·s·z and γ·(1 - z²).
var differentiate = func() kernel.Program {
	var c code
	for p := range Parts {
		c.op(kernel.OpMul, share+p, z+p, z+p)
	}
	// The least z² comes out of the sum, which would otherwise vanish in the tails.
	c.op(kernel.OpMin, logDensityRow, share, share+1)
	for p := 2; p < Parts; p++ {
		c.op(kernel.OpMin, logDensityRow, logDensityRow, share+p)
	}
	c.line(logDensityRow, -0.5, logDensityRow, 0)
	for p := range Parts {
		c.line(share+p, -0.5, share+p, 0)
		c.addScaled(share+p, -1, logDensityRow, share+p)
	}
	const leastExponent = -100 // keeps products of shares from being subnormal, and so slow
	c.clamp(share, Parts, leastExponent, 0)
	for p := range Parts {
		c.op(kernel.OpExp, share+p, share+p)
		c.op(kernel.OpMul, share+p, share+p, logitRow+p)
		c.op(kernel.OpMul, share+p, share+p, precisionRow+p)
	}
	c.normalise(share)
	c.line(spareRow, 1/math.Sqrt(2*math.Pi), spareRow, 0)
	c.op(kernel.OpLog, spareRow, spareRow)
	c.addScaled(logDensityRow, 1, spareRow, logDensityRow)
	c.clamp(z, Parts, -scoreReach, scoreReach)
	for p := range Parts {
		c.addScaled(logitRow+p, -1, logitRow+p, share+p)
		c.op(kernel.OpMul, spareRow, share+p, z+p)
		c.op(kernel.OpMul, meanRow+p, spareRow, precisionRow+p)
		c.op(kernel.OpMul, spareRow, spareRow, z+p)
		c.addScaled(precisionRow+p, -1, spareRow, share+p)
	}
	return kernel.NewProgram(c)
}()

// weigh multiplies the derivatives with respect to the outputs by the points' weights.
var weigh = func() kernel.Program {
	var c code
	for row := firstOutput; row < sums; row++ {
		c.op(kernel.OpMul, row, row, weightRow)
	}
	return kernel.NewProgram(c)
}()
