package jobs

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/internal/store"
)

// Restart is Retry for a job whose model has changed, in whatever state. It discards all that rests
// on the old model, and keeps the measurements.
func Restart(ctx context.Context, record store.Record, sets []string, log func(string)) (runs int, err error) {
	status, err := recordStatus(ctx, record, false)
	if err != nil {
		return 0, err
	}
	return status.Runs, restart(ctx, record, sets, log)
}

// Restart queues a job again for a model that has changed, as the function Restart readies one.
func (c *Cluster) Restart(ctx context.Context, id string, sets []string) error {
	return c.change(ctx, id, Queued, func(t jobEntry, record store.Record, log func(string)) error {
		if t.State.Active() {
			return refusal(fmt.Sprintf("%s is %s; cancel it first", id, t.State))
		}
		return restart(ctx, record, sets, log)
	})
}

func restart(ctx context.Context, record store.Record, sets []string, log func(string)) error {
	state, err := readModelState(ctx, record)
	if err != nil {
		return err
	}
	if err := retry(ctx, record, sets, quiet); err != nil {
		return err
	}
	if err := removeWork(ctx, record); err != nil {
		return err
	}
	if err := removeRehearsalOutput(ctx, record); err != nil {
		return err
	}
	log("discarded the old model's solves and plans; the measurements are kept")
	return modelState{Restarts: state.Restarts + 1}.write(ctx, record)
}

// TryModel fails unless the job's model answers at one of a few inputs. The solves of an old model should
// not be given up for one that cannot run.
func (c *Coordinator) TryModel(ctx context.Context, job Job) (err error) {
	for _, input := range job.Study.TrialInputs(3) {
		settings := len(job.Study.Design)
		if _, err = c.Solve(ctx, job, input[:settings], input[settings:]); err == nil {
			return nil
		}
	}
	return fmt.Errorf("nothing is discarded, since the new model gives no answer: %w", err)
}

// removeRehearsalOutput removes the results and the report of a rehearsal.
func removeRehearsalOutput(ctx context.Context, record store.Record) error {
	names, err := record.List(ctx, rehearsalPrefix)
	if err != nil {
		return err
	}
	output := []string{report.RehearsalPageFile, RehearsalJSON, RehearsalCSV, rehearsalPrefix + FailuresFile}
	for _, name := range names {
		if figure, ok := strings.CutSuffix(name, ".svg"); ok {
			output = append(output, name, figure+".csv")
		}
	}
	for _, name := range output {
		if err := record.Remove(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

// removeWork removes all that a record has from its model. The solves go last, so that a record
// which is left half done still shows that the model has changed.
func removeWork(ctx context.Context, record store.Record) error {
	names, err := record.List(ctx, "")
	if err != nil {
		return err
	}
	for _, prefix := range []string{checkpointPrefix, rehearsalPrefix + checkpointPrefix, partPrefix, gradientsPrefix, reusedPrefix, solvesPrefix} {
		for _, name := range slices.Backward(names) {
			if !strings.HasPrefix(name, prefix) || !strings.HasSuffix(name, store.Ext) {
				continue
			}
			if err := record.Remove(ctx, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// followRestarts removes the work of an earlier model from a copy of a record. It refuses a copy that
// was itself restarted.
func followRestarts(ctx context.Context, from, to store.Record, place string) error {
	theirs, err := readModelState(ctx, from)
	if err != nil {
		return err
	}
	switch mine, err := readModelState(ctx, to); {
	case err != nil || mine.Restarts == theirs.Restarts:
		return err
	case mine.Restarts > theirs.Restarts:
		return refusal(place + " has gone its own way, with a new model; choose another folder with --out")
	}
	return removeWork(ctx, to)
}
