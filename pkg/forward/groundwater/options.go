package groundwater

import (
	"errors"
	"fmt"
	"math"
)

// Limits on the options.
const (
	MaxCells             = 512
	MaxModes             = 10000
	MinCorrelationLength = 0.01
	MaxCorrelationLength = 1000
)

// Options describe an aquifer and its wells.
type Options struct {
	// Cells is the number of elements along each side.
	Cells int
	// Width is w in the boundary profile exp(−(y − centre)²/2w).
	Width float64
	// Sensors are the points (x, y) of the unit square at which u is observed.
	Sensors [][2]float64
	// Modes is the number of terms of log κ, and so of parameters.
	Modes int
	// The covariance of log κ is Variance·exp(−|x − z|²/(2·CorrelationLength²)).
	CorrelationLength, Variance float64
}

// Defaults returns the options of examples/groundwater.yaml.
func Defaults() Options {
	return Options{
		Cells: 64, Width: 0.05, Sensors: [][2]float64{{0.25, 0.3}, {0.5, 0.7}, {0.75, 0.4}},
		Modes: 16, CorrelationLength: math.Sqrt(0.1), Variance: 1,
	}
}

func (o Options) validate() error {
	between := func(x, low, high float64) bool { return x >= low && x <= high }
	positive := func(x float64) bool { return x > 0 && x <= math.MaxFloat64 }
	switch {
	case o.Cells < 1 || o.Cells > MaxCells:
		return fmt.Errorf("groundwater: Cells must be from 1 to %d, not %d", MaxCells, o.Cells)
	case o.Modes < 1 || o.Modes > MaxModes:
		return fmt.Errorf("groundwater: Modes must be from 1 to %d, not %d", MaxModes, o.Modes)
	case !positive(o.Width):
		return fmt.Errorf("groundwater: Width must be finite and above 0, not %g", o.Width)
	case !positive(o.Variance):
		return fmt.Errorf("groundwater: Variance must be finite and above 0, not %g", o.Variance)
	case !between(o.CorrelationLength, MinCorrelationLength, MaxCorrelationLength):
		return fmt.Errorf("groundwater: CorrelationLength must be from %v to %v, not %g",
			MinCorrelationLength, MaxCorrelationLength, o.CorrelationLength)
	case len(o.Sensors) == 0:
		return errors.New("groundwater: Sensors is empty")
	}
	for i, s := range o.Sensors {
		if !between(s[0], 0, 1) || !between(s[1], 0, 1) {
			return fmt.Errorf("groundwater: Sensors[%d] = %v is outside the unit square", i, s)
		}
	}
	return nil
}
