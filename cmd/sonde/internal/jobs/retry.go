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

// mayRetry refuses the retry of a job that has not stopped short, unless it has stopped and is given stages.
func mayRetry(job string, state State, sets []string) error {
	if !state.Active() && slices.ContainsFunc(sets, func(set string) bool { return strings.HasPrefix(strings.TrimSpace(set), "stages") }) {
		return nil
	}
	switch state {
	case Failed, Cancelled, Interrupted:
		return nil
	case Waiting:
		return refusal(job + " has not failed, but is waiting for measurements; hand them to sonde observe. For other settings, start a new job with --reuse")
	case Done:
		return refusal(job + " is done, so there is nothing to retry; --set stages=N gives it more stages")
	}
	return refusal(fmt.Sprintf("%s is %s; only a job that failed or was cancelled can be retried", job, state))
}

// Retry readies a record that this process has open for another Run, with overrides
// under method and failures or more stages. The name stands for the job in errors. If it is a rehearsal
// that stopped short, Retry returns its runs, for Rehearse.
func Retry(ctx context.Context, record store.Record, name string, sets []string, log func(string)) (runs int, err error) {
	status, err := recordStatus(ctx, record, false)
	if err != nil {
		return 0, err
	}
	if err := mayRetry(name, status.State, sets); err != nil {
		return 0, err
	}
	return status.Runs, retry(ctx, record, sets, log)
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
		log("unfinished maps do not fit the new settings, and will be built again; finished stages and solves are kept")
	}
	if bytes.Equal(file.Canonical(), old.Canonical()) {
		return nil
	}
	return store.WriteTwin(ctx, record, retunedFile, JobOf(file).Stored().Bytes())
}

// retune applies overrides to a job that has the given checkpoints, and returns those
// that no longer fit. A map under way rests on the surrogate and on the coordinates that
// preconditioning gives it. Other settings bear only on work still to be done.
func retune(old *jobfile.Job, sets, steps []string) (file *jobfile.Job, stale []string, err error) {
	if file, err = old.Retune(sets); err != nil {
		return nil, nil, err
	}
	steps = slices.DeleteFunc(slices.Clone(steps), isStep("reduction"))
	if len(steps) == 0 {
		return file, nil, nil
	}
	was, now := old.Study.Method, file.Study.Method
	used, wanted := cmp.Or(was.Surrogate, oed.AutoSurrogate), cmp.Or(now.Surrogate, oed.AutoSurrogate)
	if used == oed.AutoSurrogate {
		if used = oed.NoSurrogate; slices.ContainsFunc(steps, isFit) {
			used = oed.Polynomial
		}
	}
	steps = slices.DeleteFunc(slices.DeleteFunc(steps, isStep("plan")), isStep("posterior")) // finished
	steps = slices.DeleteFunc(steps, isStep("posterior-ensemble"))
	switch {
	case wanted != oed.AutoSurrogate && wanted != used:
		stale = steps
	case now.NoPrecondition != was.NoPrecondition:
		stale = slices.DeleteFunc(steps, isFit)
	}
	if wanted == oed.AutoSurrogate && (now.MaxSolves != was.MaxSolves || now.Surrogate != was.Surrogate) {
		// Left to choose again, auto might choose otherwise.
		_ = JobOf(file).Close() // its model has not been used
		file, err = file.Retune([]string{"method.surrogate=" + string(used)})
	}
	return file, stale, err
}

// isStep returns a test for the checkpoints of a step, of any stage.
func isStep(name string) func(file string) bool {
	return func(file string) bool { return strings.HasSuffix(file, "-"+name+store.Ext) }
}

func isFit(file string) bool { return strings.Contains(file, "-surrogate") }
