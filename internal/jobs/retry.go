package jobs

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// mayRetry refuses the retry of a job that has not stopped short.
func mayRetry(job string, state State) error {
	switch state {
	case Failed, Cancelled, Interrupted:
		return nil
	case Waiting:
		return refusal(job + " has not failed, but is waiting for measurements; hand them to sonde observe")
	case Done:
		return refusal(job + " is done, so there is nothing to retry")
	}
	return refusal(fmt.Sprintf("%s is %s; only a job that failed or was cancelled can be retried", job, state))
}

// Retry readies a record that this process has open for another Run, with overrides
// under method and failures. The name stands for the job in errors.
func Retry(ctx context.Context, record store.Record, name string, sets []string, log func(string)) error {
	status, err := recordStatus(ctx, record, false)
	if err != nil {
		return err
	}
	if err := mayRetry(name, status.State); err != nil {
		return err
	}
	return retry(ctx, record, sets, log)
}

// retry writes nothing unless the overrides are sound.
func retry(ctx context.Context, record store.Record, sets []string, log func(string)) error {
	old, err := currentJob(ctx, record, log)
	if err != nil {
		return err
	}
	defer JobOf(old).Close()
	steps, err := record.List(ctx, checkpointPrefix)
	if err != nil {
		return err
	}
	file, stale, err := retune(old, sets, steps)
	if err != nil {
		return err
	}
	defer JobOf(file).Close()
	for _, name := range append(stale, ResultFile, FailuresFile) {
		if err := record.Remove(ctx, name); err != nil {
			return err
		}
	}
	if len(stale) > 0 {
		log("the maps so far do not fit the new settings, and will be built again; the solves are kept")
	}
	if bytes.Equal(file.Canonical(), old.Canonical()) {
		return nil
	}
	return store.WriteTwin(ctx, record, retunedFile, JobOf(file).Stored().Bytes())
}

// retune applies overrides to a job that has the given checkpoints, and returns those
// that no longer fit. A checkpoint carries its surrogate on to later steps, and
// preconditioning fixes the coordinates of a map, so these two settings cannot change
// under work that is kept. The others bear only on work still to be done.
func retune(old *jobfile.Job, sets, steps []string) (file *jobfile.Job, stale []string, err error) {
	if file, err = old.Retune(sets); err != nil {
		return nil, nil, err
	}
	steps = slices.DeleteFunc(slices.Clone(steps), isStep("reduction"))
	if len(steps) == 0 {
		return file, nil, nil
	}
	used := oed.NoSurrogate
	if slices.ContainsFunc(steps, isStep("surrogate")) {
		used = oed.Polynomial
	}
	was, now := old.Study.Method, file.Study.Method
	wanted := cmp.Or(now.Surrogate, oed.AutoSurrogate)
	switch {
	case now.NoPrecondition != was.NoPrecondition, wanted != oed.AutoSurrogate && wanted != used:
		if slices.ContainsFunc(steps, isStep("plan")) {
			err = refusal("method.surrogate and method.precondition cannot change once a stage is finished; " +
				"change other settings, or start a new job with the measurements so far as its data")
		}
		stale = steps
	case wanted == oed.AutoSurrogate && (now.MaxSolves != was.MaxSolves || now.Surrogate != was.Surrogate):
		// Left to choose again, auto might choose otherwise.
		_ = JobOf(file).Close() // its model has not been used
		file, err = file.Retune([]string{"method.surrogate=" + string(used)})
	}
	return file, stale, err
}

// isStep returns a test for the checkpoints of a kind of step, of any stage.
func isStep(kind string) func(file string) bool {
	return func(file string) bool { return strings.Contains(file, "-"+kind) }
}
