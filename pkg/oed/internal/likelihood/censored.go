package likelihood

import "math"

// Censored is the Family of a reading that, at or beyond a limit, says only that. A limit may be infinite.
type Censored struct {
	Within    LocationScale
	Low, High float64
}

// beyond returns the side of a censored reading, -1 or 1, and how many scales the prediction lies beyond
// that limit. The side is 0 for a reading within the limits.
func (c Censored) beyond(y float64, at Point) (side, r float64) {
	switch {
	case y <= c.Low:
		return -1, at.standard(c.Low)
	case y >= c.High:
		return 1, -at.standard(c.High)
	}
	return 0, 0
}

// LogDensity implements Family.
func (c Censored) LogDensity(y float64, at Point) float64 {
	if side, r := c.beyond(y, at); side != 0 {
		return c.Within.logCDF(r)
	}
	return c.Within.LogDensity(y, at)
}

// Atom implements Family.
func (c Censored) Atom(y float64) bool { return y <= c.Low || y >= c.High }

// Sample implements Family.
func (c Censored) Sample(eps float64, at Point) float64 {
	return min(max(c.Within.Sample(eps, at), c.Low), c.High)
}

// LogTail implements Family.
func (c Censored) LogTail(y float64, at Point) float64 {
	if c.Atom(y) {
		return c.LogDensity(y, at)
	}
	return c.Within.LogTail(y, at)
}

// certain is the count of scales past which a limit leaves no doubt of the reading's side.
const certain = 1e3

// Information implements Family. Each limit adds the term f²/F of its atom. Within them it integrates by
// parts, which is exact for the location of a Gaussian.
func (c Censored) Information(at Point) Slopes {
	f, within := c.Within, 1.0
	var edges Slopes
	for _, r := range [...]float64{at.standard(c.Low), -at.standard(c.High)} {
		if r > certain {
			return Slopes{}
		}
		if r > -certain {
			logDensity, logCDF := f.logDensity(r), f.logCDF(r)
			term := math.Exp(logDensity) * (math.Exp(logDensity-logCDF) + r*f.weight(r))
			edges.Predicted += term
			edges.LogScale += r * r * term
			within -= math.Exp(logCDF)
		}
	}
	unit := f.information()
	return Slopes{
		min(max(within*unit.Predicted+edges.Predicted, 0), unit.Predicted) / (at.Scale * at.Scale),
		min(max(within*unit.LogScale+edges.LogScale, 0), unit.LogScale),
	}
}

// Score implements Family.
func (c Censored) Score(y float64, at Point) (gradient, curvature Slopes) {
	side, r := c.beyond(y, at)
	if side == 0 {
		return c.Within.Score(y, at)
	}
	f := c.Within
	hazard := -r * f.weight(r)
	if r > -certain { // else the logarithms have no digits left for their difference
		hazard = math.Exp(f.logDensity(r) - f.logCDF(r))
	}
	bend := hazard * max(hazard+r*f.weight(r), 1/(1+math.Abs(r)))
	return Slopes{side * hazard / at.Scale, -hazard * r}, Slopes{bend / (at.Scale * at.Scale), r*r*bend + math.Abs(hazard*r)}
}

// Deviance implements Family. A Gaussian prediction more than reach scales beyond a limit gives the same
// data as any other.
func (c Censored) Deviance(at Point, other float64) float64 {
	reach := c.Within.fromNormal(4) * at.Scale
	clip := func(g float64) float64 { return min(max(g, c.Low-reach), c.High+reach) }
	return c.Within.Deviance(Point{clip(at.Predicted), at.Scale}, clip(other))
}

// factors multiplies those within the limits by an indicator, and adds one for each limit.
func (c Censored) factors(y []float64, at points) (factors, bool) {
	f, ok := factorsOf(c.Within, y, at)
	if !ok {
		return f, false
	}
	indicator := func(holds func(y float64) bool) []float64 {
		x := make([]float64, len(y))
		for i, v := range y {
			if holds(v) {
				x[i] = 1
			}
		}
		return x
	}
	within := indicator(func(y float64) bool { return !c.Atom(y) })
	for _, feature := range f.right {
		for i := range feature {
			feature[i] *= within[i]
		}
	}
	f.left, f.right, f.own = append(f.left, f.own), append(f.right, within), nil
	for _, limit := range [...]float64{c.Low, c.High} {
		if math.IsInf(limit, 0) {
			continue
		}
		logs := make([]float64, len(at.predicted))
		for j := range logs {
			logs[j] = max(c.LogDensity(limit, at.at(j)), impossible)
		}
		atLimit := indicator(func(y float64) bool { return min(max(y, c.Low), c.High) == limit })
		f.left, f.right = append(f.left, logs), append(f.right, atLimit)
	}
	return f, true
}

func (c Censored) addRow(dst, y []float64, at Point) (common float64) {
	work := workspace.Get().(*[rowLength]float64)
	defer workspace.Put(work)
	within := work[:len(y)]
	clear(within)
	logScale, low, high := c.Within.addRow(within, y, at), c.LogDensity(c.Low, at), c.LogDensity(c.High, at)
	for i, v := range y {
		switch {
		case v <= c.Low:
			dst[i] += low
		case v >= c.High:
			dst[i] += high
		default:
			dst[i] += within[i] + logScale
		}
	}
	return 0
}
