package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A Count is the Family of a whole number whose distribution, at a given scale, is a natural exponential
// family: log p(y) = base(y) + η·y + own.
type Count struct{ distribution }

type distribution interface {
	restricted
	stabiliser
	// valid returns the point with its prediction moved off the ends of its range.
	valid(at Point) Point
	// natural returns η and own, and naturals the same for many predictions.
	natural(at Point) (eta, own float64)
	naturals(predicted []float64, scale float64) (eta, own []float64)
	base(y, scale float64) float64
	// growth returns p(y + 1)/p(y).
	growth(y float64, at Point) float64
	cdf(y float64, at Point) float64
	// moments returns the mean, variance and third central moment, and the mean's slope in the prediction.
	moments(at Point) (mean, variance, third, slope float64)
	// most returns the largest count, which may be infinite.
	most(scale float64) float64
	// scaleScore returns the gradient in the logarithm of the scale, and about the information on that.
	scaleScore(y float64, at Point) (gradient, information float64)
}

const (
	// leastMean stands in for a mean of 0, so that logarithms stay finite.
	leastMean = 1e-200
	// A solver may pass the end of a prediction's range by overshoot.
	overshoot = 1e-6
)

var logFactorials = func() (table [1024]float64) {
	for n := range table {
		table[n], _ = math.Lgamma(float64(n + 1))
	}
	return table
}()

func logFactorial(n float64) float64 {
	if i := int(n); float64(i) == n && i >= 0 && i < len(logFactorials) {
		return logFactorials[i]
	}
	x, _ := math.Lgamma(n + 1)
	return x
}

func (c Count) logSum(r *run) float64 {
	if quick, ok := c.distribution.(summed); ok {
		return quick.logSum(r)
	}
	return r.oneByOne(c)
}

func (c Count) addRow(dst, y []float64, at Point) (common float64) {
	eta, own := c.natural(c.valid(at))
	var known [64]float64 // small counts recur
	for i, v := range y {
		base := &known[int(v)&(len(known)-1)]
		if !(v < float64(len(known))) {
			dst[i] += eta*v + c.base(v, at.Scale)
			continue
		}
		if *base == 0 && v > 0 {
			*base = c.base(v, at.Scale)
		}
		dst[i] += eta*v + *base
	}
	return own
}

// LogDensity implements Family.
func (c Count) LogDensity(y float64, at Point) float64 {
	eta, own := c.natural(c.valid(at))
	return c.base(y, at.Scale) + eta*y + own
}

// Atom implements Family.
func (Count) Atom(float64) bool { return true }

const (
	// Up to a mean of summedMean, a quantile is found by adding up probabilities.
	summedMean = 40
	// From a standard deviation of smoothSD and below a skewness of smoothSkew, it is Cornish and Fisher's.
	smoothSD, smoothSkew = 100, 0.02
	// farthestDraw keeps Φ below 1.
	farthestDraw = 7
)

// Sample implements Family.
func (c Count) Sample(eps float64, at Point) float64 {
	at, eps = c.valid(at), min(max(eps, -farthestDraw), farthestDraw)
	mean, variance, third, _ := c.moments(at)
	sd, u, most := math.Sqrt(variance), dense.NormalCDF(eps), c.most(at.Scale)
	guess := min(max(math.Round(mean+sd*eps+third/variance*(eps*eps-1)/6), 0), most)
	switch _, logZero := c.natural(at); {
	case !dense.IsFinite(mean + variance + eps):
		return math.NaN()
	case mean < summedMean && variance < summedMean*summedMean && logZero > -600:
		y := 0.0
		for p := math.Exp(logZero); u > p && y < most && p > 0; y++ {
			u -= p
			p *= c.growth(y, at)
		}
		return y
	case sd > smoothSD && math.Abs(third) < smoothSkew*variance*sd:
		return guess
	}
	reaches := func(y float64) bool { return y >= most || y >= 0 && c.cdf(y, at) >= u }
	low, high := guess-1, guess // the quantile is above low, and no more than high
	for step := 1.0; reaches(low); step *= 2 {
		low, high = low-step, low
	}
	for step := 1.0; !reaches(high) && high < 1<<53; step *= 2 {
		low, high = high, high+step
	}
	for middle := math.Floor((low + high) / 2); low < middle && middle < high; middle = math.Floor((low + high) / 2) {
		if reaches(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

// LogTail implements Family with Chernoff's bound.
func (c Count) LogTail(y float64, at Point) float64 {
	_, _, _, slope := c.moments(c.valid(at))
	if slope == 0 {
		return 0
	}
	return -c.Deviance(Point{y / slope, at.Scale}, at.Predicted) / 2
}

// Information implements Family.
func (c Count) Information(at Point) Slopes {
	_, curvature := c.Score(0, at)
	return curvature
}

// Score implements Family, by Fisher scoring.
func (c Count) Score(y float64, at Point) (gradient, curvature Slopes) {
	at = c.valid(at)
	mean, variance, _, slope := c.moments(at)
	if variance == 0 {
		return gradient, curvature
	}
	gradient.Predicted, curvature.Predicted = slope*(y-mean)/variance, slope*slope/variance
	gradient.LogScale, curvature.LogScale = c.scaleScore(y, at)
	return gradient, curvature
}

// Deviance implements Family.
func (c Count) Deviance(at Point, other float64) float64 {
	at = c.valid(at)
	mean, _, _, _ := c.moments(at)
	eta, own := c.natural(at)
	otherEta, otherOwn := c.natural(c.valid(Point{other, at.Scale}))
	return 2 * max((eta-otherEta)*mean+own-otherOwn, 0)
}

// factors needs all points to have one scale.
func (c Count) factors(y []float64, at points) (factors, bool) {
	scale := at.scale[at.typical]
	if slices.ContainsFunc(at.scale, func(s float64) bool { return s != scale && !math.IsNaN(s) }) {
		return factors{}, false
	}
	eta, own := c.naturals(at.predicted, scale)
	base := make([]float64, len(y))
	for i, v := range y {
		base[i] = c.base(v, scale)
	}
	return factors{left: [][]float64{eta}, right: [][]float64{y}, own: own, size: own, base: base}, true
}

// At most maxCounts outcomes are listed. Those beyond the quantile at Φ(countReach) of a prediction, or
// beyond what all but maxClipped of the weight predicts, share the last cell.
const maxCounts, countReach = 512, 4.5

// outcomes implements enumerable.
func (c Count) outcomes(s *Scale, design, predicted []float64, statistics dense.Matrix) (Outcomes, bool) {
	scale, w := s.at(0, design), dense.Column(statistics, 0)
	eta, own := c.naturals(predicted, scale)
	total := floats.Sum(w)
	if !dense.Finite(predicted) { // the model failed, so those particles are impossible
		statistics, predicted = dense.Stack(statistics), slices.Clone(predicted)
		for i, g := range predicted {
			if math.IsNaN(g) {
				clear(dense.Row(statistics, i))
				total -= w[i]
				w[i], predicted[i], eta[i], own[i] = 0, 0, 0, impossible
			}
		}
	}
	if !slices.ContainsFunc(w, func(x float64) bool { return x > 0 }) {
		return Outcomes{}, false
	}
	last := c.most(scale)
	if last > summedMean {
		last = c.Sample(countReach, Point{dense.Quantiles(predicted, w, 1-maxClipped)[0], scale})
	}
	if !(last < maxCounts) {
		return Outcomes{}, false
	}
	n, columns := len(predicted), dense.OneRow(w)
	if statistics.Cols > 1 {
		columns = dense.Transpose(statistics)
	}
	o := Outcomes{Sums: dense.New(statistics.Cols, int(last)+1)}
	p, logP, rest := make([]float64, n), make([]float64, n), slices.Repeat([]float64{1}, n)
	for y := range o.Sums.Cols {
		if y < o.Sums.Cols-1 {
			floats.AddScaledTo(logP, own, float64(y), eta)
			floats.AddConst(c.base(float64(y), scale), logP)
			kernel.Exp(p, logP)
			floats.Sub(rest, p)
		} else {
			for i, r := range rest {
				p[i] = positiveMean(r)
			}
			kernel.Log(logP, p)
		}
		o.Offset += kernel.Dot3(w, p, logP) / total
		for k := range columns.Rows {
			dense.Row(o.Sums, k)[y] = kernel.Dot(dense.Row(columns, k), p) / total
		}
	}
	return o, true
}

// cellError implements enumerable. Only the last cell loses anything.
func (Count) cellError(*Scale) float64 { return 3 * maxClipped }
