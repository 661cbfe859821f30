package rk

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

type row = *[lanes.Width]float64

// A deck is the workspace in which one method steps all lanes. Its rows are the variables of a step.
type deck struct {
	machine                               *lanes.Machine
	implicit                              bool
	firstStep                             float64
	states                                []stateRows
	fixed                                 []row
	taken, meanSquare, time, size, absTol row
	reach                                 row
	lanes                                 [lanes.Width]Lane
	// steps counts the runs of the machine, over the deck's life.
	steps int
	// due is the next time to read, and review the step at which to review the method.
	due    [lanes.Width]float64
	review [lanes.Width]int
	// A visit reads the times in the last step of one lane. pieces holds what it has worked out
	// of the interpolants, and theta is the place in the step of the time being read.
	visits int
	pieces []piece
	theta  float64
	// attention is the workspace of needingAttention.
	attention [lanes.Width]uint8
}

type stateRows struct {
	y0, y1 row
	k      [7]row
	bend   [2]row
}

func (s *step) newDeck() *deck {
	m, n := s.program.NewMachine(), len(s.y0)
	d := &deck{
		machine: m, reach: m.Row(s.reach), implicit: s.bend[0] != nil, states: make([]stateRows, n), pieces: make([]piece, n),
		taken: m.Row(s.taken), meanSquare: m.Row(s.meanSquare), time: m.Row(s.time), size: m.Row(s.size), absTol: m.Row(s.absTol),
	}
	for c := range d.states {
		rows := &d.states[c]
		rows.y0, rows.y1 = m.Row(s.y0[c]), m.Row(s.y1[c])
		if d.implicit {
			rows.bend = [2]row{m.Row(s.bend[0][c]), m.Row(s.bend[1][c])}
			continue
		}
		for j, k := range s.k {
			rows.k[j] = m.Row(k[c])
		}
	}
	for _, v := range s.fixed {
		d.fixed = append(d.fixed, m.Row(v))
	}
	for i := range d.lanes {
		d.lanes[i] = Lane{State: make([]float64, n), Fixed: make([]float64, len(s.fixed)), deck: d, index: i}
	}
	return d
}

// load puts a solve into its lane, at its State and the given time.
func (d *deck) load(l *Lane, time, size float64) {
	i := l.index
	for c, x := range l.Fixed {
		d.fixed[c][i] = x
	}
	d.absTol[i] = l.AbsTol
	d.place(i, l.State, time, size)
}

// place has lane i go on from a state, as if a step had been accepted there.
func (d *deck) place(i int, state []float64, time, size float64) {
	for c, y := range state {
		d.states[c].y1[i] = y
		if !d.implicit {
			d.states[c].k[6][i] = 0
		}
	}
	d.meanSquare[i], d.time[i], d.reach[i], d.size[i] = 0, time, time, size
}

// state returns that of lane i at its time.
func (d *deck) state(i int) []float64 {
	y := make([]float64, len(d.states))
	for c := range y {
		if y[c] = d.states[c].y0[i]; d.meanSquare[i] <= 1 {
			y[c] = d.states[c].y1[i]
		}
	}
	return y
}

// idle gives lane i the time NaN, which meets no condition.
func (d *deck) idle(i int) { d.time[i], d.size[i], d.review[i] = math.NaN(), math.NaN(), 0 }

// stalled reports whether the steps of a lane have shrunk to nothing.
func (d *deck) stalled(i int) bool { return d.reach[i] > d.time[i] }

// needingAttention lists the lanes that have a time to read, have stalled or are up for review.
// Which lanes are due cannot be predicted, so the list is made without a branch on that.
func (d *deck) needingAttention() []uint8 {
	n, steps := uint(0), d.steps
	for i, t := range d.reach {
		d.attention[n%lanes.Width] = uint8(i)
		n += indicator(t >= d.due[i]) | indicator(d.review[i] == steps)
	}
	return d.attention[:n]
}

func indicator(condition bool) uint {
	if condition {
		return 1
	}
	return 0
}

// readDue reads the times that the last step has passed, and reports whether none is left.
func (d *deck) readDue(l *Lane, read func(l *Lane, time int)) (finished bool) {
	i := l.index
	for d.visits++; l.read < len(l.Times.entries); l.read++ {
		next := l.Times.entries[l.read]
		if !(next.time <= d.time[i]) {
			d.due[i] = next.time
			return false
		}
		d.moveTo(i, next.time)
		read(l, next.place)
	}
	return true
}

// moveTo sets theta for a time in the last step of lane i.
func (d *deck) moveTo(i int, t float64) {
	if d.theta = 1; t < d.time[i] {
		d.theta -= (d.time[i] - t) / d.taken[i]
	}
}
