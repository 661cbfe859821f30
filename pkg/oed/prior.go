package oed

import (
	"errors"
	"math"
)

// A Prior is the distribution of one parameter before any experiment.
type Prior interface {
	// FromNormal returns the quantile at probability Φ(z), so that a standard
	// normal z gives a draw from the prior.
	FromNormal(z float64) float64
	// Validate says what is wrong with the prior's settings, if anything.
	Validate() error
}

// Uniform is the flat prior on an interval.
type Uniform struct{ Low, High float64 }

// FromNormal implements Prior.
func (u Uniform) FromNormal(z float64) float64 {
	return min(u.Low+(u.High-u.Low)*normalCDF(z), u.High)
}

// Validate implements Prior.
func (u Uniform) Validate() error {
	if !positive(u.High - u.Low) {
		return errors.New("a uniform prior needs finite bounds, the lower one first")
	}
	return nil
}

// Normal is the Gaussian prior.
type Normal struct{ Mean, SD float64 }

// FromNormal implements Prior.
func (n Normal) FromNormal(z float64) float64 { return n.Mean + n.SD*z }

// Validate implements Prior.
func (n Normal) Validate() error {
	if !finite(n.Mean) || !positive(n.SD) {
		return errors.New("a normal prior needs a finite mean and an sd above 0")
	}
	return nil
}

func normalCDF(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

func finite(x float64) bool { return x-x == 0 }

func positive(x float64) bool { return x > 0 && finite(x) }
