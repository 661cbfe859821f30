package smc

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Weighted is a cloud whose last experiments only weigh its particles, as in iterated batch importance
// sampling (Chopin, 2002). An experiment then costs one prediction for each particle, however many came
// before it. The moves, which cost them all, become rarer as the posterior settles. It never changes.
type Weighted struct {
	// Cloud rests on all but the last Pending experiments, whose log likelihood is LogPending.
	Cloud      Cloud
	Pending    int
	LogPending []float64
}

// Unweighted returns a cloud with nothing pending.
func Unweighted(c Cloud) Weighted { return Weighted{Cloud: c, LogPending: make([]float64, c.Z.Rows)} }

// Reweigh returns the cloud after some more experiments, which are the rows of a history.
func (s Sampler) Reweigh(ctx context.Context, c Weighted, fresh dense.Matrix) (Weighted, error) {
	logs, err := s.Do(ctx, task.Task{
		Kind: task.Reweigh, Known: task.Known{History: fresh}, StandIns: s.StandIns, Fresh: fresh.Rows, Rows: c.Cloud.Z,
	})
	if err != nil {
		return c, err
	}
	sum := dense.Column(logs, freshColumn)
	floats.Add(sum, c.LogPending)
	return Weighted{c.Cloud, c.Pending + fresh.Rows, sum}, nil
}

// Weights returns those of the particles, which sum to 1, the log evidence of all experiments, and the
// effective sample size.
func (c Weighted) Weights() (w []float64, logEvidence, ess float64) {
	w, logMean, ess := dense.Weights(c.LogPending)
	return w, c.Cloud.LogEvidence + logMean, ess
}

// LogLikelihood returns that of all experiments at each particle.
func (c Weighted) LogLikelihood() []float64 {
	all := slices.Clone(c.LogPending)
	floats.Add(all, c.Cloud.LogLikelihood)
	return all
}

// Depleted reports whether an effective sample size calls for the pending experiments to be taken in by Advance.
func (c Weighted) Depleted(ess float64) bool { return !(ess >= keptShare*float64(c.Cloud.Z.Rows)) }

// Resampled returns an equally weighted cloud, with copies.
func (c Weighted) Resampled() Cloud {
	w, logEvidence, _ := c.Weights()
	picked := dense.Resample(w, len(w))
	return Cloud{Z: dense.Pick(c.Cloud.Z, picked), LogLikelihood: dense.Take(c.LogLikelihood(), picked), LogEvidence: logEvidence}
}

// PendingShare is the Kept of a sampler that takes in the pending experiments of a depleted cloud. It lets
// most such clouds do with one step.
const PendingShare = keptShare / 2
