package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	mostMarginals = 12
	mostInCorner  = 4
	bins          = 24
)

// A prior holds what every posterior is compared with.
type prior struct {
	sd []float64
	// targetSD holds that of each target, but for a prediction that the result does not describe.
	targetSD map[string]float64
	// histogram returns that of a parameter.
	histogram []func() histogram
}

func newPrior(study *oed.Study, r *oed.Result) *prior {
	p, samples := &prior{targetSD: map[string]float64{}}, study.PriorSamples(2048, study.Seed)
	sds := map[string]float64{}
	for j, m := range study.Parameters {
		p.sd = append(p.sd, stat.StdDev(mat.Col(nil, j, samples), nil))
		sds[m.Name] = p.sd[j]
		p.histogram = append(p.histogram, sync.OnceValue(func() histogram { return newHistogram(samples, j) }))
	}
	for _, t := range study.Targets {
		if sd, isParameter := sds[t.Name]; isParameter {
			p.targetSD[t.Name] = sd
		} else if t.Formula != nil {
			values := make([]float64, samples.RawMatrix().Rows)
			for i := range values {
				values[i] = t.Formula(samples.RawRowView(i))
			}
			p.targetSD[t.Name] = stat.StdDev(values, nil)
		}
	}
	if r.Start == nil && len(r.Stages) > 0 {
		for _, o := range r.Stages[0].Targets {
			p.targetSD[o.Name] = o.SD
		}
	}
	return p
}

// A belief draws a posterior.
type belief struct {
	*oed.Posterior
	prior  *prior
	study  *oed.Study
	prefix string
}

// narrowed returns, in their order, the n parameters whose spread has shrunk most.
func (b belief) narrowed(n int) []int { return b.narrowedAmong(n, func(int) bool { return true }) }

// inCorner returns the parameters to draw in pairs, which must have a density.
func (b belief) inCorner() []int {
	return b.narrowedAmong(mostInCorner, func(j int) bool { return priorProbabilities(b.study, j) == nil })
}

func (b belief) narrowedAmong(n int, eligible func(j int) bool) []int {
	var order []int
	for j := range b.prior.sd {
		if eligible(j) {
			order = append(order, j)
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(b.SD[i].Value/b.prior.sd[i], b.SD[j].Value/b.prior.sd[j]) })
	return slices.Sorted(slices.Values(order[:min(n, len(order))]))
}

func (b belief) leftOut(shown int) string {
	if shown == len(b.prior.sd) {
		return ""
	}
	return fmt.Sprintf(" Of %d parameters, the %d that have narrowed most are shown.", len(b.prior.sd), shown)
}

// truth returns a parameter's true value, or NaN if the job has none.
func (b belief) truth(j int) float64 {
	if b.study.Truth == nil {
		return math.NaN()
	}
	return b.study.Truth[j]
}

// A histogram is a density in even bins that leave out the farthest tails.
type histogram struct {
	span
	density []float64
}

func newHistogram(samples *mat.Dense, j int) histogram {
	x := mat.Col(nil, j, samples)
	slices.Sort(x)
	tail := len(x) / 500
	h := histogram{spanOf(x[tail : len(x)-tail]), make([]float64, bins)}
	for _, v := range x[tail : len(x)-tail] {
		k, _ := cell(h.unit(v), bins+1)
		h.density[k] += bins / (h.high - h.low) / float64(len(x))
	}
	return h
}

func (h histogram) edge(k int) float64 { return h.at(float64(k) / bins) }

// outline returns the steps of the histogram, and the floor under them.
func (h histogram) outline() (x, floor, y []float64) {
	x, y = []float64{h.low}, []float64{0}
	for k, d := range h.density {
		x, y = append(x, h.edge(k), h.edge(k+1)), append(y, d, d)
	}
	return append(x, h.high), make([]float64, len(x)+1), append(y, 0)
}

// marginal returns a panel of parameter j's posterior, over any other histograms.
func (b belief) marginal(j int, posterior histogram, x span, behind ...histogram) *plot.Plot {
	y := spanOf([]float64{0}, posterior.density)
	p := newPanel(b.Mean[j].Name, x, "", y)
	for _, h := range behind {
		at, floor, top := h.outline()
		p.Add(band(at, floor, top, paleGrey))
		y = spanOf([]float64{0, y.high}, h.density)
	}
	p.Y.Max, p.Y.Tick.Marker, p.X.Tick.Marker = y.at(1.07), ticks{most: 4}, ticks{most: 5}
	at, floor, top := posterior.outline()
	p.Add(band(at, floor, top, paleBlue), line(at, top, stroke(blue, 1.1)), upright(b.truth(j), 0, p.Y.Max, dashed))
	return p
}

func (b belief) marginalsFigure() *figure {
	shown := b.narrowed(mostMarginals)
	f := &figure{
		Name: b.prefix + "posterior", Title: "Prior against posterior", numbers: table.New("from", "to", "density", "parameter", "distribution"),
		Caption: "What was believed before any measurement, and after all so far." + b.leftOut(len(shown)),
	}
	cols, width, height := tiling(len(shown))
	var panels []*plot.Plot
	for i, j := range shown {
		if name, before := b.Mean[j].Name, priorProbabilities(b.study, j); before != nil {
			p := barsPanel(name, b.truth(j), before, b.Probabilities[name])
			p.Y.Label.Text = "Probability"
			panels = append(panels, p)
			for n, probabilities := range [][]float64{before, b.Probabilities[name]} {
				for k, density := range probabilities { // in a bin of width 1
					f.numbers.Add([]float64{float64(k) - 0.5, float64(k) + 0.5, density}, name, []string{"prior", "posterior"}[n])
				}
			}
			continue
		}
		before, after := b.prior.histogram[j](), newHistogram(b.Samples, j)
		p := b.marginal(j, after, spanOf([]float64{before.low, before.high, after.low, after.high, b.truth(j)}).padded(), before)
		if i%cols == 0 || priorProbabilities(b.study, shown[i-1]) != nil {
			p.Y.Label.Text = "Density"
		}
		panels = append(panels, p)
		for n, h := range []histogram{before, after} {
			for k, d := range h.density {
				f.numbers.Add([]float64{h.edge(k), h.edge(k + 1), d}, b.Mean[j].Name, []string{"prior", "posterior"}[n])
			}
		}
	}
	keys := []key{bandKey("prior", paleGrey), bandKey("posterior", paleBlue)}
	if b.study.Truth != nil {
		keys = append(keys, lineKey("truth", dashed))
	}
	return f.render(width, height, keys, tiled(panels, cols))
}

// pairDensity counts samples at the nodes of a grid, spreading each over its
// neighbours by a Gaussian of one step.
func pairDensity(x, y []float64, xs, ys span) surface {
	const n = 28
	counts, blur := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for k := range x {
		if u, v := xs.unit(x[k]), ys.unit(y[k]); min(u, v) >= 0 && max(u, v) <= 1 {
			counts.RawRowView(int(v*(n-1) + 0.5))[int(u*(n-1)+0.5)]++
		}
	}
	blur.Apply(func(i, j int, _ float64) float64 { return math.Exp(-float64((i-j)*(i-j)) / 2) }, blur)
	var smooth mat.Dense
	smooth.Product(blur, counts, blur)
	return surface{n, smooth.RawMatrix().Data}
}

// cornerPanels returns the square of panels for the given parameters, row by row.
func (b belief) cornerPanels(shown []int) []*plot.Plot {
	n := len(shown)
	panels, names, columns, spans := make([]*plot.Plot, n*n), make([]string, n), make([][]float64, n), make([]span, n)
	for row, j := range shown {
		h := newHistogram(b.Samples, j)
		names[row], columns[row], spans[row] = b.Mean[j].Name, mat.Col(nil, j, b.Samples), spanOf([]float64{h.low, h.high, b.truth(j)}).padded()
		for col, i := range shown[:row+1] {
			var p *plot.Plot
			if col == row {
				p = b.marginal(j, h, spans[row])
				p.HideY()
			} else {
				density := pairDensity(columns[col], columns[row], spans[col], spans[row])
				p = newPanel(names[col], spans[col], names[row], spans[row])
				p.X.Tick.Marker, p.Y.Tick.Marker = ticks{most: 5}, ticks{most: 5}
				p.Add(heat(density.at, spanOf([]float64{0}, density.values), blues, 160), chosenSpot.at(b.truth(i), b.truth(j)))
			}
			if row < n-1 {
				p.X.Label.Text = ""
			}
			if col > 0 {
				p.Y.Label.Text = ""
			}
			panels[row*n+col] = p
		}
	}
	return panels
}

func (b belief) cornerFigure(shown []int) *figure {
	n := len(shown)
	names := make([]string, n)
	for i, j := range shown {
		names[i] = b.Mean[j].Name
	}
	f := &figure{
		Name: b.prefix + "corner", Title: "The posterior in pairs", numbers: table.New(names...),
		Caption: "Darker is more probable. A slanted ridge is a combination of parameters that the data leave open." + b.leftOut(n),
	}
	row := make([]float64, n)
	for k := range b.Samples.RawMatrix().Rows {
		for i, j := range shown {
			row[i] = b.Samples.At(k, j)
		}
		f.numbers.Add(row)
	}
	var keys []key
	if b.study.Truth != nil {
		keys = []key{{"truth", chosenSpot.draw}}
	}
	side := vg.Length(90 + 130*n)
	return f.render(side, side*0.9, keys, func(c draw.Canvas) { tiled(b.cornerPanels(shown), n)(c) })
}
