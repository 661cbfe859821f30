package jobs

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// cells returns an experiment's design and then its data.
func cells(e oed.Experiment) []float64 { return slices.Concat(e.Design, e.Data) }

// columnNames returns the names of those cells.
func columnNames(p *oed.Problem) []string {
	return slices.Concat(p.DesignNames(), p.DataNames())
}

// A rowIndex finds the few experiments that may have the same numbers as another, up to rounding, so that
// comparing two long lists does not take the product of their lengths. Its methods return places in rows,
// in order.
type rowIndex struct {
	// rows holds the distinct experiments, and counts how often each was given.
	rows   []oed.Experiment
	counts []int
	// columns holds the filled cells of each column, sorted by value.
	columns map[int][]indexedCell
}

type indexedCell struct {
	value float64
	row   int
}

func newRowIndex(experiments []oed.Experiment) *rowIndex {
	index, places := &rowIndex{columns: map[int][]indexedCell{}}, map[string]int{}
	for _, e := range experiments {
		values := cells(e)
		key := fmt.Sprintf("%b", values)
		if k, seen := places[key]; seen {
			index.counts[k]++
			continue
		}
		k := len(index.rows)
		places[key], index.rows, index.counts = k, append(index.rows, e), append(index.counts, 1)
		for j, x := range values {
			if !math.IsNaN(x) {
				index.columns[j] = append(index.columns[j], indexedCell{x, k})
			}
		}
	}
	for _, column := range index.columns {
		slices.SortFunc(column, func(a, b indexedCell) int { return cmp.Compare(a.value, b.value) })
	}
	return index
}

// near returns the cells of column j that are within rounding of x.
func (index *rowIndex) near(j int, x float64) []indexedCell {
	return index.within(j, x, 2*roundingReach(x, keptDigits)) // twice, since the reach differs a little at each end
}

func (index *rowIndex) within(j int, x, reach float64) []indexedCell {
	column := index.columns[j]
	from := sort.Search(len(column), func(i int) bool { return column[i].value >= x-reach })
	to := sort.Search(len(column), func(i int) bool { return column[i].value > x+reach })
	return column[from:to]
}

// narrowest returns the fewest cells that are near any one of the values, which begin at the first column.
func (index *rowIndex) narrowest(values []float64) (fewest []indexedCell) {
	first := true
	for j, x := range values {
		if math.IsNaN(x) {
			continue
		}
		if found := index.near(j, x); first || len(found) < len(fewest) {
			fewest, first = found, false
		}
	}
	return fewest
}

// nearData returns the cells that are near each observation of e, and their number.
func (index *rowIndex) nearData(e oed.Experiment) (lists [][]indexedCell, n int) {
	for o, x := range e.Data {
		if !math.IsNaN(x) {
			found := index.near(len(e.Design)+o, x)
			lists, n = append(lists, found), n+len(found)
		}
	}
	return lists, n
}

// byWholeRow returns the rows that may agree with e in every cell.
func (index *rowIndex) byWholeRow(e oed.Experiment) []int { return rowsOf(index.narrowest(cells(e))) }

// byDesign returns the rows that may have the design of e, rounded to fewestDigits or more.
func (index *rowIndex) byDesign(e oed.Experiment) []int {
	if len(e.Design) > 0 {
		return rowsOf(index.narrowestRounded(e.Design)...)
	}
	all := make([]int, len(index.rows))
	for k := range all {
		all[k] = k
	}
	return all
}

// byAnyObservation returns the rows that may agree with e in some observation.
func (index *rowIndex) byAnyObservation(e oed.Experiment) []int {
	lists, _ := index.nearData(e)
	return rowsOf(lists...)
}

// byOverlap returns the rows that may have both the design of e and one of its observations.
func (index *rowIndex) byOverlap(e oed.Experiment) []int {
	lists, n := index.nearData(e)
	if design := index.narrowest(e.Design); len(e.Design) > 0 && len(design) < n {
		return rowsOf(design)
	}
	return rowsOf(lists...)
}

// nearRounded returns the cells of column j that may be x with more digits or with fewer.
func (index *rowIndex) nearRounded(j int, x float64) [][]indexedCell {
	digits, exponent := decimal(x)
	lists := [][]indexedCell{index.near(j, x), index.within(j, x, roundingReach(x, max(digits, fewestDigits)))}
	for fewer := fewestDigits; fewer < min(digits, keptDigits); fewer++ {
		place := math.Pow10(exponent + 1 - fewer)
		lists = append(lists, index.near(j, math.Round(x/place)*place))
	}
	return lists
}

// narrowestRounded is narrowest for a design that may have been rounded to fewestDigits.
func (index *rowIndex) narrowestRounded(design []float64) (fewest [][]indexedCell) {
	for j, x := range design {
		if lists := index.nearRounded(j, x); j == 0 || cellCount(lists) < cellCount(fewest) {
			fewest = lists
		}
	}
	return fewest
}

// byRounding is byOverlap for numbers that may have been rounded to fewestDigits.
func (index *rowIndex) byRounding(e oed.Experiment) []int {
	var lists [][]indexedCell
	for o, x := range e.Data {
		if !math.IsNaN(x) {
			lists = append(lists, index.nearRounded(len(e.Design)+o, x)...)
		}
	}
	if design := index.narrowestRounded(e.Design); len(e.Design) > 0 && cellCount(design) < cellCount(lists) {
		return rowsOf(design...)
	}
	return rowsOf(lists...)
}

func cellCount(lists [][]indexedCell) (n int) {
	for _, list := range lists {
		n += len(list)
	}
	return n
}

func rowsOf(lists ...[]indexedCell) (rows []int) {
	for _, list := range lists {
		for _, c := range list {
			rows = append(rows, c.row)
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}
