package oed

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An Executor does the heavy work of a study. Local computes in this process;
// other implementations cut a request by rows and send the parts elsewhere.
type Executor interface {
	// Do answers a request with one row for each of its rows. A row's answer
	// does not depend on the other rows. Do may be called concurrently.
	Do(ctx context.Context, req *Request) (*Response, error)
}

// An Op is a kind of work.
type Op string

// The kinds of work.
const (
	// OpSolve runs the true model. A row is a design followed by parameters,
	// and its answer the observations. If the request has Designs, a row holds
	// only parameters, and its answer the observations at each design in turn.
	// In a study without design variables, a row is the parameters of one experiment.
	OpSolve Op = "solve"
	// OpGradient differentiates the true model. A row is one experiment's design followed by
	// parameters, and its answer the gradient of each of the Outputs in turn. If the model has
	// no derivatives, the request fails with forward.ErrNoGradients.
	OpGradient Op = "gradient"
	// OpDensity pushes points through a map and evaluates a density there.
	OpDensity Op = "density"
	// OpScore estimates a criterion. A row names one independent group of
	// samples, and takes as long as thousands of rows of the other kinds.
	OpScore Op = "score"
	// OpSearch looks for designs. A row is a whole search, or its like.
	OpSearch Op = "search"
)

// A Search is a kind of OpSearch request.
type Search string

// The kinds of search request.
const (
	// Propose improves a design, or a random one, by exchanges and gradient moves.
	Propose Search = "propose"
	// Linearise scores the request's Designs.
	Linearise Search = "linearise"
	// Advise rounds a design, finds its windows and ranks its experiments.
	Advise Search = "advise"
	// Scan chooses one experiment with one observation, by its true score.
	Scan Search = "scan"
	// Glance is Scan on the request's Particles, each of which is followed by its weight.
	Glance Search = "glance"
	// Blind chooses the experiments of several stages at once.
	Blind Search = "blind"
	// Choose is like Propose, and selects observations too.
	Choose Search = "choose"
	// Swap scores each selection that differs from one in one observation.
	Swap Search = "swap"
	// Rehearsing simulates a whole campaign.
	Rehearsing Search = "rehearse"
)

// A Density is a kind of OpDensity request.
type Density string

// The kinds of density request.
const (
	// JointRatio takes reference points of Map to the log ratio between the joint
	// density of design, data and parameters, and the density of Map.
	JointRatio Density = "joint-ratio"
	// JointDraw takes a design in the unit cube and the reference coordinates of
	// parameters to the predictions there, from which exact samples are made.
	JointDraw Density = "joint-draw"
	// PosteriorRatio is like JointRatio, for the posterior after History.
	PosteriorRatio Density = "posterior-ratio"
	// PosteriorDraw takes reference points of Map to their images and three
	// logarithms: the density of Map, the posterior before the fresh experiments
	// (not normalised), and the likelihood of those.
	PosteriorDraw Density = "posterior-draw"
	// Misfits takes parameters to the χ² of each experiment in History.
	Misfits Density = "misfits"
	// Predictions takes parameters to the model's output at each experiment in History.
	Predictions Density = "predictions"
	// TargetValues takes parameters to the values of the targets.
	TargetValues Density = "targets"
	// Reweigh takes parameters to the log likelihoods of the earlier and of the fresh experiments.
	Reweigh Density = "reweigh"
	// Move takes the state of a particle to that after some Metropolis-Hastings moves.
	Move Density = "move"
)

// A Request is plain data. Nothing that it points to changes once it is made,
// so its large parts can be recognised by their address.
type Request struct {
	Spec
	// Map is the map under construction, or the joint map that scores. It may
	// be nil.
	Map *dirt.Map
	// Prior is the map of the posterior after the experiments in History. It is
	// nil before there are any.
	Prior *dirt.Map
	// Surrogate, if set, stands in for the model in every kind of work but OpSolve and OpGradient.
	Surrogate *polynomial.Surrogate
	// Forecaster, if set, stands in for the targets that are predictions.
	Forecaster *polynomial.Surrogate
	// Reduction, if set, makes every solve one of the reduced model.
	Reduction *forward.Reduction
	// History holds earlier experiments, one a row: design, then data. It may
	// be nil.
	History *mat.Dense
	// Particles holds samples of the posterior after those. It may be nil.
	Particles *mat.Dense
	// Designs holds the designs that every row is evaluated at. It may be nil.
	Designs *mat.Dense
	Rows    *mat.Dense
}

// Spec holds the small, finite settings of a request. It encodes as JSON.
type Spec struct {
	Op Op `json:"op"`
	// Snapshot makes OpSolve answer rows of parameters with the snapshots of a
	// forward.Reducer.
	Snapshot bool `json:"snapshot,omitempty"`
	// Outputs lists the observations, from 0, whose gradients OpGradient returns.
	Outputs []int `json:"outputs,omitempty"`
	// Stage holds the ranges of the experiments being planned.
	Stage Stage `json:"stage,omitempty"`
	// Selected, if set, holds the places of the only observations that those measure.
	Selected []int `json:"selected,omitempty"`
	// Density says which density is meant.
	Density Density `json:"density,omitempty"`
	// Search says which search is meant. It takes Outer samples.
	Search Search `json:"search,omitempty"`
	// Plain says that the joint map holds the parameters in the prior's standard
	// normal coordinates, and not in the reference coordinates of Prior.
	Plain bool `json:"plain,omitempty"`
	// Fresh counts the last experiments of History, whose likelihood is tempered.
	Fresh int `json:"fresh,omitempty"`
	// Robust gives the likelihood heavy tails.
	Robust bool `json:"robust,omitempty"`
	// Refinement is the level at which a forward.Refiner is solved.
	Refinement int `json:"refinement,omitempty"`
	// Beta is the inverse temperature of a density.
	Beta float64 `json:"beta,omitempty"`
	// Criterion and Estimator say what a score row estimates. It has Outer
	// samples, each with Inner samples from the map, and a Pool that they share.
	Criterion Criterion `json:"criterion,omitempty"`
	Estimator Estimator `json:"estimator,omitempty"`
	Outer     int       `json:"outer,omitempty"`
	Inner     int       `json:"inner,omitempty"`
	Pool      int       `json:"pool,omitempty"`
	// Target, if above 0, scores only the target of that number.
	Target int `json:"target,omitempty"`
	// LogForecasts has bit k set if output k of the Forecaster is a logarithm.
	LogForecasts uint64 `json:"log_forecasts,omitempty"`
	// Chunk is the most designs that one score row covers.
	Chunk int `json:"chunk,omitempty"`
	// Linearised draws the Inner samples from around each posterior's mode, and not
	// from the map.
	Linearised bool `json:"linearised,omitempty"`
	// Ridge makes those samples follow a posterior that is a thin, bent ridge.
	Ridge bool `json:"ridge,omitempty"`
	// Starts, if above 0, is the number of climbs towards each posterior's modes.
	Starts int `json:"starts,omitempty"`
	// Control asks a score row for control variates.
	Control bool `json:"control,omitempty"`
	// Probe makes a score row measure the surrogate's effect on the score.
	Probe bool `json:"probe,omitempty"`
	// Canary, if set, is the input of one more solve, for Response.Canary. An executor
	// need not make it for each request.
	Canary []float64 `json:"canary,omitempty"`
}

// A Response answers a Request.
type Response struct {
	Rows *mat.Dense
	Tally
	// Canary is nil unless the request has one, and its rows took true solves or derivatives.
	Canary *Canary
}

// A Tally counts the work behind a response.
type Tally struct {
	// Solves counts calls of the true model, and Failed the inputs that gave no
	// finite answer.
	Solves int64 `json:"solves"`
	Failed int64 `json:"failed"`
	// Retries counts the solves that repeated an input.
	Retries int64 `json:"retries"`
	// Reduced counts solves of a reduced model, which are not among Solves.
	Reduced int64 `json:"reduced"`
	// Samples counts criterion samples.
	Samples int64 `json:"samples"`
	// Failures describes the first of the failed inputs.
	Failures []Failure `json:"failures,omitempty"`
	// Derivatives counts calls for gradients, which are not among Solves.
	Derivatives int64 `json:"derivatives,omitempty"`
}

// A Failure is an input for which the model gave no finite answer.
type Failure struct {
	Design []float64 `json:"design"`
	Params []float64 `json:"params"`
	Reason string    `json:"reason"`
}

// Add counts u's work into t.
func (t *Tally) Add(u Tally) {
	t.Solves += u.Solves
	t.Failed += u.Failed
	t.Retries += u.Retries
	t.Reduced += u.Reduced
	t.Derivatives += u.Derivatives
	t.Samples += u.Samples
	t.Failures = task.AppendFailures(t.Failures, u.Failures)
}
