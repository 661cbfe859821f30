package lanes

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// A Program is compiled formulas. It never changes.
type Program struct {
	segments []segment
	// row holds the row of each value, and start what the rows hold at first.
	row   []int
	start []float64
	// operations counts the instructions and the calls.
	operations int
}

// A segment is vector code, and then perhaps a call.
type segment struct {
	code      kernel.Program
	call      Function
	dst, a, b int
}

// Compile returns the program of the assignments. The builder must not be used again.
func (b *Builder) Compile() *Program {
	into := b.targets()
	last := b.lastUses()
	p := &Program{row: make([]int, len(b.nodes))}
	var free []int
	var code []kernel.Instruction
	for i, n := range b.nodes {
		if last[i] < 0 && n.kind != variable {
			continue
		}
		in := kernel.Instruction{Op: n.op, K: n.k, L: n.l}
		for j, arg := range n.args {
			if term := j - (len(n.args) - len(n.weights)); term >= 0 {
				in.Terms = append(in.Terms, kernel.Term{K: n.weights[term], Row: p.row[arg]})
			} else {
				in.Args[j] = p.row[arg]
			}
			if last[arg] == i && b.nodes[arg].args != nil && !slices.Contains(n.args[:j], arg) {
				free = append(free, p.row[arg])
			}
		}
		switch target, assigned := into[Value(i)]; {
		case assigned:
			p.row[i] = p.row[target]
		case n.args != nil && len(free) > 0:
			p.row[i], free = free[len(free)-1], free[:len(free)-1]
		default:
			p.row[i], p.start = len(p.start), append(p.start, in.K)
		}
		if n.args != nil {
			p.operations++
		}
		switch in.Dst = p.row[i]; n.kind {
		case computed:
			code = append(code, in)
		case called:
			p.segments, code = append(p.segments, segment{kernel.NewProgram(code), n.function, in.Dst, in.Args[0], in.Args[1]}), nil
		}
	}
	p.segments = append(p.segments, segment{code: kernel.NewProgram(code)})
	return p
}

// Len returns the count of operations in a run, as a measure of its cost.
func (p *Program) Len() int { return p.operations }

// lastUses returns, for each node, the last that needs it: -1 if none does, and one
// past the end if it is assigned.
func (b *Builder) lastUses() []int {
	last := slices.Repeat([]int{-1}, len(b.nodes))
	for _, a := range b.assignments {
		last[a[1]] = len(b.nodes)
	}
	for i, n := range slices.Backward(b.nodes) {
		for _, arg := range n.args {
			if last[i] >= 0 {
				last[arg] = max(last[arg], i)
			}
		}
	}
	return last
}

// targets returns the variable into whose row each assigned value is computed. Where
// that would destroy what a later formula needs, it assigns a copy made at the end.
func (b *Builder) targets() map[Value]Value {
	copyOf := func(x Value) Value { return b.add(node{op: kernel.OpLine, args: []Value{x}, k: 1, l: nothing}) }
	for i, a := range b.assignments {
		if b.nodes[a[1]].args == nil {
			b.assignments[i][1] = copyOf(a[1])
		}
	}
	last, into := b.lastUses(), map[Value]Value{}
	for i, a := range b.assignments {
		target, x := a[0], a[1]
		if _, taken := into[x]; taken || last[target] > int(x) || target > x {
			x = copyOf(x)
		}
		into[x], b.assignments[i][1] = target, x
	}
	return into
}

// A Machine holds the rows of a program. It belongs to one goroutine.
type Machine struct {
	program *Program
	rows    []kernel.Row
}

// NewMachine returns a machine whose variables are 0.
func (p *Program) NewMachine() *Machine {
	m := &Machine{p, make([]kernel.Row, len(p.start))}
	for r, c := range p.start {
		for i := range Width {
			m.rows[r][i] = c
		}
	}
	return m
}

// Row returns the lanes of a variable.
func (m *Machine) Row(variable Value) *[Width]float64 { return &m.rows[m.program.row[variable]] }

// Run carries out the assignments.
func (m *Machine) Run() {
	for i := range m.program.segments {
		s := &m.program.segments[i]
		if s.code.Run(m.rows); s.call.Vector != nil {
			s.call.Vector(&m.rows[s.dst], &m.rows[s.a])
		} else if s.call.Eval != nil {
			each(s.call.Eval, &m.rows[s.dst], &m.rows[s.a], &m.rows[s.b])
		}
	}
}

// each calls f in every lane, but once only for neighbours with the same arguments.
func each(f func(a, b float64) float64, dst, a, b *kernel.Row) {
	var last [2]uint64
	var value float64
	for i := range dst {
		if args := [2]uint64{math.Float64bits(a[i]), math.Float64bits(b[i])}; i == 0 || args != last {
			last, value = args, f(a[i], b[i])
		}
		dst[i] = value
	}
}
