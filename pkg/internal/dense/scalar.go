package dense

import "math"

// IsFinite reports whether x is neither NaN nor infinite.
func IsFinite(x float64) bool { return x-x == 0 }

// NormalCDF is Φ, the standard normal distribution function.
func NormalCDF(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

// Hypot is math.Hypot, but several times faster where the squares are in range.
func Hypot(a, b float64) float64 {
	if sum := a*a + b*b; sum < 1e300 {
		return math.Sqrt(sum)
	}
	return math.Hypot(a, b)
}

// LaplaceFromNormal returns the standard Laplace distribution's quantile at Φ(z).
func LaplaceFromNormal(z float64) float64 {
	return math.Copysign(-math.Log(max(2*NormalCDF(-math.Abs(z)), 1e-300)), z)
}
