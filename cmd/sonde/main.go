// Sonde chooses the experiments that teach most about a model's parameters.
// docs/commands.md describes its commands.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	cmd, err := newRootCommand().ExecuteContextC(ctx)
	status, message := exitStatus(cmd, err, ctx.Err() != nil)
	if message != "" {
		fmt.Fprintln(os.Stderr, "sonde:", message)
	}
	os.Exit(status)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "sonde",
		Short: "Choose the experiments that teach most about a model's parameters",
		Example: `  sonde run examples/nonlinear.yaml
  sonde eval examples/nonlinear.yaml --design 0.2 --design 1`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = info.Main.Version
	}
	root.AddCommand(newInitCommand(), newCheckCommand(), newSchemaCommand(),
		newRunCommand(), newObserveCommand(), newPosteriorCommand(), newEvalCommand(), newSolveCommand(), newStatusCommand(), newRetryCommand(),
		newServeCommand(), newWorkerCommand(), newSubmitCommand(), newListCommand(), newLogsCommand(), newCancelCommand(), newFetchCommand(), newRemoveCommand())
	return root
}
