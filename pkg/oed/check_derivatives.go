package oed

import (
	"context"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// A DerivativeStatus is what a trial has found of a model's derivatives.
type DerivativeStatus string

// The states of derivatives.
const (
	NoDerivatives DerivativeStatus = DerivativeStatus(evaluate.Absent)
	// DerivativesVerified agree with differences of solves.
	DerivativesVerified DerivativeStatus = DerivativeStatus(evaluate.Verified)
	// DerivativesRejected fail or disagree, and a warning says how.
	DerivativesRejected DerivativeStatus = DerivativeStatus(evaluate.Rejected)
	// DerivativesUnchecked may exist, but the trial had too little time or too few solves to tell.
	DerivativesUnchecked DerivativeStatus = "unchecked"
)

// tryDerivatives checks the model's at a design, in at most half of the time that a trial has left.
func (c *campaign) tryDerivatives(ctx context.Context, design []float64, limit time.Duration) (DerivativeStatus, error) {
	if _, may := c.env.Problem.Model.(forward.Differentiator); !may {
		return NoDerivatives, nil
	}
	left := limit - time.Since(c.clock.start)
	if left <= 0 || int64(c.trainer.SolvesLeft()) < c.env.Farm.Tally.Solves+run.MostCheckSolves {
		return DerivativesUnchecked, nil
	}
	timed, cancel := context.WithTimeout(ctx, left/2)
	defer cancel()
	_, err := c.env.CheckGradients(timed, design, nil)
	if err != nil && timed.Err() != nil {
		return DerivativesUnchecked, ctx.Err()
	}
	return DerivativeStatus(c.env.Farm.Derivatives.Verdict), err
}
