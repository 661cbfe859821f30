package report

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/internal/subset"
	"github.com/sonde-oed/sonde/internal/table"
)

const fieldNodes = 33

// An aquifer is the groundwater model. Its field is linear in the parameters.
type aquifer interface {
	Field(params []float64, n int) []float64
	Sensors() [][2]float64
}

// fieldVariance returns diag(BᵀCB), where C is the covariance of the samples and row
// k of B is the field of mode k.
func fieldVariance(a aquifer, samples *mat.Dense) []float64 {
	_, d := samples.Dims()
	modes := mat.NewDense(d, fieldNodes*fieldNodes, nil)
	for k := range d {
		unit := make([]float64, d)
		unit[k] = 1
		modes.SetRow(k, a.Field(unit, fieldNodes))
	}
	var (
		c     mat.SymDense
		terms mat.Dense
	)
	stat.CovarianceMatrix(&c, samples, nil)
	terms.Mul(&c, modes)
	terms.MulElem(&terms, modes)
	variance := make([]float64, fieldNodes*fieldNodes)
	for k := range d {
		floats.Add(variance, terms.RawRowView(k))
	}
	return variance
}

// fieldFigure returns nil unless the model is an aquifer.
func (b belief) fieldFigure() *figure {
	model, modes := subset.Unwrap(b.study.Model)
	a, ok := model.(aquifer)
	if !ok {
		return nil
	}
	if modes == nil {
		for j := range b.study.Parameters {
			modes = append(modes, j)
		}
	}
	names := []string{"x", "y", "mean", "variance"}
	titles := []string{"Posterior mean of log κ", "Posterior variance of log κ", "True log κ"}
	fields := [][]float64{a.Field(subset.Pick(b.Mean.Floats(), modes), fieldNodes), fieldVariance(a, subset.Columns(b.Samples, modes))}
	values := spanOf(fields[0])
	if b.study.Truth != nil {
		names, fields = append(names, "truth"), append(fields, a.Field(subset.Pick(b.study.Truth, modes), fieldNodes))
		values = spanOf(fields[0], fields[2])
	}
	f := &figure{
		Name: b.prefix + "field", Title: "The aquifer", numbers: table.New(names...),
		Caption: "The logarithm of the permeability κ. The inflow is on the left edge, and the outflow on the right.",
	}
	for i := range fields[0] {
		row := []float64{float64(i%fieldNodes) / (fieldNodes - 1), float64(i/fieldNodes) / (fieldNodes - 1)}
		for _, field := range fields {
			row = append(row, field[i])
		}
		f.numbers.Add(row)
	}
	reach := max(-values.low, values.high)
	return f.render(full, full/vg.Length(len(fields))-10, []key{{"sensor", sensorSpot.draw}}, func(c draw.Canvas) {
		for k, field := range fields {
			scale, colours := span{-reach, reach}, diverging
			if k == 1 {
				scale, colours = spanOf([]float64{0}, field), nightToDay.reversed()
			}
			p := newPanel("x", span{0, 1}, "y", span{0, 1})
			p.Title.Text = titles[k]
			p.Add(heat(surface{fieldNodes, field}.at, scale, colours, 280))
			for _, at := range a.Sensors() {
				p.Add(sensorSpot.at(at[0], at[1]))
			}
			withScale(p, "", scale, colours)(draw.Tiles{Rows: 1, Cols: len(fields), PadX: 14}.At(c, k, 0))
		}
	})
}
