package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/store"
)

type retryOptions struct {
	jobOptions
	wait, newModel bool
}

func newRetryCommand() *cobra.Command {
	var opts retryOptions
	cmd := &cobra.Command{
		Use:   "retry DIR|ID",
		Short: "Resubmit a job that failed or was cancelled, keeping its finished work",
		Example: `  sonde retry seir.out --set failures.max_fraction=0.1
  sonde retry seir.out --set stages=6
  sonde retry seir-k3x7qa --nats nats://head:4222 --set method.max_solves=8192`,
		Args: oneArg("a job's folder or id"),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			if !opts.namesID(args[0]) {
				return runRetry(cmd, opts, args[0])
			}
			return opts.changeOnCluster(cmd, args[0], opts.wait, func(ctx context.Context, cluster *jobs.Cluster) error {
				if opts.newModel {
					return cluster.Restart(ctx, args[0], opts.sets)
				}
				return cluster.Retry(ctx, args[0], opts.sets)
			})
		}),
	}
	cmd.Flags().StringArrayVar(&opts.sets, "set", nil, "change a setting under method or failures, or add stages, with `PATH=VALUE`")
	cmd.Flags().BoolVar(&opts.newModel, "new-model", false, "the model has changed: discard its solves and plans, and keep the measurements")
	cmd.Flags().BoolVar(&opts.wait, "wait", false, waitUsage)
	opts.addWorkFlags(cmd.Flags())
	return cmd
}

func runRetry(cmd *cobra.Command, opts retryOptions, dir string) error {
	file, err := opts.loadFolder(cmd, dir)
	if err != nil {
		return err
	}
	if opts.newModel {
		err := opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, _ store.Record) error {
			return c.TryModel(ctx, job)
		})
		if err == nil {
			file, err = opts.loadFolder(cmd, dir)
		}
		if err != nil {
			return err
		}
	}
	var runs int
	if log := func(line string) { cmd.PrintErrln(line) }; opts.newModel {
		runs, err = jobs.Restart(cmd.Context(), opts.folder, opts.sets, log)
	} else {
		runs, err = jobs.Retry(cmd.Context(), opts.folder, dir, opts.sets, log)
	}
	if err != nil {
		return errors.Join(err, opts.folder.Close())
	}
	if runs > 0 {
		return opts.rehearse(cmd, file, runs)
	}
	var result *jobs.Result
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		result, err = opts.plan(ctx, c, job, record)
		return err
	})
	return printResult(cmd, opts.jobOptions, &file.Study.Problem, result, err)
}
