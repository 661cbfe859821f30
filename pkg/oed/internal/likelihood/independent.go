package likelihood

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// independent is the Likelihood of independent observations of any families.
type independent struct {
	noise *Noise
	sd    []float64
	run   run
}

// A place is where one observation of one experiment stands in a row.
type place struct {
	*Observation
	// value is its column, and scale that of its scale, or -1.
	value, scale int
	design       []float64
}

// places yields those of a row with so many columns.
func (n *Noise) places(design []float64, columns int) iter.Seq[place] {
	return func(yield func(place) bool) {
		for first := 0; first < columns; first, design = first+n.width, design[n.settings:] {
			for o := range n.observations {
				p := place{&n.observations[o], first + o, n.scaleColumns[o], design[:n.settings]}
				if p.scale >= 0 {
					p.scale += first
				}
				if !yield(p) {
					return
				}
			}
		}
	}
}

// point returns the distribution that a row of predictions gives.
func (p place) point(predicted []float64) Point {
	if p.scale >= 0 {
		return Point{predicted[p.value], predicted[p.scale]}
	}
	return Point{predicted[p.value], p.Scale.at(predicted[p.value], p.design)}
}

// hasOwnScale reports whether the data bring the scale.
func (p place) hasOwnScale(data []float64) bool { return p.scale >= 0 && !math.IsNaN(data[p.scale]) }

// measured yields each observation that the data have, with its distribution.
func (l *independent) measured(data, design, predicted []float64) iter.Seq2[place, Point] {
	return func(yield func(place, Point) bool) {
		for p := range l.noise.places(design, len(data)) {
			if math.IsNaN(data[p.value]) {
				continue
			}
			at := p.point(predicted)
			if p.hasOwnScale(data) {
				at.Scale = data[p.scale]
			}
			if !yield(p, at) {
				return
			}
		}
	}
}

// A run holds up to rowLength measurements of one observation, and room for two numbers for each.
type run struct {
	n                   int
	y, predicted, scale [rowLength]float64
	work                [2 * rowLength]float64
}

// A summed family is quicker for a run.
type summed interface {
	// logSum returns the sum of the log densities.
	logSum(r *run) float64
}

// leastRun is the length from which that repays the calls of the vector kernels.
const leastRun = 4

// drain returns the sum of the log densities of a run, and empties it.
func (r *run) drain(family Family) (sum float64) {
	if quick, ok := family.(summed); ok && r.n >= leastRun {
		sum = quick.logSum(r)
	} else {
		sum = r.oneByOne(family)
	}
	r.n = 0
	return sum
}

func (r *run) oneByOne(family Family) (sum float64) {
	for i, y := range r.y[:r.n] {
		sum += family.LogDensity(y, Point{r.predicted[i], r.scale[i]})
	}
	return sum
}

func (l *independent) Log(data, design, predicted []float64) (sum float64) {
	n, r := l.noise, &l.run
	for o := range n.observations {
		observation, offset := &n.observations[o], n.scaleColumns[o]-o
		s := &observation.Scale
		fixed := offset < 0 && s.AbsoluteAt == nil && s.Relative == 0
		for j, e := o, 0; j < len(data); j, e = j+n.width, e+n.settings {
			y, g, scale := data[j], predicted[j], s.Absolute
			switch {
			case math.IsNaN(y):
				continue
			case fixed:
			case offset < 0:
				scale = s.at(g, design[e:][:n.settings])
			case math.IsNaN(data[j+offset]):
				scale = predicted[j+offset]
			default:
				scale = data[j+offset]
			}
			r.y[r.n], r.predicted[r.n], r.scale[r.n] = y, g, scale
			if r.n++; r.n == rowLength {
				sum += r.drain(observation.Family)
			}
		}
		sum += r.drain(observation.Family)
	}
	return orImpossible(sum)
}

func orImpossible(logDensity float64) float64 {
	if !dense.IsFinite(logDensity) {
		return math.Inf(-1)
	}
	return logDensity
}

// Misfit adds up the squares of the normal deviates that have the same tails as the data.
func (l *independent) Misfit(data, design, predicted []float64) (chi2 float64) {
	for p, at := range l.measured(data, design, predicted) {
		if logTail := p.Family.LogTail(data[p.value], at); logTail > -maxExponent {
			z := mathext.NormalQuantile(min(math.Exp(logTail), 0.5))
			chi2 += z * z
		} else {
			chi2 -= 2 * logTail
		}
	}
	return -orImpossible(-chi2)
}

// maxExponent keeps an exponential within the normal numbers.
const maxExponent = 690

func (l *independent) LogVolume(data, design, predicted []float64) (sum float64) {
	for p, at := range l.measured(data, design, predicted) {
		if !p.Family.Atom(data[p.value]) {
			sum += math.Log(at.Scale)
		}
	}
	return sum
}

func (l *independent) Deviance(other, design, predicted []float64) (sum float64) {
	for p := range l.noise.places(design, len(other)) {
		if !math.IsNaN(other[p.value]) {
			sum += p.Family.Deviance(p.point(predicted), other[p.value])
		}
	}
	return -orImpossible(-sum)
}

// Tempered stretches each residual, so it needs continuous data.
func (l *independent) Tempered(data, design, predicted []float64, beta, logBeta float64) (sum float64) {
	for p, at := range l.measured(data, design, predicted) {
		sum += p.Family.LogDensity(at.Predicted+math.Sqrt(beta)*(data[p.value]-at.Predicted), at) + logBeta/2
	}
	return orImpossible(sum)
}

func (l *independent) Simulate(data, design, predicted, eps []float64, widen float64) {
	for p := range l.noise.places(design, len(data)) {
		at := p.point(predicted)
		y := p.Family.Sample(eps[p.value], at)
		if widen != 1 {
			y = at.Predicted + widen*(y-at.Predicted)
		}
		if data[p.value] = y; p.scale >= 0 {
			data[p.scale] = math.NaN()
		}
	}
}

// Deviations takes the inverse root of the information for that of a count, and the scale for any other.
func (l *independent) Deviations(design, predicted []float64) []float64 {
	l.sd = slices.Grow(l.sd[:0], len(predicted))[:len(predicted)]
	for p := range l.noise.places(design, len(predicted)) {
		at := p.point(predicted)
		if l.sd[p.value] = at.Scale; p.scale >= 0 {
			l.sd[p.scale] = at.Scale
		}
		if count, ok := p.Family.(Count); ok {
			l.sd[p.value] = 1 / math.Sqrt(count.Information(at).Predicted)
		}
	}
	return l.sd
}

// scaleColumn multiplies a column.
func scaleColumn(a dense.Matrix, j int, factor float64) {
	for k := range a.Rows {
		a.Data[k*a.Stride+j] *= factor
	}
}

func (l *independent) Inform(slopes dense.Matrix, design, predicted []float64) {
	for p := range l.noise.places(design, len(predicted)) {
		at := p.point(predicted)
		information := p.Family.Information(at)
		if scaleColumn(slopes, p.value, math.Sqrt(information.Predicted)); p.scale >= 0 {
			scaleColumn(slopes, p.scale, math.Sqrt(information.LogScale)/at.Scale)
		}
	}
}

// Residuals gives the working residuals of Fisher scoring (McCullagh and Nelder, 1989, section 2.5).
func (l *independent) Residuals(predicted dense.Matrix, data, design []float64) (energy float64) {
	centre := append(l.sd[:0], dense.Row(predicted, 0)...)
	l.sd = centre
	working := func(j int, gradient, curvature float64) {
		root, residual := math.Sqrt(curvature), 0.0
		if root > 0 {
			residual = gradient / root
		}
		for k := range predicted.Rows {
			g := &predicted.Data[k*predicted.Stride+j]
			*g = residual - root*(*g-centre[j])
		}
	}
	for p, at := range l.measured(data, design, centre) {
		gradient, curvature := p.Family.Score(data[p.value], at)
		if working(p.value, gradient.Predicted, curvature.Predicted); p.scale >= 0 {
			working(p.scale, gradient.LogScale/at.Scale, curvature.LogScale/(at.Scale*at.Scale))
		}
	}
	return -l.Log(data, design, centre)
}
