package jobs

import (
	"context"
	"errors"
	"fmt"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// retunedFile holds the job as the last retry changed it. The job's own file stays,
// so that the command that made the record still matches it.
const retunedFile = "retuned" + store.Ext

// JobOf returns the job that a job file describes.
func JobOf(file *jobfile.Job) Job {
	return Job{coordinator.Job{Name: file.Name, Source: file.Canonical(), Study: models.Coordinated(file)}, file.Warnings()}
}

// Retuned returns the job as a retry has changed it, or nil if none has.
func Retuned(ctx context.Context, record store.Record, log func(string)) (*jobfile.Job, error) {
	data, err := store.ReadTwin(ctx, record, retunedFile, log)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, nil
	case errors.Is(err, store.ErrDamaged):
		return nil, fmt.Errorf("the settings of the last retry are lost: %w; remove both files, and give them to sonde retry again", err)
	case err != nil:
		return nil, err
	}
	stored, err := store.ParseJob(data)
	if err != nil {
		return nil, err
	}
	return decodeJob(stored)
}

// currentJob returns the job of a record, with the settings now in force.
func currentJob(ctx context.Context, record store.Record, log func(string)) (*jobfile.Job, error) {
	if file, err := Retuned(ctx, record, log); file != nil || err != nil {
		return file, err
	}
	stored, err := store.ReadJob(ctx, record, log)
	if err != nil {
		return nil, err
	}
	return decodeJob(stored)
}

func decodeJob(stored store.Job) (*jobfile.Job, error) {
	file, err := jobfile.Decode(stored.Source)
	if err == nil {
		file.Study.Seed = stored.Seed
	}
	return file, err
}

func quiet(string) {}

// StoredSurrogate returns the surrogate that the job in a folder asks for, and whether there is such a job.
func StoredSurrogate(ctx context.Context, dir string) (oed.SurrogateKind, bool) {
	record, _, err := store.Peek(dir)
	if err != nil {
		return "", false
	}
	stored, err := store.ReadJob(ctx, record, quiet)
	if err != nil {
		return "", false
	}
	file, err := decodeJob(stored)
	if err != nil {
		return "", false
	}
	defer JobOf(file).Close()
	return file.Study.Method.Surrogate, true
}
