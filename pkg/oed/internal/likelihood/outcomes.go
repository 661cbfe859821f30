package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// Outcomes divides what one scalar observation can give into cells. That takes the place of nesting.
type Outcomes struct {
	// Sums has a column for each cell. Its rows hold the particles' weighted statistics, each particle
	// counted by its probability of giving the cell. The first row is so the cell's probability.
	Sums dense.Matrix
	// Offset plus the entropy of that row is the mutual information between particles and observation.
	Offset float64
}

// An enumerable family can list its outcomes. Its methods are those of a Noise.
type enumerable interface {
	outcomes(s *Scale, design, predicted []float64, statistics dense.Matrix) (Outcomes, bool)
	cellError(s *Scale) float64
}

func (n *Noise) enumerable() (enumerable, bool) {
	return capability[enumerable](n.observations[0].Family)
}

// Enumerable reports whether an experiment has one observation, whose outcomes can be listed.
func (n *Noise) Enumerable() bool {
	_, ok := n.enumerable()
	return ok && len(n.observations) == 1 && n.observations[0].Scale.Of == nil
}

// Outcomes lists those of an Enumerable noise. It takes an output for each particle, and a row of statistics
// that starts with its weight and is multiplied by that. It reports false if the cells would be too many.
func (n *Noise) Outcomes(design, outputs []float64, statistics dense.Matrix) (Outcomes, bool) {
	family, _ := n.enumerable()
	return family.outcomes(&n.observations[0].Scale, design, outputs, statistics)
}

// CellError returns the most that the cells move a score, as a share of what the experiment gains.
func (n *Noise) CellError() float64 {
	family, _ := n.enumerable()
	return family.cellError(&n.observations[0].Scale)
}

const (
	// cellWidth is in noise standard deviations. The trapezoidal rule is then exact to rounding.
	cellWidth = 1.0 / 3
	// A prediction reaches cells up to so many standard deviations away.
	noiseReach = 5.3
	// Predictions may lie up to maxCells from their median; those beyond may weigh maxClipped in all.
	maxCells, maxClipped = 4096, 1e-4
	// Past maxRelative, the noise about one prediction spans cells of too different widths.
	maxRelative = 0.3
	// leastAbsolute stands in for an absolute noise of 0, as a share of the typical relative noise.
	leastAbsolute = 1e-4
)

// A stabilised is the scale on which Gaussian noise has a standard deviation of one cellWidth⁻¹, whatever
// the prediction.
type stabilised struct{ absolute, relative float64 }

func (s stabilised) cell(y float64) float64 {
	if s.relative == 0 {
		return y / s.absolute / cellWidth
	}
	return math.Asinh(s.relative*y/s.absolute) / s.relative / cellWidth
}

func (s stabilised) value(cell float64) float64 {
	if s.relative == 0 {
		return cell * cellWidth * s.absolute
	}
	return math.Sinh(cell*cellWidth*s.relative) * s.absolute / s.relative
}

func (s stabilised) sd(y float64) float64 { return dense.Hypot(s.absolute, s.relative*y) }

// outcomes implements enumerable. It shares each particle between the two cells around its prediction, and
// convolves that histogram with the noise, less the variance that the sharing has added.
func (normal) outcomes(g *Scale, design, predicted []float64, statistics dense.Matrix) (Outcomes, bool) {
	few := slices.DeleteFunc(slices.Clone(predicted[:min(len(predicted), 15)]), math.IsNaN)
	if len(few) == 0 || g.Relative > maxRelative {
		return Outcomes{}, false
	}
	slices.Sort(few)
	typical := few[len(few)/2]
	s := stabilised{(&Scale{Absolute: g.Absolute, AbsoluteAt: g.AbsoluteAt}).at(0, design), g.Relative}
	s.absolute = max(s.absolute, leastAbsolute*g.Relative*math.Abs(typical))
	h, ok := s.histogram(predicted, statistics, math.Floor(s.cell(typical)))
	if !ok {
		return Outcomes{}, false
	}
	if g.Relative == 0 {
		return h.convolved(), true
	}
	return s.convolved(h), true
}

// cellError implements enumerable. That is about twice what quadrature showed at a Relative of 0.2.
func (normal) cellError(g *Scale) float64 { return 3e-4 + 0.015*g.Relative }

// A histogram has a column for each cell from first on, and its first row sums to 1.
type histogram struct {
	sums  dense.Matrix
	first float64
	// blur is the variance that sharing has added, in units of the noise's.
	blur float64
}

func (s stabilised) histogram(predicted []float64, statistics dense.Matrix, centre float64) (h histogram, ok bool) {
	var few [1024]float64 // spares a filter's particles an allocation
	cells, low, high := slices.Grow(few[:0], len(predicted))[:len(predicted)], 0.0, 0.0
	var clipped, total float64
	scale := 1 / (s.absolute * cellWidth)
	for i, y := range predicted {
		c := y*scale - centre
		if s.relative != 0 {
			c = s.cell(y) - centre
		}
		if math.Abs(c) > maxCells {
			c = math.Copysign(maxCells, c)
			clipped += statistics.Data[i*statistics.Stride]
		}
		if c < low {
			low = c
		} else if c > high {
			high = c
		}
		cells[i] = c
	}
	low = math.Floor(low)
	h = histogram{sums: dense.New(statistics.Cols, int(high-low)+2), first: centre + low}
	for k := range statistics.Cols {
		if sum, blur := share(dense.Row(h.sums, k), cells, low, statistics.Data[k:], statistics.Stride); k == 0 {
			total, h.blur = sum, blur
		}
	}
	floats.Scale(1/total, h.sums.Data)
	h.blur *= cellWidth * cellWidth / total
	return h, total > 0 && clipped <= maxClipped*total && math.Abs(centre) < 1<<40
}

// share adds each value, at values[i·stride], to the two sums around cells[i] - low. It returns their total, and that of
// the variances which it has added.
func share(sums, cells []float64, low float64, values []float64, stride int) (total, blur float64) {
	for i, c := range cells {
		if math.IsNaN(c) { // the model failed, so the particle is impossible
			continue
		}
		j := int(c - low)
		f, v, at := c-low-float64(j), values[i*stride], sums[j:j+2]
		at[0] += v - f*v
		at[1] += f * v
		total += v
		blur += v * f * (1 - f)
	}
	return total, blur
}

// unitEntropy is that of the standard normal distribution.
const unitEntropy = logRootTwoPi + 0.5

// convolved is for a noise that does not depend on the prediction.
func (h histogram) convolved() Outcomes {
	const reach = int(noiseReach/cellWidth + 0.1)
	var noise [2*reach + 1]float64
	for j := range noise {
		t := float64(j-reach) * cellWidth
		noise[j] = -t * t / 2 / (1 - h.blur)
	}
	kernel.Exp(noise[:], noise[:])
	scale := 1 / floats.Sum(noise[:])
	out := dense.New(h.sums.Rows, h.sums.Cols+2*reach)
	for k := range out.Rows {
		for j, p := range noise {
			kernel.Axpy(scale*p, dense.Row(h.sums, k), dense.Row(out, k)[j:][:h.sums.Cols])
		}
	}
	return Outcomes{out, math.Log(cellWidth) - unitEntropy}
}

// convolved is for a noise that does.
func (s stabilised) convolved(h histogram) Outcomes {
	reached := func(j int) (y, low, high float64) {
		y = s.value(h.first + float64(j))
		return y, math.Floor(s.cell(y - noiseReach*s.sd(y))), math.Ceil(s.cell(y + noiseReach*s.sd(y)))
	}
	first, last := math.Inf(1), math.Inf(-1)
	for _, j := range [...]int{0, h.sums.Cols - 1} {
		_, low, high := reached(j)
		first, last = min(first, low), max(last, high)
	}
	n := int(last-first) + 1
	values, widths, noise := make([]float64, n), make([]float64, n), make([]float64, n)
	for j := range values {
		values[j] = s.value(first + float64(j))
		widths[j] = cellWidth * s.sd(values[j])
	}
	o := Outcomes{Sums: dense.New(h.sums.Rows, n), Offset: -unitEntropy}
	for j, weight := range dense.Row(h.sums, 0) {
		if weight == 0 {
			continue
		}
		y, low, high := reached(j)
		from, to := int(max(low, first)-first), int(min(high, last)-first)+1
		sd, p := s.sd(y), noise[from:to]
		for c := range p {
			t := (values[from+c] - y) / sd
			p[c] = -t * t / 2 / (1 - h.blur)
		}
		kernel.Exp(p, p)
		kernel.Product(p, p, widths[from:to])
		scale := 1 / floats.Sum(p)
		for k := range o.Sums.Rows {
			kernel.Axpy(scale*dense.Row(h.sums, k)[j], p, dense.Row(o.Sums, k)[from:to])
		}
		o.Offset -= weight * math.Log(sd)
	}
	kernel.Log(widths, widths)
	o.Offset += kernel.Dot(widths, dense.Row(o.Sums, 0))
	return o
}
