package evaluate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A TargetScale takes each target, by a rising function, to a scale on which it is nearly standard normal.
// That leaves the information about the targets as it is.
type TargetScale struct {
	evaluator *Evaluator
	columns   []columnScale
}

type columnScale struct {
	// knee, if above 0, takes a value x to asinh(x/knee): its logarithm, but safe near 0.
	knee, mean, sd float64
}

// TargetScale returns the scale that suits some samples.
func (e *Evaluator) TargetScale(z dense.Matrix) TargetScale {
	s, values := TargetScale{evaluator: e}, e.coordinates(z)
	values = dense.Pick(values, dense.FiniteRows(values, 0, values.Rows))
	for k := range e.Problem.Targets {
		x, c := dense.Column(values, k), columnScale{}
		if len(x) > 2 && floats.Min(x) > 0 {
			logarithmic, logs := columnScale{knee: floats.Min(x) / 100, sd: 1}, make([]float64, len(x))
			for i, v := range x {
				logs[i] = logarithmic.apply(v)
			}
			if math.Abs(stat.Skew(logs, nil)) < math.Abs(stat.Skew(x, nil)) {
				x, c = logs, logarithmic
			}
		}
		if c.mean, c.sd = stat.MeanStdDev(x, nil); !(c.sd > 0) {
			c.mean, c.sd = 0, 1
		}
		s.columns = append(s.columns, c)
	}
	return s
}

func (c columnScale) apply(x float64) float64 {
	if c.knee > 0 {
		x = math.Asinh(x / c.knee)
	}
	return (x - c.mean) / c.sd
}

// coordinates is Goal, with its normal score in the place of each continuous parameter.
func (e *Evaluator) coordinates(z dense.Matrix) dense.Matrix {
	p, values := e.Problem, e.Goal(z)
	for k, t := range p.Targets {
		if t.IsParameter() && p.Prior.Categories(t.Index) == nil {
			for i := range z.Rows {
				dense.Row(values, i)[k] = p.Prior.Score(t.Index, dense.Row(z, i))
			}
		}
	}
	return values
}

// Targets returns those of each row of z, on the scale.
func (s TargetScale) Targets(z dense.Matrix) dense.Matrix {
	values := s.evaluator.coordinates(z)
	for j, v := range values.Data {
		values.Data[j] = s.columns[j%values.Cols].apply(v)
	}
	return values
}
