package main

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func newRunCommand() *cobra.Command {
	opts := jobOptions{grow: true}
	cmd := &cobra.Command{
		Use:   "run JOB",
		Short: "Plan a job's stages, or resume it",
		Example: `  sonde run examples/nonlinear.yaml
  sonde run examples/nonlinear.yaml --set batch=2 --out pair.out --json`,
		Args: oneJobFile,
		RunE: action(func(cmd *cobra.Command, args []string) error { return runRun(cmd, opts, args[0]) }),
	}
	opts.addFlags(cmd.Flags(), "keep the job's record in `DIR` (default NAME.out)")
	opts.addReuseFlag(cmd.Flags())
	return cmd
}

func runRun(cmd *cobra.Command, opts jobOptions, path string) error {
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	opts.out = cmp.Or(opts.out, file.SafeName()+".out")
	var result *jobs.Result
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		result, err = opts.plan(ctx, c, job, record)
		return err
	})
	return printResult(cmd, opts, &file.Study.Problem, result, err)
}

// printResult prints what run or observe found, if anything, and what to do next.
func printResult(cmd *cobra.Command, opts jobOptions, p *oed.Problem, result *jobs.Result, err error) error {
	if result == nil {
		return err
	}
	plain := console.Result(&result.Result, p)
	if err == nil {
		plain += "Saved in " + filepath.Join(opts.out, jobs.ResultFile) + "\n"
	}
	if opts.reported {
		plain += reportLine(opts.out, report.PageFile)
	}
	if sheet := result.Sheet(); sheet != "" && err == nil {
		next := console.Next(&result.Result, opts.out, filepath.Join(opts.out, sheet))
		if plain += next; opts.json && result.State == oed.Waiting {
			cmd.PrintErr(next)
		}
	}
	return errors.Join(err, printAnswer(cmd, opts.json, result, plain))
}
