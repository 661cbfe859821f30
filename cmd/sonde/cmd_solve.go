package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
)

type solveOptions struct {
	jobOptions
	design, params string
	atData         bool
}

func newSolveCommand() *cobra.Command {
	var opts solveOptions
	cmd := &cobra.Command{
		Use:   "solve JOB",
		Short: "Solve a job's model without noise, at one design or at its data",
		Example: `  sonde solve examples/nonlinear.yaml --design 0.2 --params 0.5
  sonde solve job.yaml --at-data --params rate=0.3`,
		Args: oneJobFile,
		RunE: action(func(cmd *cobra.Command, args []string) error { return runSolve(cmd, opts, args[0]) }),
	}
	cmd.Flags().StringVar(&opts.design, "design", "", "the `VALUES` of one experiment's settings, separated by commas")
	cmd.Flags().BoolVar(&opts.atData, "at-data", false, "predict each row of the job's data, and give the log likelihood")
	cmd.Flags().StringVar(&opts.params, "params", "", "the parameters' `VALUES`, separated by commas, or NAME=VALUE for some; default the job's nominal")
	opts.addFlags(cmd.Flags(), "also write solve.json to the job's folder `DIR`")
	return cmd
}

func runSolve(cmd *cobra.Command, opts solveOptions, path string) error {
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	if opts.atData {
		return solveAtData(cmd, opts, file)
	}
	if err := checkDesignFlag(cmd, &file.Study); err != nil {
		return err
	}
	design, err := parseNumbers("design", opts.design, file.Study.DesignNames())
	if err != nil {
		return err
	}
	params, err := parseParameters(opts.params, file)
	if err != nil {
		return err
	}
	for i, v := range file.Study.Design {
		if design[i] < v.Range.Low || design[i] > v.Range.High {
			cmd.PrintErrf("Warning: %s = %g lies outside its range %v\n", v.Name, design[i], v.Range)
		}
	}
	solution, err := solveAndExport(cmd, opts, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job) (*jobs.Solution, error) {
		return c.Solve(ctx, job, design, params)
	})
	if solution == nil {
		return err
	}
	printWarnings(cmd, solution.Warnings)
	return errors.Join(err, printAnswer(cmd, opts.json, solution, console.Output(solution.Output)))
}

func solveAtData(cmd *cobra.Command, opts solveOptions, file *jobfile.Job) error {
	switch {
	case cmd.Flags().Changed("design"):
		return badFlag("--at-data takes the designs from the job's data, so leave out --design")
	case len(file.Study.Data) == 0:
		return badFlag("--at-data needs a job with data; add the key, or give --set data=FILE")
	}
	params, err := parseParameters(opts.params, file)
	if err != nil {
		return err
	}
	solution, err := solveAndExport(cmd, opts, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job) (*jobs.DataSolution, error) {
		return c.SolveAtData(ctx, job, params)
	})
	if solution == nil {
		return err
	}
	printWarnings(cmd, solution.Warnings)
	return errors.Join(err, printAnswer(cmd, opts.json, solution, console.DataSolution(solution, &file.Study)))
}

// solveAndExport writes the answer to the job's folder, if it has one. If only that fails, it returns the answer
// with the error.
func solveAndExport[A jobs.Answer](cmd *cobra.Command, opts solveOptions, file *jobfile.Job,
	solve func(context.Context, *jobs.Coordinator, jobs.Job) (A, error)) (answer A, err error) {
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		if answer, err = solve(ctx, c, job); err != nil || record == nil {
			return err
		}
		return jobs.Export(ctx, record, "solve.json", answer)
	})
	return answer, err
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, w := range warnings {
		cmd.PrintErrf("Warning: %s\n", w)
	}
}
