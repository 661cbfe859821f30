package ode

import (
	"context"
	"slices"

	"github.com/sonde-oed/sonde/internal/lanes"
	"github.com/sonde-oed/sonde/internal/rk"
)

func (m *model) newFleet() *rk.Fleet {
	system := func(b *lanes.Builder, t lanes.Value, y, fixed []lanes.Value) (slope []lanes.Value) {
		moving := slices.Concat([]lanes.Value{t}, y, make([]lanes.Value, len(m.terms)))
		for _, term := range m.terms {
			moving[term.index] = term.InLanes(b, moving, fixed)
		}
		for _, rate := range m.rates {
			slope = append(slope, rate.InLanes(b, moving, fixed))
		}
		return slope
	}
	return rk.NewFleet(system, len(m.rates), m.fixed, m.system.Start, m.options())
}

// Batch implements forward.Batcher. It leaves stiff solves to Solve.
func (m *model) Batch(ctx context.Context, designs, params, out [][]float64) {
	ne, no := len(m.system.Design), len(m.values)
	p := m.trajectory()
	defer m.trajectories.Put(p)
	m.fleet().Solve(ctx, len(params), func(l *rk.Lane) {
		design, n := designs[l.Input], len(out[l.Input])/max(no, 1)
		if n == 0 || len(design) != n*ne || len(params[l.Input]) != len(m.system.Parameters) {
			return
		}
		l.AbsTol = m.begin(design[:ne], params[l.Input], l.Fixed, l.State)
		for e := range n {
			copy(l.Fixed, design[e*ne:][:ne])
			for _, at := range m.times {
				l.Times = append(l.Times, at.Eval(nil, l.Fixed))
			}
		}
	}, func(l *rk.Lane, j int) {
		copy(l.Fixed, designs[l.Input][j/no*ne:][:ne])
		for i := range l.State {
			l.State[i] = l.At(i)
		}
		out[l.Input][j] = m.observe(j%no, l.Times[j], l.State, p.moving, l.Fixed)
	})
}
