package oed

import (
	"context"
	"fmt"
	"math"
)

// compareWithNominal warns if the study's nominal values fit its Data far better than their posterior does. Particles
// that all miss a sharp mode agree with each other, so nothing else would show that. It spends no rationed solves.
func (c *campaign) compareWithNominal(ctx context.Context, p *Posterior) error {
	s := c.study
	if s.Nominal == nil || s.standsIn() || s.inSubspace() || s.Method.MaxSolves > 0 || p.LogEvidence == nil || len(p.SetAside) > 0 {
		return nil
	}
	solution, err := SolveAtData(ctx, s, s.Nominal, Options{Executor: c.executor})
	if err != nil || solution.LogLikelihood == nil { // then they are no better
		return ctx.Err()
	}
	// Within a mode, the best fit leads the mean log likelihood by about half the count of parameters.
	const margin = 10
	dim, lead := float64(len(s.Parameters)), *solution.LogLikelihood-(*p.LogEvidence+p.KL)
	if lead > dim/2+3*math.Sqrt(dim/2)+margin {
		text := fmt.Sprintf("the posterior is doubtful, and so is the design: the nominal values fit the data better than it does, by "+
			"%.0f in the log likelihood, so it probably lacks their mode; narrow the priors around them", lead)
		c.env.WarnOnce("nominal", text)
		c.env.Notify("nominal", text)
	}
	return nil
}
