package main

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
)

func newObserveCommand() *cobra.Command {
	var (
		opts jobOptions
		wait bool
	)
	cmd := &cobra.Command{
		Use:   "observe DIR|ID DATA.csv",
		Short: "Hand measurements to a waiting job, and plan its next stage",
		Example: `  sonde run examples/poisson-1d.yaml --set stages=3
  sonde observe poisson-1d.out poisson-1d.out/stage-1.csv
  sonde observe poisson-1d-k3x7qa data.csv --nats nats://head:4222`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return badFlag("observe takes two arguments, a job's folder or id and a CSV or .xlsx file, and got %d", len(args))
			}
			return nil
		},
		RunE: action(func(cmd *cobra.Command, args []string) error {
			if opts.namesID(args[0]) {
				return runObserveOnCluster(cmd, opts, args[0], args[1], wait)
			}
			return runObserve(cmd, opts, args[0], args[1])
		}),
	}
	cmd.Flags().BoolVar(&wait, "wait", false, waitUsage)
	opts.addWorkFlags(cmd.Flags())
	return cmd
}

func runObserve(cmd *cobra.Command, opts jobOptions, dir, path string) error {
	return opts.changeInFolder(cmd, dir, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) error {
		content, err := readData(path)
		if err != nil {
			return err
		}
		experiments, err := jobfile.ReadMeasurements(path, content, job.Study)
		if err != nil {
			return err
		}
		return c.Observe(ctx, job, record, path, experiments)
	})
}

// changeInFolder changes the measurements of the job in a folder, plans on, and prints the result.
func (o jobOptions) changeInFolder(cmd *cobra.Command, dir string, change jobTask) error {
	file, err := o.loadFolder(cmd, dir)
	if err != nil {
		return err
	}
	var result *jobs.Result
	err = o.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) error {
		err := change(ctx, c, job, record)
		if err == nil {
			result, err = o.plan(ctx, c, job, record)
		}
		return err
	})
	return printResult(cmd, o, &file.Study.Problem, result, err)
}

func runObserveOnCluster(cmd *cobra.Command, opts jobOptions, id, path string, wait bool) error {
	content, err := readData(path)
	if err != nil {
		return err
	}
	return opts.changeOnCluster(cmd, id, wait, func(ctx context.Context, cluster *jobs.Cluster) error {
		return cluster.Observe(ctx, id, path, content)
	})
}

func readData(path string) ([]byte, error) {
	const most = 64 << 20 // more than ReadData takes, which then says so
	f, err := os.Open(path)
	if err != nil {
		return nil, badFlag("cannot read the measurements: %w", err)
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, most))
	if err != nil {
		return nil, badFlag("cannot read the measurements: %w", err)
	}
	return content, nil
}
