package oed

import (
	"fmt"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A Problem says what is unknown, what can be chosen and what is measured.
type Problem struct {
	Model      forward.Model
	Parameters []Parameter
	// Design may be empty in a study that selects observations. The model then gets empty designs.
	Design       []Variable
	Observations []Observation
	// PriorCorrelation, if set, is the correlation matrix of the standard normal
	// variables behind the priors. For normal priors it is that of the parameters.
	PriorCorrelation [][]float64
	// NoiseCorrelation, if set, is the correlation matrix of one experiment's noise.
	// The noise of different experiments is independent.
	NoiseCorrelation [][]float64
}

// A Parameter is an unknown of the model.
type Parameter struct {
	Name  string
	Prior Prior
}

// A Variable is one setting of an experiment.
type Variable struct {
	Name  string
	Range Range
}

// A Range is a closed interval. Low may equal High, which fixes the value.
type Range struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// String writes the range as in a job file.
func (r Range) String() string { return fmt.Sprintf("[%g, %g]", r.Low, r.High) }

func (r Range) holds(x float64) bool { return space.Range(r).Holds(x) }

// An Observation is one number that an experiment measures.
type Observation struct {
	Name  string
	Noise Noise
}

// A Box holds the range of each design variable in one experiment.
type Box []Range

// A Stage lists the experiments that are chosen together.
type Stage []Box

// An Experiment is a design and what was measured there. A NaN in Data marks
// a value that is missing. Data holds the observations, and may go on
// with the rest of Problem.DataNames.
type Experiment struct {
	Design []float64
	Data   []float64
}

// A Criterion says what makes a design good.
type Criterion string

// The criteria.
const (
	// D is the expected information gain in nats. Higher is better.
	D Criterion = "D"
	// A is the expected trace of the posterior covariance. Lower is better.
	A Criterion = "A"
)

// An Estimator is a way to compute a criterion.
type Estimator string

// The estimators.
const (
	// Refined screens with the map and corrects by nested importance sampling.
	Refined Estimator = "refined"
	// MapOnly takes the map for the true density, as the paper does.
	MapOnly Estimator = "map"
	// Nested is nested Monte Carlo with no joint map.
	Nested Estimator = "nested"
)

// A SurrogateKind says what stands in for the model.
type SurrogateKind string

// The kinds of surrogate.
const (
	// AutoSurrogate is NoSurrogate for a forward.Cheap model, unless MaxSolves is
	// too low for that, and Polynomial for any other.
	AutoSurrogate SurrogateKind = "auto"
	// NoSurrogate spends a true solve on every density evaluation and sample.
	NoSurrogate SurrogateKind = "none"
	// Polynomial fits a sparse polynomial to true solves.
	Polynomial SurrogateKind = "polynomial"
)

// A FailurePolicy says how much failure of the model a study bears. An input that
// fails counts as an impossible parameter value.
type FailurePolicy struct {
	// Retries is how often a solve that returns an error is tried again.
	Retries int
	// MaxFraction is the share of failed inputs past which a stage fails.
	MaxFraction float64
}

// DefaultFailurePolicy returns the policy of a study that names none.
func DefaultFailurePolicy() FailurePolicy { return FailurePolicy{Retries: 2, MaxFraction: 0.01} }

// Method tunes the computation. The zero value of each field asks for its
// default.
type Method struct {
	// Estimator defaults to Refined.
	Estimator Estimator
	// Surrogate defaults to AutoSurrogate.
	Surrogate SurrogateKind
	// MaxSolves bounds the true solves of the whole study.
	MaxSolves int
	// MaxEvaluations bounds the density evaluations of one map.
	MaxEvaluations int
	// Hellinger is the distance from its target at which a map is good enough.
	Hellinger float64
	// MaxRank bounds the ranks of the tensor trains.
	MaxRank int
	// Nodes is the number of grid nodes for each variable.
	Nodes int
	// Temperatures fixes the inverse temperature of each layer, rising within
	// (0, 1]. A last layer at 1 is added where it is missing.
	Temperatures []float64
	// Samples is the number of outer samples behind a reported score. By default
	// it grows until the score is precise, and so does InnerSamples.
	Samples int
	// InnerSamples is the number of inner samples for each outer one.
	InnerSamples int
	// Precision is the half-width to aim at for a score's interval, in nats or as a share of A. The
	// default is about 0.01, and a looser one is quicker. From 0.1, a study of one reading at a time, with no
	// surrogate, solver or targets, is quick: particles alone hold its posterior.
	Precision float64
	// Subspace defaults to AutoSubspace.
	Subspace SubspaceUse
	// NoPrecondition builds each stage's maps from the prior, and not on the
	// posterior map of the stage before. It is there for comparison.
	NoPrecondition bool
}

// A Study is a problem and the plan for experimenting on it.
type Study struct {
	Problem
	// Criterion defaults to D.
	Criterion Criterion
	// Targets, if there are any, are all that the criterion scores. D is then the mutual information between
	// them and the data, and A the expected sum of their posterior variances.
	Targets []Target
	// Stages defaults to one stage of one experiment; see Problem.Batch.
	Stages []Stage
	// Open repeats the last of Stages for as long as there are measurements. It does not go with a Truth.
	Open bool
	// Limits narrow the designs within the stages' ranges.
	Limits Limits
	// Select, if above 0, measures only so many of the observations, the same in each experiment of a stage.
	// They are chosen with its design. Measurements need not keep to them.
	Select int
	// Selected, if set, names the observations to measure, and so leaves no choice. Evaluate needs it
	// if Select leaves some out.
	Selected []string
	// Data holds the experiments made before the first stage.
	Data []Experiment
	// Measured holds the experiments made in each of the first stages. They need
	// not be those that were advised, or as many.
	Measured [][]Experiment
	// Truth, if set, holds the parameters from which measurements are simulated
	// for the stages that Measured lacks.
	Truth []float64
	// Nominal, if set, holds parameters within the prior that may fit the Data well. A posterior that has nothing as good
	// gets a warning.
	Nominal []float64
	// Failures defaults to DefaultFailurePolicy.
	Failures *FailurePolicy
	Method   Method
	// Seed fixes all randomness.
	Seed uint64
}

// Batch returns a stage of n experiments, each over the whole design range.
func (p *Problem) Batch(n int) Stage {
	stage := make(Stage, n)
	for i := range stage {
		for _, v := range p.Design {
			stage[i] = append(stage[i], v.Range)
		}
	}
	return stage
}
