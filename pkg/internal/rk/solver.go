// Package rk solves ordinary differential equations with the adaptive
// Dormand-Prince 5(4) pair, and with a Rosenbrock method once they prove stiff.
//
// The steps never depend on the times that are asked for: a solve steps past
// each time and interpolates. So the state at one time is the same, bit for
// bit, whatever other times are read.
package rk

import (
	"fmt"
	"math"
)

// A System writes dy/dt to slope.
type System func(t float64, y, slope []float64)

// Options set the accuracy and the budget of a solve. The first four must be positive.
type Options struct {
	// A step may err by about AbsTol + RelTol·|y| in each component.
	RelTol, AbsTol float64
	// FirstStep is the size to try first. A poor one costs a few steps.
	FirstStep float64
	// MaxSteps bounds the steps tried in one solve.
	MaxSteps int
	// LongestStep bounds each step, unless it is 0.
	LongestStep float64
	// Stiff lets a solve change to the Rosenbrock method.
	Stiff bool
	// Switched says that slopes may jump in time, and that the last state is there to show
	// where. It is held to watchTol.
	Switched bool
	// Stops is for a BatchSolver. So many of the last fixed values are times at which a step must
	// end, because the slopes may jump there; none may be NaN. In place of each the system is given
	// -1 for the whole of a step before that time, and 1 for a step after it.
	Stops int
}

// watchTol is so fine because the estimate of a step's error can show as little as a
// thousandth of a jump.
const watchTol = 1e-10

// relTol returns the relative tolerance of component i among n.
func (o *Options) relTol(i, n int) float64 {
	if o.Switched && i == n-1 {
		return watchTol
	}
	return o.RelTol
}

// A Solver is the workspace for one solve at a time. It is reused without allocation.
type Solver struct {
	options Options
	system  System
	control Control
	// last is the latest time that was read.
	last float64
	// y0 and y1 are the ends of the last step, and k holds its slopes.
	y0, y1 []float64
	k      [7][]float64
	// y6 is the state at which the sixth slope was taken.
	y6 []float64
	// strained counts recent steps that were at the limit of stability.
	strained int
	// implicit says that the last step was taken by rosenbrock.
	implicit   bool
	rosenbrock *rosenbrock
}

// NewSolver returns a solver for systems of n equations.
func NewSolver(n int, options Options) *Solver {
	s := &Solver{options: options, y0: make([]float64, n), y1: make([]float64, n), y6: make([]float64, n)}
	for i := range s.k {
		s.k[i] = make([]float64, n)
	}
	return s
}

// SetAbsTol replaces the absolute tolerance, for the solves that follow.
func (s *Solver) SetAbsTol(tol float64) { s.options.AbsTol = tol }

// Start begins a solve from the state y at time t.
func (s *Solver) Start(system System, t float64, y []float64) {
	s.system, s.last, s.strained, s.implicit = system, t, 0, false
	s.control = Control{Time: t, Step: s.options.FirstStep, Left: s.options.MaxSteps}
	copy(s.y1, y)
	system(t, s.y1, s.k[6])
}

// At writes the state at time t to y. Times must not fall from one call to the
// next. After ErrBlowUp or ErrStepLimit every later time fails in the same way.
func (s *Solver) At(t float64, y []float64) error {
	if !(t >= s.last) {
		return fmt.Errorf("rk: time %g does not follow %g", t, s.last)
	}
	s.last = t
	for s.control.Time < t {
		if err := s.advance(); err != nil {
			return err
		}
	}
	s.StateAt(t, y)
	return nil
}

// StateAt implements Span.
func (s *Solver) StateAt(t float64, y []float64) {
	c, k := &s.control, &s.k
	if c.Time == t {
		copy(y, s.y1)
		return
	}
	theta := c.Fraction(t)
	if s.implicit {
		s.interpolateImplicit(theta, y)
		return
	}
	for i := range s.y0 {
		bulge := D1*k[0][i] + D3*k[2][i] + D4*k[3][i] + D5*k[4][i] + D6*k[5][i] + D7*k[6][i]
		y[i] = Interpolate(theta, c.Taken, s.y0[i], s.y1[i], k[0][i], k[6][i], bulge)
	}
}

// advance takes one accepted step.
func (s *Solver) advance() error {
	c, try := &s.control, s.try
	if longest := s.options.LongestStep; longest > 0 {
		c.Step = min(c.Step, longest)
	}
	if err := c.Err(); err != nil {
		return err
	}
	s.implicit = s.implicit || s.options.Stiff && s.provesStiff()
	s.y0, s.y1 = s.y1, s.y0
	s.k[0], s.k[6] = s.k[6], s.k[0]
	if s.implicit {
		s.linearise()
		try = s.tryImplicit
	}
	for {
		if err := c.Err(); err != nil {
			return err
		}
		if c.Judge(try(c.Time, c.Step)) {
			return nil
		}
	}
}

// try steps from y0 to y1 and returns the error in the form that Judge takes.
func (s *Solver) try(t, h float64) float64 {
	n := len(s.y0)
	y, z := s.y0, s.y1[:n]
	k1, k2, k3, k4, k5, k6, k7 := s.k[0][:n], s.k[1][:n], s.k[2][:n], s.k[3][:n], s.k[4][:n], s.k[5][:n], s.k[6][:n]
	for i := range y {
		z[i] = y[i] + h*A21*k1[i]
	}
	s.system(t+C2*h, z, k2)
	for i := range y {
		z[i] = y[i] + h*(A31*k1[i]+A32*k2[i])
	}
	s.system(t+C3*h, z, k3)
	for i := range y {
		z[i] = y[i] + h*(A41*k1[i]+A42*k2[i]+A43*k3[i])
	}
	s.system(t+C4*h, z, k4)
	for i := range y {
		z[i] = y[i] + h*(A51*k1[i]+A52*k2[i]+A53*k3[i]+A54*k4[i])
	}
	s.system(t+C5*h, z, k5)
	for i := range y {
		z[i] = y[i] + h*(A61*k1[i]+A62*k2[i]+A63*k3[i]+A64*k4[i]+A65*k5[i])
	}
	s.system(t+h, z, k6)
	copy(s.y6, z)
	for i := range y {
		z[i] = y[i] + h*(B1*k1[i]+B3*k3[i]+B4*k4[i]+B5*k5[i]+B6*k6[i])
	}
	s.system(t+h, z, k7)
	var sum float64
	for i := range y {
		if math.IsInf(z[i], 0) {
			return math.Inf(1) // its tolerance would be infinite too
		}
		e := h * (E1*k1[i] + E3*k3[i] + E4*k4[i] + E5*k5[i] + E6*k6[i] + E7*k7[i])
		e /= s.tolerance(i)
		sum += e * e
	}
	return sum / float64(n)
}

// tolerance is the error allowed in component i of the step just tried.
func (s *Solver) tolerance(i int) float64 {
	tol := s.options.AbsTol + s.options.relTol(i, len(s.y1))*math.Abs(s.y1[i])
	// Where a slope switches on, as at a dose, no step may be short enough for a
	// state near 0. It is enough to place the switch within a few least steps.
	if slope := math.Abs(s.k[6][i]); slope > 1e3*math.Abs(s.k[0][i]) {
		tol += 64 * minStep * math.Abs(s.control.Time) * min(slope, math.Abs(s.y1[i]-s.y0[i])/s.control.Step*16)
	}
	return tol
}
