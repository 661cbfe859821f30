package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	mostObservations = 12
	// mostBars is the number of places along a panel past which their intervals merge into a band.
	mostBars = 60
	// mostLabels bounds the rows beyond a panel's edge whose values are written beside them.
	mostLabels = 3
)

var (
	dataSpot  = spot{ink, ink, 1.2}
	asideSpot = spot{orange, ink, 3}
)

// shownObservations returns, in their order, the observations to draw. If too many are measured, those
// that are farthest from their predictions, for their spread, are kept.
func (f *fit) shownObservations() (shown []int) {
	if !f.predicts() {
		return nil
	}
	misfit := map[int]float64{}
	for o := range f.study.Observations {
		var measured bool
		for i, r := range f.rows {
			low, median, high := f.predicted(i, o)
			// A prediction beyond the limit fits a censored reading.
			noise := f.study.Observations[o].Noise
			_, found := wording.Censoring(noise, r.Data[o])
			_, expected := wording.Censoring(noise, median)
			if gap := math.Abs(found-expected) / (high - low); gap > misfit[o] {
				misfit[o] = gap
			}
			measured = measured || !math.IsNaN(r.Data[o])
		}
		if measured {
			shown = append(shown, o)
		}
	}
	slices.SortStableFunc(shown, func(a, b int) int { return cmp.Compare(misfit[b], misfit[a]) })
	return slices.Sorted(slices.Values(shown[:min(len(shown), mostObservations)]))
}

// soleVariable returns the design variable against which to draw, unless the rows differ in several.
func (f *fit) soleVariable() (k int, ok bool) {
	varying := 0
	for j := range f.study.Design {
		if slices.ContainsFunc(f.rows, func(r measuredRow) bool { return r.Design[j] != f.rows[0].Design[j] }) {
			k, varying = j, varying+1
		}
	}
	return k, varying == 1 || len(f.study.Design) == 1
}

func (f *fit) figure(shown []int) *figure {
	columns := slices.Concat([]string{"stage", "row"}, f.study.DesignNames(),
		[]string{"measured", "low", "median", "high", "observation", "set_aside"})
	censors := f.anyNoise(shown, func(n oed.Noise) bool { return n.Limits != nil })
	bringsSDs := f.anyNoise(shown, func(n oed.Noise) bool { return n.SDColumn != "" })
	if censors {
		columns = append(columns, "censored")
	}
	if bringsSDs {
		columns = append(columns, "own_sd")
	}
	fig := &figure{
		Name: "figure-predictions", Title: "The data against the predictions", numbers: table.New(columns...),
		Caption: "The predictions are those of the last posterior, without noise, so measurements may scatter beyond them.",
	}
	for _, o := range shown {
		for i, r := range f.rows {
			if math.IsNaN(r.Data[o]) {
				continue
			}
			low, median, high := f.predicted(i, o)
			place := []float64{float64(r.place.Stage), float64(r.place.Row)}
			numbers := slices.Concat(place, r.Design, []float64{r.Data[o], low, median, high})
			texts := []string{f.study.Observations[o].Name, strconv.FormatBool(r.setAside)}
			if side, _ := wording.Censoring(f.study.Observations[o].Noise, r.Data[o]); censors {
				texts = append(texts, map[string]string{"<": "below", ">": "above"}[side])
			}
			if sd := f.ownSD(i, o); !math.IsNaN(sd) {
				texts = append(texts, fmt.Sprint(sd))
			} else if bringsSDs {
				texts = append(texts, "")
			}
			fig.numbers.Add(numbers, texts...)
		}
	}
	if _, ok := f.soleVariable(); !ok {
		fig.Caption += " Each row is drawn at its predicted value, so a good fit follows the diagonal."
	}
	if n := len(f.study.Observations); n > mostObservations && len(shown) == mostObservations {
		fig.Caption += fmt.Sprintf(" Of %d observations, the %d that fit worst are shown.", n, len(shown))
	}
	keys := []key{{"measured", dataSpot.draw}, lineKey("median", stroke(blue, 1.6)), bandKey("95% interval", paleBlue)}
	if f.anyNoise(shown, func(n oed.Noise) bool { return n.Family == oed.Binomial }) {
		fig.Caption += " A binomial count is drawn as a share of its trials, against the predicted probability."
	}
	if censors {
		keys = append(keys, censoredKey)
		fig.Caption += " A censored reading is drawn at its limit, and points to where it lies."
	}
	if bringsSDs {
		keys = append(keys, lineKey("± the row's own sd", errorStroke))
	}
	if len(f.SetAside) > 0 {
		keys = append(keys, key{"set aside", asideSpot.draw})
		fig.Caption += " A row that is set aside far off the scale is drawn at the edge."
	}
	cols, _, height := tiling(len(shown))
	return fig.render(full, max(height, 270), keys, func(c draw.Canvas) {
		var panels []*plot.Plot
		for _, o := range shown {
			panels = append(panels, f.panel(o))
		}
		tiled(panels, cols)(c)
	})
}

// A reading is one measurement of an observation and its prediction, at a place along a panel.
type reading struct {
	x, measured, low, median, high float64
	// censored is "<" or ">" if measured is a limit, and bar holds the ends of an error bar, or NaN.
	censored string
	bar      [2]float64
}

// readings returns those of observation o from left to right.
func (f *fit) readings(o int) (used, aside []reading) {
	k, byDesign := f.soleVariable()
	for i, row := range f.rows {
		var r reading
		noise, trials := f.study.Observations[o].Noise, f.trials(i, o)
		low, median, high := f.predicted(i, o)
		r.low, r.median, r.high = low/trials, median/trials, high/trials
		r.censored, r.measured = wording.Censoring(noise, row.Data[o]/trials)
		r.bar = errorBar(noise, r.measured, f.ownSD(i, o))
		r.x = r.median
		if byDesign {
			r.x = row.Design[k]
		}
		switch {
		case math.IsNaN(r.measured) || !finite(r.x):
		case row.setAside:
			aside = append(aside, r)
		default:
			used = append(used, r)
		}
	}
	slices.SortStableFunc(used, func(a, b reading) int { return cmp.Compare(a.x, b.x) })
	return used, aside
}

// axes returns axes that hold the readings that are used, and those set aside that lie near them.
func (f *fit) axes(o int, used, aside []reading) (x, y axis) {
	var xs, ys, asideXs, asideYs []float64
	for _, r := range used {
		xs, ys = append(xs, r.x), append(ys, r.measured, r.low, r.high, r.bar[0], r.bar[1])
	}
	for _, r := range aside {
		if len(used) == 0 {
			xs, ys = append(xs, r.x), append(ys, r.low, r.high)
		}
		asideXs, asideYs = append(asideXs, r.x), append(asideYs, r.measured, r.low, r.high)
	}
	observation := f.study.Observations[o]
	if observation.Noise.Family == oed.Binomial {
		observation.Name += " / trials"
	}
	y = newAxis(observation.Name, observation.Noise.Log, ys).stretchedTo(asideYs)
	x = newAxis("Predicted "+observation.Name, observation.Noise.Log, xs)
	if k, byDesign := f.soleVariable(); byDesign {
		v := f.study.Design[k]
		if len(used) < mostBars { // a few rows are best seen within the whole range
			xs = append(xs, v.Range.Low, v.Range.High)
		}
		x = newAxis(v.Name, f.study.LogScale(k), xs)
	}
	return x.stretchedTo(asideXs).padded(0.04), y.padded(0.08)
}

func (f *fit) panel(o int) *plot.Plot {
	used, aside := f.readings(o)
	x, y := f.axes(o, used, aside)
	p := panelOf(x, y)
	x.mark(&p.X, 5)
	var xs, measured []float64
	for _, r := range used {
		if r.censored == "" {
			xs, measured = append(xs, r.x), append(measured, r.measured)
		}
	}
	if places := slices.CompactFunc(slices.Clone(used), sameX); len(places) > mostBars {
		p.Add(cloud(xs, measured, paleInk, 1))
		p.Add(predictionBand(x, places)...)
	} else {
		for _, r := range places {
			p.Add(predictionBar(r, x, y))
		}
		p.Add(cloud(xs, measured, ink, dataSpot.radius+1))
	}
	p.Add(annotations(used))
	labels := 0
	for _, r := range aside {
		atX, atY := x.clamp(r.x), y.clamp(r.measured)
		p.Add(predictionBar(r, x, y), asideSpot.at(atX, atY))
		if atY != r.measured && labels < mostLabels {
			labels++
			offset := vg.Point{X: vg.Length(math.Copysign(20, 0.5-x.unit(atX))), Y: vg.Length(math.Copysign(7, atY-r.measured))}
			p.Add(written(fmt.Sprintf("%.4g", r.measured), atX, atY, offset))
		}
	}
	return p
}

func sameX(a, b reading) bool { return a.x == b.x }

// predictionBar draws one prediction, as far as the axes hold it.
func predictionBar(r reading, x, y axis) mark {
	return func(c draw.Canvas, at func(x, y float64) vg.Point) {
		if x.clamp(r.x) != r.x {
			return
		}
		upright(r.x, y.clamp(r.low), y.clamp(r.high), stroke(paleBlue, 7))(c, at)
		if y.clamp(r.median) == r.median {
			middle := at(r.x, r.median)
			c.StrokeLine2(stroke(blue, 1.6), middle.X-5, middle.Y, middle.X+5, middle.Y)
		}
	}
}

// predictionBand draws predictions that are sorted along x. One stands for all within a step of the axis.
func predictionBand(x axis, places []reading) []plot.Plotter {
	const steps = 400
	var at, low, median, high []float64
	last := -1
	for _, r := range places {
		if step := int(steps * x.unit(r.x)); step != last {
			at, low, median, high = append(at, r.x), append(low, r.low), append(median, r.median), append(high, r.high)
			last = step
		}
	}
	return []plot.Plotter{band(at, low, high, paleBlue), line(at, median, stroke(blue, 1.6))}
}
