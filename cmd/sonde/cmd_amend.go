package main

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

type amendOptions struct {
	jobOptions
	row            oed.Row
	values         []string
	withdraw, wait bool
}

func newAmendCommand() *cobra.Command {
	var opts amendOptions
	cmd := &cobra.Command{
		Use:   "amend DIR|ID --stage K --row R (--withdraw | --value NAME=NUMBER ...)",
		Short: "Correct or withdraw a measured row, and plan on from there",
		Example: `  sonde amend decay.out --stage 1 --row 2 --value level=8.1
  sonde amend decay-k3x7qa --stage 1 --row 2 --withdraw --nats nats://head:4222`,
		Args: oneArg("a job's folder or id"),
		RunE: action(func(cmd *cobra.Command, args []string) error { return runAmend(cmd, opts, args[0]) }),
	}
	f := cmd.Flags()
	f.IntVar(&opts.row.Stage, "stage", 0, "the row's stage `K`, from 1")
	f.IntVar(&opts.row.Row, "row", 0, "its number `R` among that stage's measurements, from 1")
	f.BoolVar(&opts.withdraw, "withdraw", false, "count its observations as missing")
	f.StringArrayVar(&opts.values, "value", nil, "correct a design variable, an observation or an sd to `NAME=NUMBER`, or to a censored reading as in 'conc=<0.1'")
	f.BoolVar(&opts.wait, "wait", false, waitUsage)
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("stage"), cmd.MarkFlagRequired("row")))
	opts.addWorkFlags(f)
	return cmd
}

func runAmend(cmd *cobra.Command, opts amendOptions, target string) error {
	amendment, err := opts.amendment()
	if err != nil {
		return err
	}
	if opts.namesID(target) {
		return opts.changeOnCluster(cmd, target, opts.wait, func(ctx context.Context, cluster *jobs.Cluster) error {
			return cluster.Amend(ctx, target, amendment)
		})
	}
	return opts.changeInFolder(cmd, target, func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) error {
		return c.Amend(ctx, job, record, amendment)
	})
}

// censoredValue splits NAME=<0.1, NAME<=0.1, NAME=BLQ and the like.
var censoredValue = regexp.MustCompile(`^\s*(.+?)\s*(?:=?\s*((?:<=|>=|[<>≤≥])[^=]+)|=\s*([A-Za-z]+))$`)

func (o amendOptions) amendment() (jobs.Amendment, error) {
	a := jobs.Amendment{Row: o.row, Withdraw: o.withdraw}
	if o.withdraw == (len(o.values) > 0) {
		return a, badFlag("amend needs either --withdraw or --value NAME=NUMBER, and not both")
	}
	for _, given := range o.values {
		if match := censoredValue.FindStringSubmatch(given); match != nil && jobfile.IsCensored(match[2]+match[3]) {
			a.Censored = append(a.Censored, jobs.CensoredValue{Name: match[1], Text: match[2] + match[3]})
			continue
		}
		at := strings.LastIndex(given, "=")
		if at < 0 {
			return a, badFlag("--value %s: write it as NAME=NUMBER", given)
		}
		name, number := strings.TrimSpace(given[:at]), given[at+1:]
		x, err := jobfile.ParseNumber(number)
		if err != nil {
			return a, badFlag("--value %s: %q is not a finite number; %w", given, number, err)
		}
		a.Values = append(a.Values, oed.Value{Name: name, Value: x})
	}
	names := a.Names()
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return a, badFlag("--value gives %s twice; keep one", name)
		}
	}
	return a, nil
}
