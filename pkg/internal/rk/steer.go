package rk

import (
	"context"
	"math"
)

// This file lets a caller follow a solve step by step, and change its state on the way.

// A Span is the last accepted step of a solve.
type Span interface {
	// Ends returns the times between which it lies.
	Ends() (from, to float64)
	// StateAt writes the state at a time between those.
	StateAt(t float64, y []float64)
	// PartAt is StateAt, but need write only some components.
	PartAt(t float64, y []float64, components []int)
}

// Step takes one accepted step, which is then the solver's Span.
func (s *Solver) Step() error { return s.advance() }

// Ends implements Span.
func (s *Solver) Ends() (from, to float64) { return s.control.Time - s.control.Taken, s.control.Time }

// PartAt implements Span.
func (s *Solver) PartAt(t float64, y []float64, _ []int) { s.StateAt(t, y) }

// Restart goes on from another state, at a time within the last step. It keeps the method, and has all its steps again.
func (s *Solver) Restart(t float64, y []float64) {
	implicit := s.implicit
	s.Start(s.system, t, y)
	s.implicit, s.control.Step = implicit, restartStep(s.options.FirstStep, t)
}

// restartStep is the first step after a jump of the state, which must not be lost in the digits of a late time.
func restartStep(first, t float64) float64 { return max(first, 1e-9*math.Abs(t)) }

// Steer is like Solve for solves that have no timetable. begin fills in a lane, as far as it is not kept when the
// method changes, and reports false if the solve needs no step. visit gets the lane as a Span at the step that
// passes the time which it last awaited, and reports whether the solve is finished.
func (f *BatchSolver) Steer(ctx context.Context, n int, begin, visit func(l *Lane) bool) {
	f.run(ctx, &pass{solver: f, count: n, begin: begin, attend: func(d *deck, l *Lane) bool {
		i := l.index
		d.visits++
		return d.meanSquare[i] <= 1 && d.taken[i] > 0 && d.time[i] >= d.due[i] && visit(l)
	}})
}

// Await has the lane visited once it reaches a time. With -Inf that is at every step.
func (l *Lane) Await(t float64) { l.deck.due[l.index] = t }

// Ends implements Span.
func (l *Lane) Ends() (from, to float64) {
	d, i := l.deck, l.index
	return d.time[i] - d.taken[i], d.time[i]
}

// StateAt implements Span.
func (l *Lane) StateAt(t float64, y []float64) {
	l.deck.moveTo(l.index, t)
	for c := range y {
		y[c] = l.At(c)
	}
}

// PartAt implements Span.
func (l *Lane) PartAt(t float64, y []float64, components []int) {
	l.deck.moveTo(l.index, t)
	for _, c := range components {
		y[c] = l.At(c)
	}
}

// Restart is that of a Solver.
func (l *Lane) Restart(t float64, y []float64) {
	d, size := l.deck, 0.0
	if d.implicit {
		size = restartStep(d.firstStep, t)
	}
	d.place(l.index, y, t, size)
}
