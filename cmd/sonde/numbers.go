package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/nearest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// parseNumbers reads a flag's list of one finite number for each name.
func parseNumbers(flag, list string, names []string) ([]float64, error) {
	if list == "" && len(names) == 0 {
		return nil, nil
	}
	fields := strings.Split(list, ",")
	if len(fields) != len(names) {
		return nil, badFlag("--%s %s: the job needs one value for each of %s (%d), not %d",
			flag, list, nearest.List(names), len(names), len(fields))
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

// checkDesignFlag requires --design if the job has design variables, and refuses its values if not.
func checkDesignFlag(cmd *cobra.Command, study *oed.Study) error {
	switch given := cmd.Flags().Changed("design"); {
	case !given && len(study.Design) > 0:
		return badFlag(`required flag(s) "design" not set; the job's design is %s`, nearest.List(study.DesignNames()))
	case given && len(study.Design) == 0:
		return badFlag("the job has no design variables, so leave out --design")
	}
	return nil
}
