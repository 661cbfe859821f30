package evaluate

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
)

// A Record holds some experiments, ready for many evaluations of their likelihood.
type Record struct {
	evaluator     *Evaluator
	likelihood    likelihood.Likelihood
	designs, data []float64
	predictor     *predictor
	// Robust gives each experiment's whitened residual the tails of Student's t, so that a wrong one
	// hardly moves the posterior. The likelihood is then right only up to a constant.
	Robust bool
}

// Record returns the experiments in the rows of a history.
func (e *Evaluator) Record(history dense.Matrix) *Record {
	e = e.Only(nil)
	r := &Record{evaluator: e, likelihood: e.Problem.Noise.Likelihood()}
	r.designs, r.data = e.Problem.SplitHistory(history)
	r.predictor = e.predictorAt(r.designs)
	return r
}

// One call predicts about numbersAtOnce numbers, to stay in cache, but for at least leastAtOnce solves,
// to fill the vector lanes.
const numbersAtOnce, leastAtOnce = 1 << 16, 128

// LogLikelihoods returns, at each row of z, that of all experiments but the last fresh ones, and that of
// those.
func (r *Record) LogLikelihoods(z dense.Matrix, fresh int) (old, last []float64) {
	old, last = make([]float64, z.Rows), make([]float64, z.Rows)
	if len(r.data) == 0 {
		return old, last
	}
	p := r.evaluator.Problem
	designs, data := len(r.designs)-fresh*len(p.Design), len(r.data)-fresh*p.Noise.Width()
	step := max(numbersAtOnce/len(r.data), r.predictor.leastPoints())
	for first := 0; first < z.Rows && !r.evaluator.Stopped(); first += step {
		predicted := r.predictor.predict(r.evaluator.Samples(dense.Rows(z, first, min(first+step, z.Rows))))
		for i := range predicted.Rows {
			g := dense.Row(predicted, i)
			old[first+i] = r.log(r.data[:data], r.designs[:designs], g[:data])
			last[first+i] = r.log(r.data[data:], r.designs[designs:], g[data:])
		}
	}
	return old, last
}

// robustDOF is the degrees of freedom of a robust likelihood. With fewer, sharp data would count for less
// than the prior's volume that they rule out.
const robustDOF = 4

func (r *Record) log(data, designs, predicted []float64) (sum float64) {
	if len(data) == 0 {
		return 0
	}
	if !r.Robust {
		return r.likelihood.Log(data, designs, predicted)
	}
	p := r.evaluator.Problem
	settings, each := len(p.Design), p.Noise.Width()
	for j := range len(data) / each {
		y, design, g := data[j*each:][:each], designs[j*settings:][:settings], predicted[j*each:][:each]
		chi2 := r.likelihood.Misfit(y, design, g)
		if sum -= float64(robustDOF+len(p.Observations)) / 2 * math.Log1p(chi2/robustDOF); dense.IsFinite(chi2) {
			sum -= r.likelihood.LogVolume(y, design, g)
		}
	}
	return sum
}
