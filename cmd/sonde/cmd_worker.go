package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/worker"
)

const mebibyte = 1 << 20

type workerOptions struct {
	processOptions
	grace    time.Duration
	cacheMiB uint16
}

func newWorkerCommand() *cobra.Command {
	var opts workerOptions
	cmd := &cobra.Command{
		Use:   "worker --nats URL",
		Short: "Do the work of jobs that other processes run",
		Long: `Do the work of jobs that other processes run.

A worker waits for its broker, and serves one job after another. On SIGINT or
SIGTERM it takes no more tasks, finishes or hands back those it has, and exits 0.`,
		Example: `  sonde run examples/seir.yaml --listen 127.0.0.1:4222 &
  sonde worker --nats nats://127.0.0.1:4222`,
		Args: cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error { return runWorker(cmd, opts) }),
	}
	opts.addFlags(cmd.Flags())
	cmd.Flags().DurationVar(&opts.grace, "grace", 20*time.Second, "how long running tasks may finish after a signal")
	cmd.Flags().Uint16Var(&opts.cacheMiB, "cache", worker.DefaultCacheSize/mebibyte, "keep up to `MIB` of layers between tasks")
	return defaultNATS(cmd)
}

func runWorker(cmd *cobra.Command, opts workerOptions) error {
	switch opts.nats = cmp.Or(opts.nats, os.Getenv(link.URLVariable)); {
	case opts.nats == "":
		return badFlag("a worker needs --nats URL: the address that a job was given with --listen or --nats")
	case opts.workers == 0 || opts.cacheMiB == 0 || opts.grace < 0:
		return badFlag("a worker needs --workers and --cache of 1 or more, and a --grace of 0 or more")
	}
	p, err := opts.start(cmd)
	if err != nil {
		return err
	}
	defer p.close()
	p.worksOnly = true
	ctx := cmd.Context()
	if err := p.awaitBroker(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	p.progress.Log(fmt.Sprintf("connected; slots: %d", opts.workers))
	defer context.AfterFunc(ctx, func() { p.progress.Log("draining") })()
	return p.work(ctx, worker.Config{Grace: opts.grace, CacheSize: int(opts.cacheMiB) * mebibyte})
}
