package rk

import "math"

// A Lane holds one solve of a batch solver.
type Lane struct {
	// Input is the number of the solve.
	Input int
	// The caller fills in these to begin it. Times is the lane's own, and the caller may put in
	// its place one that several solves share and that never changes.
	State, Fixed []float64
	Times        *Timetable
	AbsTol       float64

	deck  *deck
	index int
	// read counts the entries of Times that are done.
	read int
	own  Timetable
	progress
}

// open awaits the next of the lane's times. It reports false if there is none, or one that cannot be read.
func (l *Lane) open(start float64) bool {
	unread := l.Times.entries[l.read:]
	if len(unread) == 0 || !(unread[0].time >= start) || math.IsInf(unread[len(unread)-1].time, 1) {
		return false
	}
	l.Await(unread[0].time)
	return true
}

// A piece is the interpolant of one component in one step, as quartic takes it.
type piece struct {
	// visit is the deck's count of visits when it was made.
	visit             int
	y0, rise, a, b, c float64
}

// Time returns the time being read.
func (l *Lane) Time() float64 { return l.Times.entries[l.read].time }

// At returns a component of the state at the time being read, as Interpolate or
// Solver.interpolateImplicit would.
func (l *Lane) At(component int) float64 {
	d, i := l.deck, l.index
	theta, p, s := d.theta, &d.pieces[component], &d.states[component]
	switch {
	case theta == 1:
		return s.y1[i]
	case p.visit == d.visits:
		return quartic(theta, p.y0, p.rise, p.a, p.b, p.c)
	}
	var a, b, c float64
	y0, rise := s.y0[i], s.y1[i]-s.y0[i]
	if d.implicit {
		a, b = s.bend[0][i], s.bend[1][i]
	} else {
		h, k := d.taken[i], &s.k
		a = h*k[0][i] - rise
		b = rise - h*k[6][i] - a
		c = h * ((D1*k[0][i] + D3*k[2][i]) + (D4*k[3][i] + D5*k[4][i]) + (D6*k[5][i] + D7*k[6][i]))
	}
	p.visit, p.y0, p.rise, p.a, p.b, p.c = d.visits, y0, rise, a, b, c
	return quartic(theta, y0, rise, a, b, c)
}

// quartic returns y0 + θ(rise + (1−θ)(a + θ(b + (1−θ)c))), in parts that do not wait for each other.
func quartic(theta, y0, rise, a, b, c float64) float64 {
	arch := theta * (1 - theta)
	return (y0 + theta*rise) + arch*((a+theta*b)+arch*c)
}
