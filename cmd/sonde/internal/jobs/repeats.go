package jobs

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func hasData(e oed.Experiment) bool {
	return slices.ContainsFunc(e.Data, func(x float64) bool { return !math.IsNaN(x) })
}

// cancelRepeats returns the experiments without the observations that earlier ones hold, and which of
// them repeat one. An earlier experiment cancels at most one, so replicates that agree can be handed in together.
func cancelRepeats(experiments, earlier []oed.Experiment) (rest []oed.Experiment, repeated []bool) {
	rest, repeated = slices.Clone(experiments), make([]bool, len(experiments))
	index := newRowIndex(earlier)
	unused := slices.Clone(index.counts)
	pass := func(candidates func(oed.Experiment) []int, matches func(a, b []float64) bool) {
		for i := range rest {
			e := &rest[i]
			if repeated[i] && !hasData(*e) {
				continue
			}
			for _, k := range candidates(*e) {
				old := index.rows[k]
				if unused[k] == 0 || !sameNumbers(e.Design, old.Design) || !matches(e.Data, old.Data) {
					continue
				}
				unused[k]--
				repeated[i], e.Data = true, withoutCells(e.Data, old.Data)
				if !hasData(*e) {
					break
				}
			}
		}
	}
	// Whole rows go first, so that a partial match cannot take their place.
	pass(index.byWholeRow, sameNumbers)
	pass(index.byOverlap, overlap)
	return rest, repeated
}

// withoutCells returns data with the cells emptied that old has filled.
func withoutCells(data, old []float64) []float64 {
	data = slices.Clone(data)
	for o, x := range old {
		if !math.IsNaN(x) {
			data[o] = math.NaN()
		}
	}
	return data
}

// withoutRepeats returns what experiments add to the earlier ones, and the places of those and of
// the ones that repeat something. A row that fills an earlier row's empty cells keeps only those.
func withoutRepeats(experiments, earlier []oed.Experiment) (fresh []oed.Experiment, places, repeats []int) {
	rest, repeated := cancelRepeats(experiments, earlier)
	for i, e := range rest {
		if repeated[i] {
			repeats = append(repeats, i)
		}
		if !repeated[i] || hasData(e) {
			fresh, places = append(fresh, e), append(places, i)
		}
	}
	return fresh, places, repeats
}

func sameNumbers(a, b []float64) bool { return slices.EqualFunc(a, b, sameNumber) }

// overlap reports whether some cell is measured in both rows, and all such agree.
func overlap(a, b []float64) (found bool) {
	for o := range a {
		if math.IsNaN(a[o]) || math.IsNaN(b[o]) {
			continue
		}
		if found = sameNumber(a[o], b[o]); !found {
			break
		}
	}
	return found
}

// keptDigits is the fewest significant digits that a spreadsheet is taken to keep
// when it saves a file again.
const keptDigits = 6

// roundingReach bounds how far rounding to so many digits moves x.
func roundingReach(x float64, digits int) float64 { return math.Abs(x) * math.Pow10(1-digits) }

// sameNumber reports whether a and b are equal, both missing, or one the other
// rounded to keptDigits or more.
func sameNumber(a, b float64) bool { return agree(a, b, keptDigits) }

// agree is sameNumber for rounding to so many digits or more.
func agree(a, b float64, digits int) bool {
	if a == b || math.IsNaN(a) || math.IsNaN(b) {
		return math.IsNaN(a) == math.IsNaN(b)
	}
	gap := math.Abs(a - b)
	if gap > roundingReach(a, digits) {
		return false
	}
	digitsA, exponentA := decimal(a)
	digitsB, exponentB := decimal(b)
	lastPlace := math.Pow10(min(exponentA, exponentB) + 1 - max(min(digitsA, digitsB), digits))
	const half = 0.51 // with room for the error of the subtraction
	return gap <= max(half*lastPlace, 1e-14*math.Abs(a))
}

// decimal describes the shortest scientific notation of x.
func decimal(x float64) (digits, exponent int) {
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(math.Abs(x), 'e', -1, 64), "e")
	exponent, _ = strconv.Atoi(power) // FormatFloat wrote it
	return len(strings.Replace(mantissa, ".", "", 1)), exponent
}
