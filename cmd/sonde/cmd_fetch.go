package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
)

type fetchOptions struct {
	clusterOptions
	out string
}

func newFetchCommand() *cobra.Command {
	var opts fetchOptions
	cmd := &cobra.Command{
		Use:   "fetch ID",
		Short: "Copy a job's record from a cluster to a folder",
		Example: `  sonde fetch seir-k3x7qa --nats nats://head:4222
  sonde posterior seir.out`,
		Args: oneArg("a job's id"),
		RunE: action(func(cmd *cobra.Command, args []string) error { return runFetch(cmd, opts, args[0]) }),
	}
	cmd.Flags().StringVar(&opts.out, "out", "", "copy it to `DIR` (default NAME.out)")
	opts.addFlags(cmd.Flags(), "print the job's state and result as JSON")
	return defaultNATS(cmd)
}

func runFetch(cmd *cobra.Command, opts fetchOptions, id string) error {
	return opts.with(cmd, func(ctx context.Context, cluster *jobs.Cluster) error {
		// Asked first, the state promises no more than the copy holds.
		outcome, err := cluster.Outcome(ctx, id)
		if err != nil {
			return err
		}
		if outcome.Folder, err = cluster.Fetch(ctx, id, opts.out); err != nil {
			return err
		}
		plain := fmt.Sprintf("Fetched %s (%s) into %s\n", id, outcome.State, outcome.Folder)
		if outcome.Error != "" {
			plain = "Error: " + outcome.Error + "\n" + plain
		}
		return printAnswer(cmd, opts.json, outcome, outcome.Plain()+plain)
	})
}
