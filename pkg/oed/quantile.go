package oed

import "math"

// A slowPrior has no quantile in closed form. onLine finds it on a scale that runs
// over the whole line, where it is smooth, and fromLine takes it back.
type slowPrior interface {
	Prior
	onLine(z float64) float64
	fromLine(t float64) float64
}

// solveTails returns the point of the line that has probability Φ(z) below it, given
// the probabilities below and above any point.
func solveTails(z float64, below, above func(t float64) float64) float64 {
	low, high, tail := -700.0, 700.0, normalCDF(-math.Abs(z))
	for range 56 {
		mid := (low + high) / 2
		if z < 0 && below(mid) < tail || z >= 0 && above(mid) > tail {
			low = mid
		} else {
			high = mid
		}
	}
	return (low + high) / 2
}

// A table of quantiles runs from -tableReach to tableReach in steps of tableStep.
const tableReach, tableStep = 12, 1.0 / 16

// A tabulated is a slowPrior whose quantiles are interpolated by cubics.
type tabulated struct {
	slowPrior
	values []float64
}

func tabulate(p slowPrior) tabulated {
	t := tabulated{slowPrior: p}
	for z := -tableReach - tableStep; z <= tableReach+2*tableStep; z += tableStep {
		t.values = append(t.values, p.onLine(z))
	}
	return t
}

func (t tabulated) FromNormal(z float64) float64 {
	if !(math.Abs(z) <= tableReach) {
		return t.slowPrior.FromNormal(z)
	}
	whole, s := math.Modf((z + tableReach) / tableStep)
	v := t.values[int(whole):][:4]
	return t.fromLine((s+1)*(s-2)*((s-1)*v[1]-s*v[2])/2 + s*(s-1)*((s+1)*v[3]-(s-2)*v[0])/6)
}
