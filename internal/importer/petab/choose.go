package petab

import (
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
)

// group returns the places of each distinct value. It passes over nil.
func group(values []*algebra.Expr) (groups [][]int) {
	index := map[string]int{}
	for i, v := range values {
		if v == nil {
			continue
		}
		key := v.String()
		if _, seen := index[key]; !seen {
			index[key], groups = len(groups), append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], i)
	}
	return groups
}

// choose returns an expression in the selector that has a value for each experiment. Where one is nil, any will do,
// and it returns nil if all are.
func (c *converter) choose(values []*algebra.Expr) *algebra.Expr {
	groups := group(values)
	if len(groups) == 0 {
		return nil
	}
	usual := 0
	for g := range groups {
		if len(groups[g]) >= len(groups[usual]) {
			usual = g
		}
	}
	otherwise := values[groups[usual][0]]
	var args []*algebra.Expr
	for _, g := range slices.Delete(groups, usual, usual+1) {
		args = append(args, c.among(g), values[g[0]])
	}
	return algebra.Apply("if", append(args, otherwise)...)
}

// among returns the test for some experiments, whose places rise. It writes a run of three or more as a range.
func (c *converter) among(places []int) *algebra.Expr {
	selector, values := algebra.Symbol(c.selector.Name), c.selector.Values
	rising := slices.IsSorted(values)
	var tests []*algebra.Expr
	for len(places) > 0 {
		n := 1
		for rising && n < len(places) && places[n] == places[0]+n {
			n++
		}
		first, last := algebra.Number(values[places[0]]), algebra.Number(values[places[n-1]])
		if n >= 3 {
			tests = append(tests, algebra.Apply("and", algebra.Apply(">=", selector, first), algebra.Apply("<=", selector, last)))
		} else {
			n, tests = 1, append(tests, algebra.Apply("==", selector, first))
		}
		places = places[n:]
	}
	return algebra.Fold("or", 0, tests)
}
