// Sonde chooses the experiments that teach most about a model's parameters.
// docs/reference/commands.md and cluster-commands.md describe its commands.
package main

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/internal/printable"
)

// leastHeap is memory that is never touched, but that the collector counts. A study keeps little and
// allocates much, so that it would otherwise collect hundreds of times a second.
var leastHeap = make([]byte, 48<<20)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	// All text goes out through these two.
	root := newRootCommand()
	root.SetOut(printable.NewWriter(os.Stdout))
	root.SetErr(printable.NewWriter(os.Stderr))

	cmd, err := root.ExecuteContextC(ctx)
	status, message := exitStatus(cmd, err, ctx.Err() != nil)
	if message != "" {
		root.PrintErrln("sonde:", message)
	}
	runtime.KeepAlive(leastHeap)
	os.Exit(status)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "sonde",
		Short: "Choose the experiments that teach most about a model's parameters",
		Example: `  sonde init --example nonlinear
  sonde run nonlinear.yaml
  sonde eval nonlinear.yaml --design 0.2 --design 1`,
		Version:       version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate(thisBuild().String() + "\n")
	root.AddCommand(newInitCommand(), newImportCommand(), newCheckCommand(), newSchemaCommand(), newVersionCommand(),
		newRunCommand(), newRehearseCommand(), newObserveCommand(), newAmendCommand(), newReportCommand(),
		newPosteriorCommand(), newEvalCommand(), newSolveCommand(), newStatusCommand(), newRetryCommand(), newPipeCommand(),
		newServeCommand(), newWorkerCommand(), newSubmitCommand(), newListCommand(), newLogsCommand(), newCancelCommand(), newFetchCommand(), newRemoveCommand())
	addCompletions(root)
	addSuggestions(root)
	return root
}
