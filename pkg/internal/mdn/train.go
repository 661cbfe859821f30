package mdn

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A step of the optimiser rests on a batch of points, whose shards can go to different cores.
const batch, shards = 512, 2

// The learning rate rises to peakRate over the first warmSteps. It then falls as the share of the training
// that is left, to the power coolingExponent.
const peakRate, warmSteps, coolingExponent = 0.07, 10, 1.2

// The errors of all variables add up in each one's weights, so past fewVariables the rate falls in proportion.
const fewVariables = 8

// A variable that depends little on the others would learn only noise at that rate. Its own is less by the
// root of its gain over a Gaussian, as a share of fullGain nats, but at least leastPace times the rate.
// Gains are yet to be found early on, so the share of the training that is left, to the power
// discoveryExponent, is a floor too.
const fullGain, leastPace, discoveryExponent, gainDecay = 0.2, 0.12, 4, 0.95

// A sample's weight is δ + weightOffset within these bounds, and less by the factor 1 + tailDiscount·δ where
// δ > 0. The offset charges for mass that q has where there are no samples. The discount lets a few
// outliers go, as the Hellinger distance does.
const weightOffset, leastWeight, mostWeight, tailDiscount = 0.28, -0.2, 0.7, 0.65

// A Trainer fits a model to exact samples of a normalised density p, which is known at each.
//
// It ascends the mean of w(δ)·∇log q, where δ = log p - log q. A constant w would give maximum likelihood.
// Near q = p, the part of w that is δ has the same mean as that, but its noise vanishes with δ. Any w
// leaves q = p in place, since E_q ∇log q = 0. Each sample serves once, so nothing is overfitted.
type Trainer struct {
	model *Model
	// optimisers has one for each layer of each network.
	optimisers [][depth + 1]*soap
	// gains holds the running mean of each variable's gain.
	gains  []float64
	shards [shards]shard
	steps  int
}

// A shard is the workspace for a part of a batch.
type shard struct {
	// columns has a row for each variable, and transposed holds the inputs with a row for each point.
	columns, inputs, transposed dense.Matrix
	tapes                       []tape
	gradients                   []dense.Matrix
	// gains sums log q - log φ for each variable, over the batch.
	gains []float64
}

// NewTrainer returns a trainer that goes on from a model.
func NewTrainer(from *Model) *Trainer {
	m := from.clone()
	t := &Trainer{model: m, gains: make([]float64, m.Dim()), optimisers: make([][depth + 1]*soap, m.Dim())}
	for i := range t.shards {
		s := &t.shards[i]
		s.inputs, s.columns = m.newInputs(Width), dense.New(m.given+m.Dim(), Width)
		s.gains = make([]float64, m.Dim())
		s.transposed = dense.New(Width, s.inputs.Rows)
		for _, w := range m.weights {
			s.tapes, s.gradients = append(s.tapes, newTape()), append(s.gradients, dense.New(w.Rows, w.Cols))
		}
	}
	for k, w := range m.weights {
		for l := range depth + 1 {
			t.optimisers[k][l] = newSOAP(layer(w, l))
		}
	}
	return t
}

// Model returns the model as it now is.
func (t *Trainer) Model() *Model { return t.model.clone() }

// Fit takes a step for each whole batch of points, one a row, whose log densities are given. They take the
// training from one share of its whole length to another. Points that are not finite are passed over.
func (t *Trainer) Fit(points dense.Matrix, logDensity []float64, start, end float64) {
	if !dense.Finite(logDensity) || !dense.Finite(points.Data) {
		finite := dense.FiniteRows(dense.Beside(points, dense.OneColumn(logDensity)), 0, points.Rows)
		points, logDensity = dense.Pick(points, finite), dense.Take(logDensity, finite)
	}
	for first := 0; first+batch <= points.Rows; first += batch {
		dense.InParts(shards, 1, func(from, to int) {
			for i := from; i < to; i++ {
				own := first + i*batch/shards
				for at := own; at < own+batch/shards; at += Width {
					// One core keeps to one workspace, which stays in its cache.
					t.shards[from].differentiate(t.model, dense.Rows(points, at, at+Width), logDensity[at:][:Width], t.shards[i].gains)
					t.shards[from].accumulate(t.shards[i].gradients, at > own)
				}
			}
		})
		t.steps++
		t.update(1 - start - (end-start)*float64(first)/float64(points.Rows))
	}
}

// differentiate runs all networks forward and backward on Width points, and adds to their gains.
func (s *shard) differentiate(m *Model, points dense.Matrix, logDensity, gains []float64) {
	kernel.Transpose(s.columns, points)
	setGiven(s.inputs, dense.Rows(s.columns, 0, m.given))
	var logRatio kernel.Row
	copy(logRatio[:], logDensity)
	logVolume := 0.0
	for k, t := range s.tapes {
		t.forward(m.weights[k], s.inputs)
		centre, inverse := m.centre[k], 1/m.scale[k]
		for i, v := range dense.Row(s.columns, m.given+k) {
			t.rows[valueRow][i] = (v - centre) * inverse
		}
		t.score()
		kernel.Axpy(-1, t.rows[logDensityRow][:], logRatio[:])
		logQ, x := t.rows[logDensityRow][:], t.rows[valueRow][:]
		gains[k] += floats.Sum(logQ) + (kernel.Dot(x, x)+Width*math.Log(2*math.Pi))/2
		logVolume += math.Log(m.scale[k])
		t.record(dense.Row(s.inputs, m.inputs(k)), dense.Row(s.inputs, m.inputs(k)+1))
	}
	for i, l := range logRatio {
		delta := l + logVolume
		logRatio[i] = min(max(delta+weightOffset, leastWeight), mostWeight) / (1 + tailDiscount*max(delta, 0))
	}
	for k, t := range s.tapes {
		t.rows[weightRow] = logRatio
		t.backward(m.weights[k])
	}
}

// accumulate writes the gradients of the points that were just differentiated, or adds them.
func (s *shard) accumulate(gradients []dense.Matrix, add bool) {
	keep := 0.0
	if add {
		keep = 1
	}
	kernel.Transpose(s.transposed, s.inputs)
	for k, g := range gradients {
		n, t := g.Cols-hidden, s.tapes[k].matrix
		kernel.Gemm(blas.NoTrans, blas.NoTrans, 1, dense.Rows(t, 0, sums), dense.Columns(s.transposed, 0, n), keep, dense.Columns(g, 0, n))
		kernel.Gemm(blas.NoTrans, blas.Trans, 1, dense.Rows(t, 2*units, sums), dense.Rows(t, hiddenRow, hiddenRow+hidden),
			keep, dense.Block(g, 2*units, sums, n, g.Cols))
	}
}

// update takes one step of every optimiser, with a share of the training left.
func (t *Trainer) update(left float64) {
	rate := peakRate * min(float64(t.steps)/warmSteps, math.Pow(left, coolingExponent))
	floor := max(leastPace, math.Pow(left, discoveryExponent))
	rate *= min(fewVariables/float64(t.model.Dim()), 1)
	dense.InParts(t.model.Dim(), 2, func(from, to int) {
		for k := from; k < to; k++ {
			sum := t.shards[0].gradients[k]
			for _, s := range t.shards[1:] {
				kernel.Axpy(1, s.gradients[k].Data, sum.Data)
			}
			gain := 0.0
			for _, s := range t.shards {
				gain, s.gains[k] = gain+s.gains[k]/batch, 0
			}
			t.gains[k] += max(1/float64(t.steps), 1-gainDecay) * (gain - t.gains[k])
			pace := min(max(math.Sqrt(max(t.gains[k], 0)/fullGain), floor), 1)
			for l, o := range t.optimisers[k] {
				o.ascend(layer(sum, l), pace*rate)
			}
		}
	})
}
