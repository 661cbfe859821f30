package frontal

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Reach holds the fronts on the paths from some unknowns to the root of the elimination tree. Forward
// substitution from those unknowns touches no others, nor does back substitution towards them.
type Reach struct{ fronts []*front }

// Reach returns that of some unknowns. It passes over any that no element has.
func (p *Plan) Reach(unknowns []int) Reach {
	wanted, reached := map[int32]bool{}, map[*front]bool{}
	for _, v := range unknowns {
		wanted[int32(v)] = true
	}
	var r Reach
	for _, f := range p.fronts {
		if slices.ContainsFunc(f.parts, func(part *front) bool { return reached[part] }) ||
			slices.ContainsFunc(f.unknowns[:f.pivots], func(v int32) bool { return wanted[v] }) {
			reached[f], r.fronts = true, append(r.fronts, f)
		}
	}
	return r
}

// Clear sets the rows of b within the reach to 0.
func (r Reach) Clear(b dense.Matrix) {
	for _, f := range r.fronts {
		for _, v := range f.unknowns[:f.pivots] {
			clear(dense.Row(b, int(v)))
		}
	}
}

// SolveWithin is Solve for sources within one reach, where only the rows within another are wanted.
// Those must be 0 outside the first. It reads and writes no row outside the two.
func (c *Factor) SolveWithin(b dense.Matrix, from, to Reach) { c.substitute(b, from.fronts, to.fronts) }
