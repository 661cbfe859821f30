package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/examples"
	"github.com/sonde-oed/sonde/internal/importer"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
)

func newImportCommand() *cobra.Command {
	var observed sbml.Observed
	cmd := &cobra.Command{
		Use:   "import FILE JOB",
		Short: "Write a job, and its data, from an SBML model or a PEtab problem",
		Example: `  sonde import problem.yaml job.yaml
  sonde import model.xml job.yaml --observe S1,S2`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return badFlag("import takes an SBML file or a PEtab problem's YAML file, and the job file to write")
			}
			return nil
		},
		RunE: action(func(cmd *cobra.Command, args []string) error { return runImport(cmd, observed, args[0], args[1]) }),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringSliceVar(&observed.IDs, "observe", nil, "observe these `NAMES` of an SBML model; default all species, and all else that varies")
	f.StringSliceVar(&observed.Amounts, "amounts", nil, "observe the species with these `NAMES` as amounts")
	f.StringSliceVar(&observed.Concentrations, "concentrations", nil, "observe the species with these `NAMES` as concentrations")
	return cmd
}

func runImport(cmd *cobra.Command, observed sbml.Observed, from, job string) error {
	if job == "" || os.IsPathSeparator(job[len(job)-1]) || strings.EqualFold(filepath.Ext(job), ".csv") {
		return badFlag("%q cannot be the name of the job file; give one such as job.yaml", job)
	}
	result, err := importer.Import(cmd.Context(), from, job, observed)
	if err != nil {
		return flagError{err}
	}
	var files []examples.File
	var report strings.Builder
	for _, f := range result.Files {
		files = append(files, examples.File{Name: f.Path, Content: f.Content})
		fmt.Fprintln(&report, "Wrote", f.Path)
	}
	if err := createAll(files, "import", wording.ShellPath(from)); err != nil {
		return err
	}
	s := &result.Job.Study
	fmt.Fprintf(&report, "  Parameters: %d; observations: %d; rows of data: %d\n", len(s.Parameters), len(s.Observations), len(s.Data))
	for _, note := range result.Notes {
		fmt.Fprintf(&report, "Note: %s\n", note)
	}
	job = wording.ShellPath(job)
	switch {
	case len(result.Job.Placeholders) > 0:
		fmt.Fprintf(&report, "Next: replace the job's placeholders with your own; sonde check %s points to each\n", job)
	case len(result.Job.Nominal) == len(s.Parameters):
		fmt.Fprintf(&report, "Next: sonde solve %s --at-data, to see the fit; then sonde run %s\n", job, job)
	default:
		fmt.Fprintf(&report, "Next: sonde check %s\n", job)
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), &report)
	return err
}
