package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
)

const (
	jobFile    = "job.sonde"
	seedFormat = "seed %d"
)

// A Job is all that a result depends on.
type Job struct {
	// Source is the canonical form of the job file.
	Source []byte
	Seed   uint64
}

// Bytes returns the job as it is stored and sent: a line with the seed, then
// the source.
func (j Job) Bytes() []byte {
	return append(fmt.Appendf(nil, seedFormat+"\n", j.Seed), j.Source...)
}

// ParseJob is the inverse of Bytes.
func ParseJob(data []byte) (Job, error) {
	line, source, _ := bytes.Cut(data, []byte{'\n'})
	job := Job{Source: source}
	if _, err := fmt.Sscanf(string(line), seedFormat, &job.Seed); err != nil {
		return Job{}, fmt.Errorf("the job is %w: it names no seed", ErrDamaged)
	}
	return job, nil
}

// ReadJob returns the job that a record belongs to.
func ReadJob(ctx context.Context, r Record) (Job, error) {
	data, err := r.Read(ctx, jobFile)
	if err != nil {
		return Job{}, err
	}
	return ParseJob(data)
}

// claim writes the job to a new record, or checks that an old one holds it.
func claim(ctx context.Context, r Record, place string, job Job) (fresh bool, err error) {
	held, err := ReadJob(ctx, r)
	switch {
	case errors.Is(err, ErrNotFound):
		return true, r.Write(ctx, jobFile, job.Bytes())
	case err != nil:
		return false, refusal(fmt.Sprintf("cannot tell which job %s holds: %v", place, err))
	case !bytes.Equal(held.Source, job.Source):
		return false, refusal(place + " holds a different job")
	case held.Seed != job.Seed:
		return false, refusal(fmt.Sprintf("%s holds this job with seed %d, not %d", place, held.Seed, job.Seed))
	}
	return false, nil
}
