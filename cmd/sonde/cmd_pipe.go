package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/pipe"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/worker"
)

type pipeOptions struct {
	connectionOptions
	protocol int
}

func newPipeCommand() *cobra.Command {
	var opts pipeOptions
	cmd := &cobra.Command{
		Use:     "pipe",
		Short:   "Hold a study for another program, over standard input and output",
		Example: "  sonde pipe --protocol 1",
		Args:    cobra.NoArgs,
		RunE:    action(func(cmd *cobra.Command, _ []string) error { return runPipe(cmd, opts) }),
	}
	cmd.Flags().IntVar(&opts.protocol, "protocol", pipe.Protocol, "speak version `N` of the protocol")
	opts.addFlags(cmd.Flags())
	return cmd
}

func runPipe(cmd *cobra.Command, opts pipeOptions) error {
	if opts.protocol != pipe.Protocol {
		return badFlag("--protocol is %d, but sonde %s speaks protocol %d; install the sonde that came with the client", opts.protocol, version, pipe.Protocol)
	}
	// A client that is killed must not take the folder's last writes with it.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	// The messages hold binary data, and so pass by the writer that makes text printable.
	return pipe.Serve(cmd.Context(), cmd.InOrStdin(), os.Stdout, pipe.Options{Version: version, Work: opts.work, IsInput: isBadInput})
}

// work implements pipe.Options.Work.
func (o pipeOptions) work(ctx context.Context, url string, slots int, offered *models.Set, log func(string)) error {
	if o.nats = cmp.Or(url, o.nats, os.Getenv(link.URLVariable)); o.nats == "" {
		return badFlag("a worker needs the URL of its broker")
	}
	config, err := o.config(log)
	if err != nil {
		return err
	}
	conn, err := queue.Await(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close()
	log("connected")
	parts := link.Parts{Queue: conn, Metrics: metrics.New(), Log: log, Models: offered}
	return worker.Run(ctx, (*broker.Conn)(link.New(parts)), worker.Config{Slots: slots})
}
