package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/internal/jobfile"
)

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of job files, for editors",
		Example: "  sonde schema > job.schema.json",
		Args:    cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), jobfile.Schema())
			return err
		}),
	}
}
