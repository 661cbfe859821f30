// Package posterior holds what is known of the parameters after the experiments so far.
//
// Particles find it and carry it from stage to stage. A transport map is fitted to them, and gives
// quasi-random samples with a density. Their two estimates of the evidence check each other.
//
// Parameters are in the standard normal coordinates z of the study's prior. Whatever holds a
// posterior is only a proposal: every figure carries importance weights against prior × likelihood,
// so errors do not pile up from stage to stage.
package posterior

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Posterior never changes. Its methods that take stand-ins predict with those.
type Posterior interface {
	// History returns the experiments that it rests on.
	History() History
	// Known returns it in the form that tasks carry.
	Known() task.Known
	// State returns what Restore needs.
	State() State
	// Sample takes standard normal points to approximate samples.
	Sample(reference dense.Matrix) (z dense.Matrix)
	// Weighted returns n samples with their importance weights.
	Weighted(ctx context.Context, env run.Env, with task.StandIns, n int) (Sample, error)
	// Condition returns the posterior after a history that has one more stage, or that Nearest has chosen it for.
	Condition(ctx context.Context, env run.Env, with task.StandIns, history History) (Posterior, error)
	// Settle checks the posterior, under stand-ins that may have improved since Condition, and
	// returns it or a better one, with the sample that judged it.
	Settle(ctx context.Context, env run.Env, with task.StandIns) (Posterior, Sample, error)
}

// A State is what checkpoints hold of a posterior. The zero State is the prior.
type State struct {
	Map *dirt.Map
	// Cloud is empty where only a map holds the posterior.
	Cloud smc.Cloud
	// Aside lists the rows of the history that are not used, the worst first.
	Aside []int
	// Unmapped says that the map is too poor for the posterior's figures, so the cloud gives them.
	Unmapped bool
}

// Keep implements checkpoint.Keeper.
func (s *State) Keep(a *checkpoint.Archive) {
	a.Map("prior", &s.Map)
	s.Cloud.Keep(a)
	checkpoint.Value(a, "aside", &s.Aside)
	checkpoint.Value(a, "unmapped", &s.Unmapped)
}

// Restore returns the posterior after a history.
func Restore(study *run.Study, history History, s State) Posterior {
	m := study.Method
	mapped := transport{history.Without(s.Aside), s.Map, m.NoPrecondition}
	_, cheap := study.Problem.Model.(forward.Cheap)
	if wantsTrains(m) && !cheap && !m.UseSurrogate { // the user has set the price, and each particle would add to it
		return mapped
	}
	return hybrid{transport: mapped, cloud: s.Cloud, unmapped: s.Unmapped}
}

// Nearest returns the posterior from which to reach that of a history: the one before its last stage, or else a rough one of
// the history itself, which may be nil. Particles can follow a small change of the model.
func Nearest(env run.Env, before, rough Posterior) Posterior {
	if p, ok := rough.(hybrid); ok && !wantsTrains(env.Method) && !p.unmapped && len(p.history.aside) == 0 {
		return p
	}
	return before
}

// wantsTrains reports whether the user has asked for the paper's way to build the map.
func wantsTrains(m run.Method) bool {
	return m.TunesMaps() || m.Estimator == task.MapOnly || m.NoPrecondition
}
