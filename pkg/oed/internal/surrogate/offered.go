package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A Block holds the Designs and Rows of a task.Solve that another study had answered. An answer
// that is not finite marks an input that failed there.
type Block struct{ Designs, Rows, Answers dense.Matrix }

// maxOffered bounds the solves that are taken from other studies, and so the time of a fit.
const maxOffered = 8192

// readBlocks returns the solves that a fit in a space can use, and the inputs that failed.
func readBlocks(p *evaluate.Problem, blocks []Block, in polynomial.Space) (solved, failed solves) {
	var designs, params, outputs [][]float64
	add := func(design, theta, output []float64) {
		designs, params, outputs = append(designs, design), append(params, theta), append(outputs, output)
	}
	grid, settings, each := dense.Raw(in.Grid()), len(p.Design), len(p.Observations)
	for _, b := range blocks {
		shared, split := dense.Stack(b.Designs).Data, b.Rows.Cols-len(p.Parameters)
		for i := range b.Rows.Rows {
			row, answer := dense.Row(b.Rows, i), dense.Row(b.Answers, i)
			at := p.Padded(slices.Concat(shared, row[:split]), 1)
			switch {
			case len(at)*each != len(answer)*settings: // a snapshot
			case grid.Rows == 0:
				for j := range len(at) / settings {
					add(at[j*settings:][:settings], row[split:], answer[j*each:][:each])
				}
			case !dense.Finite(answer):
				add(nil, row[split:], slices.Repeat([]float64{math.NaN()}, grid.Rows*each))
			case slices.Equal(at, grid.Data):
				add(nil, row[split:], answer)
			}
		}
	}
	if len(params) == 0 {
		return solves{}, solves{}
	}
	all := solves{dense.FromRows(designs), p.Prior.Normal(dense.FromRows(params)), dense.FromRows(outputs)}
	p.Noise.ToScale(all.outputs.Data)
	all = all.where(func(i int) bool {
		return dense.Finite(dense.Row(all.z, i)) && near(dense.Row(all.designs, i), space.Stage{boxOf(in)}, in, 0)
	})
	solved = all.finite(0, all.z.Rows)
	return solved.pick(dense.Indices(min(solved.z.Rows, maxOffered))), all.failures()
}

func boxOf(in polynomial.Space) (box space.Box) {
	for k := range in.Low {
		box = append(box, space.Range{Low: in.Low[k], High: in.High[k]})
	}
	return box
}

// near reports whether a design lies within a share of each range from one of the boxes. The empty
// design of a solve on the whole grid does.
func near(design []float64, boxes space.Stage, in polynomial.Space, share float64) bool {
	return slices.ContainsFunc(boxes, func(box space.Box) bool {
		for k, x := range design {
			if reach := share * (in.High[k] - in.Low[k]); x < box[k].Low-reach || x > box[k].High+reach {
				return false
			}
		}
		return true
	})
}

// spans reports whether the designs of some solves reach those of others in every variable, to
// within a share of its range.
func (s solves) spans(others solves, in polynomial.Space, share float64) bool {
	if s.z.Rows == 0 {
		return false
	}
	var hull space.Box
	for k := range s.designs.Cols {
		x := dense.Column(s.designs, k)
		hull = append(hull, space.Range{Low: floats.Min(x), High: floats.Max(x)})
	}
	return !slices.ContainsFunc(dense.ToRows(others.designs), func(design []float64) bool {
		return !near(design, space.Stage{hull}, in, share)
	})
}

// reach is the furthest, in any standard normal coordinate, that a fit's own widened points lie.
const reach = 4.5

func withinReach(point []float64) bool {
	return !slices.ContainsFunc(point, func(x float64) bool { return !(math.Abs(x) <= reach) })
}

// effectiveSize returns the size of the standard normal sample that some points can stand for: four
// times the count in the emptiest quartile of any coordinate. A cluster adds nothing to it.
func effectiveSize(points dense.Matrix) int {
	size := points.Rows
	for k := range points.Cols {
		var counts [4]int
		for _, x := range dense.Column(points, k) {
			counts[min(int(4*dense.NormalCDF(x)), 3)]++
		}
		size = min(size, 4*slices.Min(counts[:]))
	}
	return size
}
