package main

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

type evalOptions struct {
	jobOptions
	designs  []string
	selected string
}

func newEvalCommand() *cobra.Command {
	var opts evalOptions
	cmd := &cobra.Command{
		Use:   "eval JOB --design VALUES [--design VALUES ...]",
		Short: "Score given designs for a job's first stage",
		Example: `  sonde eval examples/nonlinear.yaml --design 0.2 --design 1
  sonde eval examples/nonlinear.yaml --set batch=2 --design 0.2,1
  sonde eval examples/sensors.yaml --select t1,t4,t9`,
		Args: oneJobFile,
		RunE: action(func(cmd *cobra.Command, args []string) error { return runEval(cmd, opts, args[0]) }),
	}
	cmd.Flags().StringArrayVar(&opts.designs, "design", nil, "a design's `VALUES`, experiment by experiment, separated by commas")
	cmd.Flags().StringVar(&opts.selected, "select", "", "measure only the observations with these `NAMES`, separated by commas")
	opts.addFlags(cmd.Flags(), "use the work in the job's folder `DIR`, and write eval.json there")
	opts.addReuseFlag(cmd.Flags())
	return cmd
}

func runEval(cmd *cobra.Command, opts evalOptions, path string) error {
	file, err := opts.load(path)
	if err != nil {
		return err
	}
	if err := checkDesignFlag(cmd, &file.Study); err != nil {
		return err
	}
	selected, err := parseSelection(cmd, opts.selected, &file.Study)
	if err != nil {
		return err
	}
	names := slices.Repeat(file.Study.DesignNames(), len(file.Study.Stages[0]))
	designs := make([][]float64, len(opts.designs))
	for i, list := range opts.designs {
		if designs[i], err = parseNumbers("design", list, names); err != nil {
			return err
		}
	}
	var scores *jobs.Evaluation
	err = opts.coordinate(cmd, file, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) (err error) {
		job.Study = new(*job.Study)
		job.Study.Selected = selected
		scores, err = c.Evaluate(ctx, job, record, designs)
		return err
	})
	if scores == nil {
		return err
	}
	return errors.Join(err, printAnswer(cmd, opts.json, scores, console.Evaluation(&scores.Evaluation)))
}

// parseSelection reads --select, which a job needs if it leaves some observations out.
func parseSelection(cmd *cobra.Command, list string, study *oed.Study) (names []string, err error) {
	if !cmd.Flags().Changed("select") {
		if 0 < study.Select && study.Select < len(study.Observations) {
			return nil, badFlag("the job selects %d of its observations; name those to score, as in --select %s",
				study.Select, strings.Join(study.ObservationNames()[:study.Select], ","))
		}
		return nil, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		names = append(names, strings.TrimSpace(name))
	}
	selecting := *study
	selecting.Selected = names
	if err := selecting.Validate(); err != nil {
		return nil, badFlag("--select %s: %w", list, err)
	}
	return names, nil
}
