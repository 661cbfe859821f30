package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	exitDone        = 0
	exitFailed      = 1
	exitBadInput    = 2
	exitInterrupted = 130
)

// A flagError is a flag's value that cannot be used.
type flagError struct{ error }

func badFlag(format string, args ...any) error { return flagError{fmt.Errorf(format, args...)} }

// A runError came from a command's own work. Any other is cobra's complaint
// about the command line.
type runError struct{ error }

func (e runError) Unwrap() error { return e.error }

// action makes run a command's RunE.
func action(run func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return runError{err}
		}
		return nil
	}
}

// exitStatus returns the status and the last words for a command's error.
func exitStatus(cmd *cobra.Command, err error, signalled bool) (status int, message string) {
	switch {
	case err == nil:
		return exitDone, ""
	case signalled:
		return exitInterrupted, "interrupted"
	case !errors.As(err, new(runError)):
		return exitBadInput, fmt.Sprintf("%v\nSee '%s --help'.", err, cmd.CommandPath())
	case errors.Is(err, store.ErrOtherUse) && cmd.Flags().Lookup("out") != nil:
		return exitBadInput, err.Error() + "; choose another folder with --out"
	case errors.Is(err, queue.ErrNoToken):
		return exitBadInput, err.Error() + "; put one in " + link.TokenVariable + " or in a file named by --token-file"
	case isBadInput(err):
		return exitBadInput, err.Error()
	}
	return exitFailed, err.Error()
}

func isBadInput(err error) bool {
	return errors.As(err, new(flagError)) || errors.As(err, new(*jobfile.Error)) || slices.ContainsFunc(
		[]error{store.ErrRefused, oed.ErrInput, queue.ErrListen, queue.ErrRejected, queue.ErrNoJob, queue.ErrStore},
		func(target error) bool { return errors.Is(err, target) })
}
