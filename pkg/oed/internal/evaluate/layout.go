package evaluate

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A layout arranges some experiments for the fewest solves.
type layout struct {
	// designs lists each experiment once, in the order of the blocks.
	designs []float64
	blocks  []block
	// columns holds the place there of each observation as it was listed. It is nil if they agree.
	columns []int
}

// A block is so many solves in turn, each of which serves size experiments.
type block struct{ solves, size int }

// asListed takes outputs in the order of the layout to that in which the experiments were listed.
func (l layout) asListed(out dense.Matrix, into *buffer) dense.Matrix {
	if l.columns == nil {
		return out
	}
	listed := into.matrix(out.Rows, len(l.columns))
	for i := range out.Rows {
		from, to := dense.Row(out, i), dense.Row(listed, i)
		for j, c := range l.columns {
			to[j] = from[c]
		}
	}
	return listed
}

// blocksOf returns the blocks of experiments that have so many design values in all, whatever those are.
func (s *solver) blocksOf(values int) []block {
	experiments := values / len(s.problem.Design)
	if _, sweeps := s.model.(forward.Sweeper); sweeps && s.swept == nil || s.problem.NoDesign() {
		return []block{{1, experiments}}
	}
	return []block{{experiments, 1}}
}

// A solve that serves more than manyExperiments has them sorted. A trajectory then writes its
// outputs in turn, and not all over the cache.
const manyExperiments = 64

// layOut takes a time that is about linear in the count of experiments.
func (s *solver) layOut(designs []float64) layout {
	settings := len(s.problem.Design)
	all := dense.View(len(designs)/settings, settings, designs)
	first, place := classes(all, dense.Indices(settings))
	l := layout{designs: designs, blocks: s.blocksOf(len(first) * settings)}
	if s.swept != nil || l.blocks[0].size > manyExperiments {
		var order []int
		order, l.blocks = s.share(dense.Pick(all, first))
		rank := make([]int, len(order))
		for k, i := range order {
			rank[i] = k
		}
		first, place = dense.Take(first, order), dense.Take(rank, place)
	}
	if len(first) < all.Rows || !slices.IsSorted(first) {
		l.designs, l.columns = dense.Pick(all, first).Data, s.problem.columnsAt(place)
	}
	return l
}

// share returns an order of distinct experiments in which those that share a solve are together,
// and its blocks.
func (s *solver) share(experiments dense.Matrix) (order []int, blocks []block) {
	held := slices.DeleteFunc(dense.Indices(experiments.Cols), func(k int) bool {
		return s.swept == nil || slices.Contains(s.swept, k)
	})
	first, solve := classes(experiments, held)
	members := make([][]int, len(first))
	for i, k := range solve {
		members[k] = append(members[k], i)
	}
	slices.SortStableFunc(members, func(a, b []int) int { return cmp.Compare(len(a), len(b)) })
	for k, m := range members {
		if k == 0 || len(m) != len(members[k-1]) {
			blocks = append(blocks, block{size: len(m)})
		}
		blocks[len(blocks)-1].solves++
		if len(m) > manyExperiments {
			slices.SortFunc(m, func(i, j int) int { return slices.Compare(dense.Row(experiments, i), dense.Row(experiments, j)) })
		}
	}
	return slices.Concat(members...), blocks
}

// Distinct lists each of some experiments once. For each of their observations, it also gives the place
// among those of the list.
func (p *Problem) Distinct(designs []float64) (flat []float64, columns []int) {
	all := dense.View(len(designs)/len(p.Design), len(p.Design), designs)
	first, place := classes(all, dense.Indices(all.Cols))
	return dense.Pick(all, first).Data, p.columnsAt(place)
}

// columnsAt returns the places of the observations of experiments at the given places.
func (p *Problem) columnsAt(places []int) []int {
	columns := make([]int, 0, len(places)*len(p.Observations))
	for _, i := range places {
		for o := range p.Observations {
			columns = append(columns, i*len(p.Observations)+o)
		}
	}
	return columns
}

// classes groups the rows that agree in some columns. It returns the first row of each class, and the
// class of each row. Every task pays for this, so it has a bare hash table with linear probing.
func classes(a dense.Matrix, columns []int) (first, class []int) {
	const golden = 0x9e3779b97f4a7c15 // 2⁶⁴/φ, for Fibonacci hashing
	width := bits.Len(uint(2 * a.Rows))
	slots := make([]int32, 1<<width) // a class, counted from 1
	first, class = make([]int, 0, a.Rows), make([]int, a.Rows)
	for i := range a.Rows {
		row, hash := dense.Row(a, i), uint64(0)
		for _, k := range columns {
			hash ^= math.Float64bits(row[k])
			hash = (hash ^ hash>>32) * golden
		}
		differs := func(other []float64) bool {
			return slices.ContainsFunc(columns, func(k int) bool { return row[k] != other[k] })
		}
		slot := int(hash >> (64 - width))
		for slots[slot] > 0 && differs(dense.Row(a, first[slots[slot]-1])) {
			slot = (slot + 1) & (len(slots) - 1)
		}
		if slots[slot] == 0 {
			first = append(first, i)
			slots[slot] = int32(len(first))
		}
		class[i] = int(slots[slot] - 1)
	}
	return first, class
}
