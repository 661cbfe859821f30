package main

import (
	"math"
	"strconv"
	"strings"
)

// parseNumbers reads a flag's list of one finite number for each name.
func parseNumbers(flag, list string, names []string) ([]float64, error) {
	fields := strings.Split(list, ",")
	if len(fields) != len(names) {
		return nil, badFlag("--%s %s: the job needs one value for each of %s (%d), not %d",
			flag, list, strings.Join(names, ", "), len(names), len(fields))
	}
	values := make([]float64, len(fields))
	for i, field := range fields {
		v, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, badFlag("--%s %s: %s is %q, which is not a finite number", flag, list, names[i], field)
		}
		values[i] = v
	}
	return values, nil
}
