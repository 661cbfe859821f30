package report

import (
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/internal/subset"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const fieldNodes = 33

// An aquifer is the groundwater model. Its field is linear in the parameters.
type aquifer interface {
	Field(params []float64, n int) []float64
	Sensors() [][2]float64
}

// aquiferOf returns the study's model and the places of its parameters, or nil if it is no aquifer.
func aquiferOf(study *oed.Study) (a aquifer, modes []int) {
	model, modes := subset.Unwrap(study.Model)
	a, _ = model.(aquifer)
	if modes == nil {
		for j := range study.Parameters {
			modes = append(modes, j)
		}
	}
	return a, modes
}

// fieldVariance returns that of the samples' fields at each node.
func fieldVariance(a aquifer, samples *mat.Dense) []float64 {
	n, _ := samples.Dims()
	fields, variance := mat.NewDense(n, fieldNodes*fieldNodes, nil), make([]float64, fieldNodes*fieldNodes)
	for i := range n {
		fields.SetRow(i, a.Field(samples.RawRowView(i), fieldNodes))
	}
	column := make([]float64, n)
	for j := range variance {
		variance[j] = stat.Variance(mat.Col(column, j, fields), nil)
	}
	return variance
}

// fieldFigure returns nil unless the model is an aquifer.
func (b belief) fieldFigure(selected []string) *figure {
	a, modes := aquiferOf(b.study)
	if a == nil {
		return nil
	}
	wells := wellsOf(a, b.study, selected)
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
	return f.render(full, full/vg.Length(len(fields))-10, wells.keys(), func(c draw.Canvas) {
		for k, field := range fields {
			scale, colours := span{-reach, reach}, diverging
			if k == 1 {
				scale, colours = spanOf([]float64{0}, field), nightToDay.reversed()
			}
			p := newPanel("x", span{0, 1}, "y", span{0, 1})
			p.Title.Text = titles[k]
			p.Add(heat(surface{fieldNodes, field}.at, scale, colours, 280))
			wells.addTo(p)
			withScale(p, "", scale, colours)(draw.Tiles{Rows: 1, Cols: len(fields), PadX: 14}.At(c, k, 0))
		}
	})
}
