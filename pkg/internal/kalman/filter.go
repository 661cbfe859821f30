package kalman

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A Filter moves a block of points between a model's variables and standard normal ones, a variable at a
// time. It belongs to one goroutine.
type Filter struct {
	model *Model
	// settings has a column for each design. Its rows are those of the experiments still to come.
	settings dense.Matrix
	designs  []design
	// basis holds the terms of the current experiment, and runs what they give for one output at each design.
	basis, runs dense.Matrix
	// Each point has its design's place, and a row in state: the posterior mean, and where noise is
	// correlated, the current experiment's data over their deviations.
	places []int
	state  dense.Matrix
}

// A design holds what does not depend on the data.
type design struct {
	// The posterior covariance is S·Sᵀ, for the lower triangular S whose columns are the rows of root.
	root dense.Matrix
	// scaled holds a and J, over the deviation, for the current experiment's outputs so far.
	scaled dense.Matrix
	// The current output, with unit noise, is row[0] + row[1:]·z. It has the standard deviation spread, and
	// moves the mean by gain for each of those. deviation is that of its noise in the data's own units.
	row, gain                   []float64
	spread, deviation, logSlope float64
}

// Filter returns a new filter.
func (m *Model) Filter() *Filter { return &Filter{model: m} }

// Start begins with a point for each column of settings.
func (f *Filter) Start(settings dense.Matrix) {
	d, correlated := f.model.Parameters, f.model.Whitener.Rows
	f.settings, f.places = dense.Stack(settings), dense.Indices(settings.Cols)
	f.state, f.runs = dense.New(settings.Cols, d+correlated), dense.New(settings.Cols, d+2)
	for len(f.designs) < settings.Cols {
		f.designs = append(f.designs, design{
			root: dense.New(d, d), scaled: dense.New(correlated, d+1), row: make([]float64, d+1), gain: make([]float64, d),
		})
	}
	for _, e := range f.designs[:settings.Cols] {
		clear(e.root.Data)
		for j := range d {
			dense.Row(e.root, j)[j] = 1
		}
	}
}

// Branch replaces the points by copies of their parents.
func (f *Filter) Branch(parents []int) {
	f.places, f.state = dense.Take(f.places, parents), dense.Pick(f.state, parents)
}

// Step moves variable k in place, from a standard normal one or, if inverse, to it. Either way it adds the
// logarithm of the variable's conditional standard deviation to logSlope.
func (f *Filter) Step(k int, x, logSlope []float64, inverse bool) {
	m := f.model
	if j := k - len(m.Experiments)*m.Outputs; j >= 0 {
		f.stepParameter(j, x, logSlope, inverse)
		return
	}
	o, d := k%m.Outputs, m.Parameters
	f.advance(&m.Responses[m.Experiments[k/m.Outputs]], o)
	earlier, own := m.whitening(o)
	for i, place := range f.places {
		e, state := &f.designs[place], dense.Row(f.state, i)
		mean, scaled := state[:d], state[d:]
		expected := e.row[0] + kernel.Dot(e.row[1:], mean) - kernel.Dot(earlier, scaled[:len(earlier)])
		y, r := x[i], x[i]
		if inverse {
			r = (own*y/e.deviation - expected) / e.spread
			x[i] = r
		} else {
			y = (expected + e.spread*r) * e.deviation / own
			x[i] = y
		}
		if len(scaled) > 0 {
			scaled[o] = y / e.deviation
		}
		kernel.Axpy(r, e.gain, mean)
		logSlope[i] += e.logSlope
	}
}

// whitening returns the whitener's row for an output: its entries for the earlier ones, and its own.
func (m *Model) whitening(o int) (earlier []float64, own float64) {
	if m.Whitener.Rows == 0 {
		return nil, 1
	}
	row := dense.Row(m.Whitener, o)
	return row[:o], row[o]
}

// advance takes each design past output o of an experiment.
func (f *Filter) advance(r *Response, o int) {
	if o == 0 {
		f.basis, f.settings = r.basis(f.settings), dense.Rows(f.settings, r.settings, f.settings.Rows)
	}
	width := f.runs.Cols
	kernel.Gemm(blas.Trans, blas.NoTrans, 1, f.basis, dense.Columns(r.coefficients, o*width, (o+1)*width), 0, f.runs)
	earlier, own := f.model.whitening(o)
	for i := range f.runs.Rows {
		e, run := &f.designs[i], dense.Row(f.runs, i)
		e.deviation = math.Exp(run[width-1])
		floats.ScaleTo(e.row, 1/e.deviation, run[:width-1])
		if e.scaled.Rows > 0 {
			copy(dense.Row(e.scaled, o), e.row)
			floats.Scale(own, e.row)
			kernel.Gemm(blas.NoTrans, blas.NoTrans, 1, dense.OneRow(earlier), dense.Rows(e.scaled, 0, o), 1, dense.OneRow(e.row))
		}
		e.update()
		e.logSlope = math.Log(e.spread * e.deviation / own)
	}
}

// update conditions the covariance on the current output, by Carlson's square-root filter, which keeps S
// triangular and so holds a variance of 10⁻²⁰ beside one of 1. With f = SᵀJ and αⱼ = 1 + Σ_{i ≥ j} fᵢ²,
// column j becomes (αⱼ₊₁·Sⱼ - fⱼ·Σ_{i > j} fᵢ·Sᵢ)/√(αⱼ·αⱼ₊₁).
func (e *design) update() {
	clear(e.gain)
	after := 1.0
	for j := range slices.Backward(e.gain) {
		column, sum := dense.Row(e.root, j)[j:], e.gain[j:]
		f := kernel.Dot(column, e.row[1+j:])
		alpha := after + f*f
		norm := 1 / math.Sqrt(alpha*after)
		for i, s := range column {
			column[i] = (after*s - f*sum[i]) * norm
			sum[i] += f * s
		}
		after = alpha
	}
	e.spread = math.Sqrt(after)
	floats.Scale(1/e.spread, e.gain)
}

// stepParameter is Step for parameter j.
func (f *Filter) stepParameter(j int, x, logSlope []float64, inverse bool) {
	for i := range f.runs.Rows {
		f.designs[i].logSlope = math.Log(dense.Row(f.designs[i].root, j)[j])
	}
	for i, place := range f.places {
		e, r := &f.designs[place], x[i]
		column, mean := dense.Row(e.root, j)[j:], dense.Row(f.state, i)[j:f.model.Parameters]
		if inverse {
			r = (x[i] - mean[0]) / column[0]
			x[i] = r
		} else {
			x[i] = mean[0] + column[0]*r
		}
		kernel.Axpy(r, column, mean)
		logSlope[i] += e.logSlope
	}
}
