package rk

import (
	"context"
	"sync"

	"github.com/sonde-oed/sonde/pkg/internal/lanes"
)

// A BatchSolver solves one system for many inputs at once, each in a lane with steps of its own.
// With the option Stiff, each solve also changes its method by itself. It is safe for concurrent use.
type BatchSolver struct {
	options            Options
	start              float64
	explicit, implicit method
}

// A method compiles its step when a solve first needs it. The step is nil if there is none.
type method struct {
	step  func() *step
	decks sync.Pool
}

// NewBatchSolver returns a batch solver for a system with so many states and fixed values, whose
// solves begin at the time start. It ignores the options MaxSteps and AbsTol.
func NewBatchSolver(system LaneSystem, states, fixed int, start float64, o Options) *BatchSolver {
	f := &BatchSolver{options: o, start: start}
	f.explicit.step = sync.OnceValue(func() *step { return newStepWriter(system, states, fixed, o).explicitStep() })
	f.implicit.step = sync.OnceValue(func() *step { return newStepWriter(system, states, fixed, o).implicitStep() })
	return f
}

// Solve makes n solves. It calls begin for each, and again whenever that changes its method, and
// read for each of its times that the solve reaches. A solve that blows up or takes too many steps
// is left unfinished, and so is one with a time before the start.
func (f *BatchSolver) Solve(ctx context.Context, n int, begin func(l *Lane), read func(l *Lane, time int)) {
	f.run(ctx, &pass{
		solver: f, count: n, attend: func(d *deck, l *Lane) bool { return d.readDue(l, read) },
		begin: func(l *Lane) bool {
			begin(l)
			return l.open(f.start)
		},
	})
}

func (f *BatchSolver) run(ctx context.Context, p *pass) {
	for current, other := &f.explicit, &f.implicit; p.count > 0; current, other = other, current {
		d, ok := current.decks.Get().(*deck)
		if !ok {
			d = current.step().newDeck()
			d.firstStep = f.options.FirstStep
		}
		p.run(ctx, d)
		current.decks.Put(d)
		p.count, p.resumed, p.suspended = len(p.suspended), p.suspended, nil
	}
}

// A pass takes some solves as far as one method should.
type pass struct {
	solver *BatchSolver
	// begin reports whether a solve needs any step, and attend whether it needs no more.
	begin  func(l *Lane) bool
	attend func(d *deck, l *Lane) bool
	// There are count solves, which are new if resumed is nil. Those that need the other method
	// end up suspended.
	count              int
	resumed, suspended []suspension
}

// A suspension is a solve between two methods.
type suspension struct {
	// read counts the times that are done.
	input, read int
	progress
	time, size float64
	state      []float64
}

func (p *pass) run(ctx context.Context, d *deck) {
	next, busy := 0, lanes.Width
	refill := func(l *Lane) {
		for next < p.count {
			if next++; p.load(d, l, next-1) {
				return
			}
		}
		d.idle(l.index)
		busy--
	}
	for i := range d.lanes {
		refill(&d.lanes[i])
	}
	for first := d.steps; busy > 0 && ((d.steps-first)%256 != 0 || ctx.Err() == nil); {
		d.machine.Run()
		d.steps++
		for _, i := range d.needingAttention() {
			l := &d.lanes[i]
			if p.attend(d, l) || d.stalled(l.index) || d.review[i] == d.steps && p.leaves(d, l) {
				refill(l)
			}
		}
	}
}

// load puts solve k of the pass into a lane, if it has anything to read.
func (p *pass) load(d *deck, l *Lane, k int) bool {
	s := suspension{input: k, time: p.solver.start}
	if p.resumed != nil {
		s = p.resumed[k]
	}
	l.Input, l.Times, l.progress, l.read = s.input, &l.own, s.progress, s.read
	if !p.begin(l) {
		return false
	}
	copy(l.State, s.state)
	if !d.implicit {
		s.size = 0 // it must take its first slope
	} else if s.size == 0 {
		s.size = d.firstStep
	}
	l.enter(d.implicit)
	d.review[l.index] = d.steps + l.wait
	d.load(l, s.time, s.size)
	return true
}

// leaves reviews a solve, and reports whether it has been suspended or given up.
func (p *pass) leaves(d *deck, l *Lane) bool {
	i, change := l.index, p.solver.review(l)
	if l.steps >= maxBatchSteps {
		return true
	}
	if change {
		p.suspended = append(p.suspended, suspension{l.Input, l.read, l.progress, d.time[i], d.size[i], d.state(i)})
	}
	d.review[i] += l.wait
	return change
}
