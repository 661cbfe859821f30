// Package coordinator runs a job from a Go program on the workers of a broker.
//
// [Run] drives the sweeps and stages of package oed, and a [Farm] sends their heavy
// work over the queue. For progress, a journal, oed.Evaluate or oed.Infer, [Open] the
// farm and give it to package oed as its Executor.
package coordinator

import (
	"context"
	"io"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A Job is a study, and the source from which workers build the same one.
type Job struct {
	Name string
	// Source is opaque.
	Source []byte
	// Study may be given a Seed and what was Measured. Workers would not see any
	// other change, so make those with LoadJob's overrides.
	Study *oed.Study
}

// LoadJob reads a job file, and applies overrides, each PATH=VALUE as for `sonde run
// --set`. The seed is 1. A command or server that the file gives is never run here, but
// only by workers whose models file lists it. The job must be closed.
func LoadJob(path string, overrides ...string) (Job, error) {
	file, err := jobfile.Load(path, overrides)
	if err != nil {
		return Job{}, err
	}
	file.Study.Seed = 1
	return Job{Name: file.Name, Source: file.Canonical(), Study: models.Coordinated(file)}, nil
}

// Close releases the job's model.
func (j Job) Close() error {
	if model, ok := j.Study.Model.(io.Closer); ok {
		return model.Close()
	}
	return nil
}

// Run plans the job's stages as oed.Run does, and waits for workers that have its
// model. It keeps no record.
func Run(ctx context.Context, conn *broker.Conn, job Job) (*oed.Result, error) {
	farm, err := Open(ctx, conn, job)
	if err != nil {
		return nil, err
	}
	defer farm.Close()
	return oed.Run(ctx, job.Study, oed.Options{Executor: farm})
}
