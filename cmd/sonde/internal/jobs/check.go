package jobs

import (
	"context"
	"time"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// trialPatience is how long Check and Solve go on once workers have found their model unavailable.
const trialPatience = time.Second

// A Trial is what a few solves show of a job.
type Trial struct {
	Name string `json:"name"`
	oed.Trial
}

// Check tries the job's model on the workers, for at most about so long. It keeps no record.
func (c *Coordinator) Check(ctx context.Context, job Job, limit time.Duration) (*Trial, error) {
	trial, err := tried(ctx, c, job, func(opts oed.Options) (*oed.Trial, error) {
		opts.Progress, opts.TrialTime = c.Progress, limit
		return oed.Check(ctx, job.Study, opts)
	})
	if err != nil {
		return nil, err
	}
	return &Trial{job.Name, *trial}, nil
}
