package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/store"
)

type solveOptions struct {
	jobOptions
	design, params string
}

func newSolveCommand() *cobra.Command {
	var opts solveOptions
	cmd := &cobra.Command{
		Use:     "solve JOB --design VALUES --params VALUES",
		Short:   "Solve a job's model once, without noise",
		Example: "  sonde solve examples/nonlinear.yaml --design 0.2 --params 0.5",
		Args:    oneJobFile,
		RunE:    action(func(cmd *cobra.Command, args []string) error { return runSolve(cmd, opts, args[0]) }),
	}
	cmd.Flags().StringVar(&opts.design, "design", "", "the `VALUES` of one experiment's settings, separated by commas")
	cmd.Flags().StringVar(&opts.params, "params", "", "the parameters' `VALUES`, separated by commas")
	cobra.CheckErr(cmd.MarkFlagRequired("params"))
	opts.addFlags(cmd.Flags(), "also write solve.json to the job's folder `DIR`")
	return cmd
}

func runSolve(cmd *cobra.Command, opts solveOptions, path string) error {
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	if err := checkDesignFlag(cmd, &file.Study); err != nil {
		return err
	}
	design, err := parseNumbers("design", opts.design, file.Study.DesignNames())
	if err != nil {
		return err
	}
	params, err := parseNumbers("params", opts.params, file.Study.ParameterNames())
	if err != nil {
		return err
	}
	for i, v := range file.Study.Design {
		if design[i] < v.Range.Low || design[i] > v.Range.High {
			cmd.PrintErrf("Warning: %s = %g lies outside its range %v\n", v.Name, design[i], v.Range)
		}
	}
	var solution *jobs.Solution
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		if solution, err = c.Solve(ctx, job, design, params); err != nil || record == nil {
			return err
		}
		return jobs.Export(ctx, record, "solve.json", solution)
	})
	if solution == nil {
		return err
	}
	for _, w := range solution.Warnings {
		cmd.PrintErrf("Warning: %s\n", w)
	}
	return errors.Join(err, printAnswer(cmd, opts.json, solution, console.Output(solution.Output)))
}
