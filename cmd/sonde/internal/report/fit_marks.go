package report

import (
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// ownSD returns the sd that row i brings for observation o, or NaN.
func (f *fit) ownSD(i, o int) float64 {
	if j := f.sdPlaces[o]; j >= 0 && j < len(f.rows[i].Data) {
		return f.rows[i].Data[j]
	}
	return math.NaN()
}

// trials returns those of a binomial observation in row i, and 1 for any other.
func (f *fit) trials(i, o int) float64 {
	if n := f.study.Observations[o].Noise; n.Family == oed.Binomial {
		return n.TrialsOf(f.rows[i].Design)
	}
	return 1
}

// anyNoise reports whether the noise of one of some observations passes a test.
func (f *fit) anyNoise(observations []int, test func(oed.Noise) bool) bool {
	return slices.ContainsFunc(observations, func(o int) bool { return test(f.study.Observations[o].Noise) })
}

// errorBar returns the ends of a bar of one sd each way, which are NaN if the reading has no sd.
func errorBar(n oed.Noise, y, sd float64) [2]float64 {
	if n.Log {
		return [2]float64{y * math.Exp(-sd), y * math.Exp(sd)}
	}
	return [2]float64{y - sd, y + sd}
}

var errorStroke = stroke(ink, 0.7)

// drawPointer draws the triangle of a censored reading, which points beyond its limit.
func drawPointer(c draw.Canvas, at vg.Point, side string) {
	tip := vg.Length(7)
	if side == "<" {
		tip = -tip
	}
	left := at.Add(vg.Point{X: -4})
	c.StrokeLines(stroke(ink, 1), []vg.Point{left, at.Add(vg.Point{X: 4}), at.Add(vg.Point{Y: tip}), left})
}

var censoredKey = key{"censored", func(c draw.Canvas, at vg.Point) { drawPointer(c, at.Add(vg.Point{Y: 3}), "<") }}

// annotations draws the censored readings and the error bars. As in a cloud, there is only one in any
// small square.
func annotations(readings []reading) mark {
	return func(c draw.Canvas, at func(x, y float64) vg.Point) {
		const side = 3
		taken := map[[2]int]bool{}
		for _, r := range readings {
			p := at(r.x, r.measured)
			square := [2]int{int(p.X / side), int(p.Y / side)}
			if taken[square] || r.censored == "" && math.IsNaN(r.bar[0]) {
				continue
			}
			if taken[square] = true; r.censored != "" {
				drawPointer(c, p, r.censored)
			} else {
				upright(r.x, r.bar[0], r.bar[1], errorStroke)(c, at)
			}
		}
	}
}
