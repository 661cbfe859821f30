package search

import (
	"math"
	"slices"
)

// leastSwapGain keeps rounding from swapping equal items back and forth.
const leastSwapGain = 1e-9

// Subset returns so many items, in rising order, that no swap of one improves. It completes a start greedily,
// and then replaces each item in turn by the best alternative (Fedorov's exchange). additions gives, for every
// item, the value of a subset with that one added.
func Subset(additions func(subset []int) []float64, start []int, size int) []int {
	subset := slices.Clone(start)
	for len(subset) < size {
		subset = append(subset, bestAddition(additions(subset), subset))
	}
	// The item under review is the first, and what takes its place goes last.
	for stayed, turn := 0, 0; stayed < size && turn < maxSweeps*size; turn++ {
		item, rest := subset[0], subset[1:]
		values := additions(rest)
		if best := bestAddition(values, rest); values[best] > values[item]+leastSwapGain {
			item, stayed = best, 0
		}
		subset, stayed = append(rest, item), stayed+1
	}
	slices.Sort(subset)
	return subset
}

// bestAddition returns the item of the highest value that a subset lacks. NaN is the lowest.
func bestAddition(values []float64, subset []int) int {
	best := -1
	for item, v := range values {
		if (best < 0 || v > values[best] || math.IsNaN(values[best])) && !slices.Contains(subset, item) {
			best = item
		}
	}
	return best
}
