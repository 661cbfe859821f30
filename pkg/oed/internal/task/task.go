// Package task holds the message in which the method asks for heavy work.
//
// A task is plain data, and never changes once it is made. Each of its rows is answered by
// itself, so that it may be cut anywhere. Package oed turns it into a public Request and back.
package task

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A Kind is a kind of work. The function that answers it describes its rows.
type Kind int

// The kinds of work, by the package that answers them.
const (
	Solve Kind = iota // evaluate
	Snapshot
	JointRatio // joint
	JointDraw
	PosteriorRatio // posterior
	PosteriorDraw
	Misfits
	Predictions
	Goal    // evaluate
	Reweigh // smc
	Move
	Score // estimate
	SurrogateCheck
	Propose // plan
	Linearise
	Advise
	Scan
	Glance
	Blind
	Choose
	Swap
	Rehearse // rehearse
	Gradient // evaluate
)

// IsDensity reports whether a row is one point, and so takes little time.
func (k Kind) IsDensity() bool { return JointRatio <= k && k <= Move }

// Roams reports whether the points reach far beyond the stage's prior, as a map's nodes and a
// particle's trials do.
func (k Kind) Roams() bool { return k == JointRatio || k == PosteriorRatio || k == Move }

// A Task asks for one answer to each of its Rows.
type Task struct {
	Kind     Kind
	Known    Known
	StandIns StandIns
	// Stage holds the ranges of the experiments being planned.
	Stage space.Stage
	// Selected, if set, holds the places of the only observations that those experiments measure.
	Selected []int
	// Map is the map under construction, or the joint map that scores. It may be nil.
	Map *dirt.Map
	// Beta is the inverse temperature of a density. Of a posterior's experiments it applies to
	// the last Fresh.
	Beta  float64
	Fresh int
	// Robust is as in evaluate.Record.
	Robust bool
	Score  Scoring
	// Outputs lists the observations whose gradients are wanted.
	Outputs []int
	// Designs holds the designs that every row is evaluated at. It may be empty. Those of a Score task may be
	// the rows of a Choice.
	Designs, Rows dense.Matrix
}

// Known is what the experiments so far showed.
type Known struct {
	// History has a row for each experiment: its design, then its data on their natural scale.
	History dense.Matrix
	// Prior takes standard normal points to approximate samples of the posterior after those, which
	// is the next stage's prior. It is nil before there are any.
	Prior *dirt.Map
	// Plain says that a joint map holds the parameters in the study's standard normal coordinates,
	// and not in the reference coordinates of Prior.
	Plain bool
	// Particles holds samples of the posterior, for the tasks that need some. They are equally weighted, but for Glance.
	Particles dense.Matrix
}

// StandIns holds what stands in for the true model. Each may be nil.
type StandIns struct {
	// Surrogate serves every kind of work but Solve.
	Surrogate *polynomial.Surrogate
	// Forecaster gives the targets that are predictions. Where bit k of LogForecasts is set, its output k is a logarithm.
	Forecaster   *polynomial.Surrogate
	LogForecasts uint64
	// Reduction makes every solve one of the reduced model.
	Reduction *forward.Reduction
	// Refinement is the level of a forward.Refiner. The farm sets it.
	Refinement int
	// Error is the surrogate's, in noise standard deviations. Workers are not told.
	Error float64
}

// An Estimator is a way to compute a criterion.
type Estimator string

// The estimators.
const (
	Refined Estimator = "refined"
	MapOnly Estimator = "map"
	Nested  Estimator = "nested"
	// Scalar takes the place of Refined for one observation. Users cannot name it.
	Scalar Estimator = "scalar"
	// Quick is Scalar on the particles of a filter. Users cannot name it either.
	Quick Estimator = "quick"
)

// Scoring says what one row of a Score task estimates.
type Scoring struct {
	Criterion string
	Estimator Estimator
	// Target, if above 0, scores only the target of that number.
	Target int
	// There are Outer samples, each with Inner samples of its own, and a Pool that they share.
	Outer, Inner, Pool int
	// Chunk is the most designs that one row covers.
	Chunk int
	// Linearised draws the Inner samples from Laplace approximations, and not from the map.
	Linearised bool
	// Ridge makes those approximations follow a bent ridge.
	Ridge bool
	// Starts, if above 0, is the number of climbs towards the modes of each posterior.
	Starts int
	// Control asks for control variates.
	Control bool
}

// An Executor answers a task with one row for each of its rows.
type Executor func(ctx context.Context, t Task) (dense.Matrix, Tally, error)

// SeedValue returns a seed as a row holds it: in the 53 bits of a float64.
func SeedValue(seed uint64) float64 { return float64(seed >> 11) }
