package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
)

const (
	jobFile    = "job" + Ext
	seedFormat = "seed %d"
)

// OriginFile shows that a folder's job came from a job file on this side of the
// broker. A submitter can write any record, so it is never copied from one.
const OriginFile = "origin" + Ext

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

// ReadJob returns the job that a record belongs to. The log hears of a repair.
func ReadJob(ctx context.Context, r Record, log func(string)) (Job, error) {
	data, err := ReadTwin(ctx, r, jobFile, log)
	if errors.Is(err, ErrDamaged) {
		return Job{}, fmt.Errorf("%w; restore either file from a backup, or from a new folder of the same job", err)
	}
	if err != nil {
		return Job{}, err
	}
	return ParseJob(data)
}

// Claim writes the job to a new record, or checks that an old one holds it. The
// place names the record in errors.
func Claim(ctx context.Context, r Record, place string, job Job, log func(string)) (fresh bool, err error) {
	held, err := ReadJob(ctx, r, log)
	switch {
	case errors.Is(err, ErrNotFound):
		return true, WriteTwin(ctx, r, jobFile, job.Bytes())
	case err != nil:
		return false, unknownJob(place, err)
	case !bytes.Equal(held.Source, job.Source):
		return false, otherUse(place + " holds a different job")
	case held.Seed != job.Seed:
		return false, otherUse(fmt.Sprintf("%s holds this job with seed %d, not %d", place, held.Seed, job.Seed))
	}
	return false, nil
}

// unknownJob explains an error of ReadJob.
func unknownJob(place string, err error) error {
	if errors.Is(err, ErrFull) {
		return err
	}
	return refusal(fmt.Sprintf("cannot tell which job %s holds: %v", place, err))
}
