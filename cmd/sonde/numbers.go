package main

import (
	"slices"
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

// parseParameters reads --params: a value for each parameter, or NAME=VALUE for those that are not to be nominal.
func parseParameters(list string, job *jobfile.Job) ([]float64, error) {
	names := job.Study.ParameterNames()
	if list != "" && !strings.Contains(list, "=") {
		return parseNumbers("params", list, names)
	}
	given := map[string]float64{}
	for pair := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		name, text, named := strings.Cut(pair, "=")
		name = strings.TrimSpace(name)
		_, twice := given[name]
		x, err := jobfile.ParseNumber(text)
		switch {
		case !named:
			return nil, badFlag("--params %s: %q has no name; write NAME=VALUE for all or for none, and decimals with a point", list, pair)
		case !slices.Contains(names, name):
			return nil, badFlag("--params %s: the job has no parameter %q; %s", list, name, nearest.Cure(name, names))
		case twice:
			return nil, badFlag("--params %s: %s is given twice", list, name)
		case err != nil:
			return nil, badFlag("--params %s: %s is %q, which is not a finite number; %w", list, name, text, err)
		}
		given[name] = x
	}
	values, missing := make([]float64, len(names)), []string{}
	for i, name := range names {
		var ok bool
		if values[i], ok = given[name]; !ok {
			if values[i], ok = job.Nominal[name]; !ok {
				missing = append(missing, name)
			}
		}
	}
	if len(missing) > 0 {
		return nil, badFlag("no value for %s; give --params, or nominal in the job", nearest.List(missing))
	}
	return values, nil
}
