package seir

import "math"

// A Switch is the form of s(t), which moves β and γᵈ between their two values.
type Switch int

const (
	// Smooth is s(t) = (1 + tanh 7(t − 2.1))/2: each rate goes from its first
	// value to its second.
	Smooth Switch = iota
	// Printed is s(t) = tanh(7(t − 2.1))/2, the paper's formula. Rates can be
	// negative, and a few trajectories blow up.
	Printed
)

const (
	switchTime      = 2.1
	switchSteepness = 7

	// The table of the smooth switch ends where it is 1 to within 1e-11.
	tableEnd     = 4
	cellsPerUnit = 128
)

// switchTable holds, for each cell, the cubic in the position within the cell
// that has the switch's value and slope at both ends.
var switchTable = func() (table [tableEnd * cellsPerUnit][4]float64) {
	node := func(i int) (value, slope float64) {
		u := math.Tanh(switchSteepness * (float64(i)/cellsPerUnit - switchTime))
		return (1 + u) / 2, switchSteepness * (1 - u*u) / 2 / cellsPerUnit
	}
	for i := range table {
		s0, d0 := node(i)
		s1, d1 := node(i + 1)
		table[i] = [4]float64{s0, d0, 3*(s1-s0) - 2*d0 - d1, d0 + d1 - 2*(s1-s0)}
	}
	return table
}()

// smoothSwitch returns the smooth s(t) within 5e-8, for t ≥ 0.
func smoothSwitch(t float64) float64 {
	if t >= tableEnd {
		return 1
	}
	x := t * cellsPerUnit
	i := int(x)
	c, u := &switchTable[i], x-float64(i)
	return c[0] + u*c[1] + u*u*(c[2]+u*c[3])
}
