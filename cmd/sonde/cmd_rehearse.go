package main

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
)

func newRehearseCommand() *cobra.Command {
	var (
		opts jobOptions
		runs int
	)
	cmd := &cobra.Command{
		Use:   "rehearse JOB",
		Short: "Simulate whole campaigns, to see how many experiments are needed and whether adapting pays",
		Example: `  sonde rehearse examples/sources.yaml --runs 50
  sonde rehearse examples/poisson-1d.yaml --set stages=6 --out six.out --json`,
		Args: oneJobFile,
		RunE: action(func(cmd *cobra.Command, args []string) error { return runRehearse(cmd, opts, args[0], runs) }),
	}
	cmd.Flags().IntVar(&runs, "runs", jobs.DefaultRuns, "simulate `N` campaigns, each with a truth of its own")
	opts.addFlags(cmd.Flags(), "the job's folder `DIR`, where a real campaign is left as it is (default NAME.out)")
	opts.addReuseFlag(cmd.Flags())
	return cmd
}

func checkRuns(flag string, runs int) error {
	if runs < jobs.LeastRuns || runs > jobs.MostRuns {
		return badFlag("--%s is %d; the number of runs must lie between %d and %d", flag, runs, jobs.LeastRuns, jobs.MostRuns)
	}
	return nil
}

func runRehearse(cmd *cobra.Command, opts jobOptions, path string, runs int) error {
	if err := checkRuns("runs", runs); err != nil {
		return err
	}
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	opts.out = cmp.Or(opts.out, file.SafeName()+".out")
	return opts.rehearse(cmd, file, runs)
}

// rehearse simulates a job's campaigns, writes their report, and prints what they found. A report
// that cannot be written costs only a warning.
func (o *jobOptions) rehearse(cmd *cobra.Command, file *jobfile.Job, runs int) error {
	var rehearsal *jobs.Rehearsal
	err := o.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		if rehearsal, err = c.Rehearse(ctx, job, record, runs); err != nil {
			return err
		}
		failure := jobs.WriteRehearsalReport(context.WithoutCancel(ctx), job, record, rehearsal)
		if o.reported = failure == nil; !o.reported {
			c.Log(jobs.NoReport(failure))
		}
		return nil
	})
	if rehearsal == nil {
		return err
	}
	plain := console.Rehearsal(&rehearsal.Rehearsal, wording.TargetNames(&file.Study))
	if err == nil {
		plain += "Saved in " + filepath.Join(o.out, jobs.RehearsalJSON) +
			", and every simulated experiment in " + filepath.Join(o.out, jobs.RehearsalCSV) + "\n"
	}
	if o.reported {
		plain += reportLine(o.out, report.RehearsalPageFile)
	}
	return errors.Join(err, printAnswer(cmd, o.json, rehearsal, plain))
}
