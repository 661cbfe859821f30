package jobs

import (
	"bytes"
	"context"
	"fmt"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
)

// Claimant returns the job under which to open a folder for a job file. That is the folder's own if the
// file differs from it only by stages that were added since, or with grow by stages that are still to add.
func Claimant(ctx context.Context, dir string, file *jobfile.Job, grow bool) store.Job {
	own := JobOf(file).Stored()
	record, _, err := store.Peek(dir)
	if err != nil {
		return own // store.Open explains whatever is wrong with the folder
	}
	stored, err := store.ReadJob(ctx, record, quiet)
	if err != nil || bytes.Equal(stored.Source, own.Source) {
		return own
	}
	first, err := decodeJob(stored)
	if err != nil {
		return own
	}
	defer JobOf(first).Close()
	current, err := currentJob(ctx, record, quiet)
	if err != nil {
		return own
	}
	defer JobOf(current).Close()
	longer, err := first.WithStagesOf(file)
	if err != nil {
		return own
	}
	defer JobOf(longer).Close()
	if bytes.Equal(longer.Canonical(), own.Source) && file.BeginsWith(first) && (current.BeginsWith(file) || grow && file.BeginsWith(current)) {
		own.Source = stored.Source
	}
	return own
}

// AddStages gives the job in a record those stages of a file that it lacks. Claimant has compared the two.
func AddStages(ctx context.Context, record store.Record, file *jobfile.Job, log func(string)) error {
	current, err := currentJob(ctx, record, log)
	if err != nil {
		return err
	}
	defer JobOf(current).Close()
	if !file.BeginsWith(current) || current.BeginsWith(file) {
		return nil
	}
	longer, err := current.WithStagesOf(file)
	if err != nil {
		return err
	}
	defer JobOf(longer).Close()
	if err := record.Remove(ctx, ResultFile); err != nil { // it says that the job is done
		return err
	}
	stages := fmt.Sprint(len(longer.Study.Stages))
	if longer.Study.Open {
		stages = jobfile.OpenStages
	}
	log(fmt.Sprintf("the job goes from %d to %s stages, and keeps its work", len(current.Study.Stages), stages))
	return store.WriteTwin(ctx, record, retunedFile, JobOf(longer).Stored().Bytes())
}
