package main

import (
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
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
		v, err := jobfile.ParseNumber(field)
		if err != nil {
			return nil, badFlag("--%s %s: %s is %q, which is not a finite number; %w", flag, list, names[i], field, err)
		}
		values[i] = v
	}
	return values, nil
}
