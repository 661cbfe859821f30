package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

type checkOptions struct {
	jobOptions
	limit time.Duration
}

func newCheckCommand() *cobra.Command {
	var opts checkOptions
	cmd := &cobra.Command{
		Use:     "check JOB",
		Short:   "Validate a job, try its model, and say what a run would take",
		Example: "  sonde check examples/seir.yaml",
		Args:    oneJobFile,
		RunE:    action(func(cmd *cobra.Command, args []string) error { return runCheck(cmd, opts, args[0]) }),
	}
	cmd.Flags().DurationVar(&opts.limit, "time", oed.DefaultTrialTime, "try the job for at most this `DURATION`; a short one only validates it")
	opts.addFlags(cmd.Flags(), "taken so that run's flags can be reused; check leaves `DIR` alone")
	return cmd
}

func runCheck(cmd *cobra.Command, opts checkOptions, path string) error {
	if opts.limit <= 0 {
		return fmt.Errorf("%w: --time must be above 0, as in 100ms or 2m", oed.ErrInput)
	}
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	opts.out = ""
	var trial *jobs.Trial
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, _ store.Record) (err error) {
		trial, err = c.Check(ctx, job, opts.limit)
		return err
	})
	var placeholders []string
	for _, p := range file.Placeholders {
		placeholders = append(placeholders, fmt.Sprintf("%s:%d: %s is a placeholder; put in your own, and remove it from placeholders", path, p.Line, p.Path))
	}
	if trial == nil {
		printWarnings(cmd, placeholders) // they may be why the model failed
		return err
	}
	trial.Warnings = append(trial.Warnings, placeholders...)
	return errors.Join(err, printAnswer(cmd, opts.json, trial, console.Trial(&trial.Trial)+console.Scope(&file.Study, file.ModelProblem())))
}
