package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image/color"
	"math"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/sonde-oed/sonde/internal/table"
)

// The widths of figures, in points. Two halves fill a line of the page.
const (
	half vg.Length = 350
	full vg.Length = 720
)

// A figure is a drawing with the numbers behind it.
type figure struct {
	// Name is that of its files, without the extension.
	Name, Title, Caption string
	Wide                 bool
	svg                  []byte
	numbers              *table.Table
}

// Source returns the drawing as the address of an image.
func (f *figure) Source() template.URL {
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(f.svg)) //nolint:gosec // base64 holds no markup
}

// A key explains one kind of mark.
type key struct {
	label  string
	sample func(c draw.Canvas, at vg.Point)
}

// render sets the figure's drawing: a line of keys, and below it what body draws.
func (f *figure) render(width, height vg.Length, keys []key, body func(draw.Canvas)) *figure {
	svg := vgsvg.New(width, height)
	c := draw.New(svg)
	c.SetColor(color.White)
	c.Fill(c.Rectangle.Path())
	c = draw.Crop(c, 4, -10, 4, -8)
	at, style := vg.Point{X: c.Min.X + 10, Y: c.Max.Y - 4}, textStyle(9)
	style.YAlign = draw.YCenter
	for _, k := range keys {
		k.sample(c, at)
		c.FillText(style, at.Add(vg.Point{X: 11}), k.label)
		at.X += style.Width(k.label) + 32
	}
	if len(keys) > 0 {
		c.Max.Y -= 20
	}
	body(c)
	var b bytes.Buffer
	_, _ = svg.WriteTo(&b) // a buffer takes every write
	// These fonts have the same widths, and every system has one of them.
	f.svg = bytes.ReplaceAll(b.Bytes(), []byte(`style="font-family:Liberation Sans`), []byte(`style="font-family:Arial,Helvetica,Liberation Sans,sans-serif`))
	f.Wide = width > half
	return f
}

// tiled draws panels row by row with their axes in line. A nil panel leaves a gap.
func tiled(panels []*plot.Plot, cols int) func(draw.Canvas) {
	return func(c draw.Canvas) {
		rows := make([][]*plot.Plot, rowsFor(len(panels), cols))
		for i := range rows {
			rows[i] = make([]*plot.Plot, cols)
			copy(rows[i], panels[i*cols:])
		}
		for i, row := range plot.Align(rows, draw.Tiles{Rows: len(rows), Cols: cols, PadX: 12, PadY: 10}, c) {
			for j, tile := range row {
				if p := rows[i][j]; p != nil {
					p.Draw(tile)
				}
			}
		}
	}
}

func rowsFor(n, cols int) int { return (n + cols - 1) / cols }

// tiling returns the columns and the size of a figure of n small panels.
func tiling(n int) (cols int, width, height vg.Length) {
	if n == 1 {
		return 1, half, 250
	}
	cols = rowsFor(n, rowsFor(n, 4))
	return cols, full, vg.Length(40 + 150*rowsFor(n, cols))
}

func textStyle(size vg.Length) text.Style {
	return text.Style{Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler}
}

// newPanel returns empty axes over the given spans.
func newPanel(xLabel string, x span, yLabel string, y span) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.TextStyle.Font, p.Title.TextStyle.Color, p.Title.Padding = textStyle(10).Font, ink, 6
	setAxis(&p.X, xLabel, x)
	setAxis(&p.Y, yLabel, y)
	return p
}

func setAxis(a *plot.Axis, name string, s span) {
	a.Min, a.Max, a.Padding = s.low, s.high, 0
	a.Label.Text, a.Label.Padding = label(name), 4
	a.Label.TextStyle.Font, a.Label.TextStyle.Color = textStyle(10).Font, ink
	a.Tick.Label.Font, a.Tick.Label.Color = textStyle(8.5).Font, ink
	a.LineStyle, a.Tick.LineStyle = stroke(grey, 0.6), stroke(grey, 0.6)
	a.Tick.Length, a.Tick.Marker = 3, ticks{most: 6}
}

// label returns a name as one short line that XML can hold.
func label(name string) string {
	const longest = 36
	runes := []rune(strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, name))
	if n := len(runes); n > longest { // the end often holds an index
		return string(runes[:longest-13]) + "…" + string(runes[n-12:])
	}
	return string(runes)
}

// ticks marks an axis at multiples of 1, 2 or 5 times a power of ten.
type ticks struct {
	most float64
	// finest bounds the step from below.
	finest float64
}

// Ticks implements plot.Ticker.
func (t ticks) Ticks(low, high float64) (marks []plot.Tick) {
	least := max((high-low)/t.most, t.finest)
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, m := range []float64{1, 2, 5, 10} {
		if step*m >= least*(1-1e-9) {
			step *= m
			break
		}
	}
	digits := min(int(math.Log10(max(-low, high, step)/step))+2, 16)
	for i, first := 0.0, math.Ceil(low/step-1e-9); i <= t.most && (first+i)*step <= high+step*1e-9; i++ {
		x := (first + i) * step
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
		marks = append(marks, plot.Tick{Value: min(max(x, low), high), Label: strconv.FormatFloat(rounded, 'g', -1, 64)})
	}
	return marks
}

// A span is an interval of positive width.
type span struct{ low, high float64 }

// spanOf returns a span that holds the finite values.
func spanOf(lists ...[]float64) span {
	s := span{math.Inf(1), math.Inf(-1)}
	for _, list := range lists {
		for _, x := range list {
			if finite(x) {
				s = span{min(s.low, x), max(s.high, x)}
			}
		}
	}
	switch size := max(-s.low, s.high); {
	case s.low > s.high || size == 0:
		return span{0, 1}
	case s.high-s.low < 1e-12*size:
		return span{s.low - size/100, s.high + size/100}
	}
	return s
}

func (s span) at(u float64) float64   { return s.low + u*(s.high-s.low) }
func (s span) unit(x float64) float64 { return (x - s.low) / (s.high - s.low) }
func (s span) padded() span           { return span{s.at(-0.05), s.at(1.07)} }

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
