package oed

import (
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
)

// A State says how a study ended.
type State string

// The states.
const (
	Done    State = "done"
	Waiting State = "waiting"
	Failed  State = "failed"
)

// A Result is what a study found.
type Result struct {
	State    State         `json:"state"`
	Stages   []StageResult `json:"stages"`
	Cost     Cost          `json:"cost"`
	Warnings []string      `json:"warnings"`
	// Start is the posterior after the study's Data, if it has any.
	Start *Posterior `json:"start,omitempty"`
	// Reduced describes the reduced model, if there is one.
	Reduced *ReductionInfo `json:"reduced,omitempty"`
	// Joint is the joint map of the last stage, if there is one.
	Joint *JointMap `json:"-"`
	// Failures lists the first inputs for which the model failed.
	Failures []Failure `json:"-"`
}

// A StageResult is the design chosen for one stage.
type StageResult struct {
	// Design holds the settings of each experiment. Interchangeable experiments are sorted,
	// replicates are exactly equal, and digits that do not matter are rounded off.
	Design []Values `json:"design"`
	// Selected names the observations to measure, in the study's order, if it selects some.
	Selected []string `json:"selected,omitempty"`
	Score    Score    `json:"score"`
	// Price is the summed price of the experiments, if the study has prices.
	Price *float64 `json:"price,omitempty"`
	// Windows has an entry for each experiment, unless nothing could be moved.
	Windows []Window `json:"windows,omitempty"`
	// Growth holds rough scores of ever larger parts of a batch, the whole last.
	Growth []PartScore `json:"growth,omitempty"`
	// RunnersUp holds other optima that the samples cannot tell from the winner.
	RunnersUp []ScoredDesign `json:"runners_up,omitempty"`
	// Targets describes the first dozen of the study's.
	Targets []Outlook `json:"targets,omitempty"`
	// Map describes the joint map. There is none under the Nested estimator, for counts or censored readings,
	// for D on targets, or in a quick study.
	Map       *MapInfo       `json:"map,omitempty"`
	Surrogate *SurrogateInfo `json:"surrogate,omitempty"`
	// Survey is nil if the stage leaves nothing open.
	Survey *Survey `json:"-"`
	// Data holds the observations of each experiment once the stage is measured.
	Data []Values `json:"data,omitempty"`
	// MeasuredAt holds the designs of those experiments, if they differ from Design.
	MeasuredAt []Values   `json:"measured_at,omitempty"`
	Posterior  *Posterior `json:"posterior,omitempty"`
}

// A Window says how far each setting of an experiment may be off. Moving one setting within it,
// in all replicates of the experiment at once, loses at most about 0.01 nats (1% for A). It
// lies within the stage's ranges, but ignores spacing and budget.
type Window struct {
	Low  Values `json:"low"`
	High Values `json:"high"`
}

// A PartScore is the score of the most telling experiments of a batch. A batch that is planned
// for that size may do better.
type PartScore struct {
	Experiments int     `json:"experiments"`
	Value       float64 `json:"value"`
}

// A Survey is a rough look at a stage's criterion over its whole range, for figures.
// Each row of its matrices is a design, then its score and the two ends of a band.
// The band counts sampling and nesting, but not the surrogate. A score is NaN where
// the model failed, or where the limits on one experiment allow no such design.
type Survey struct {
	// Free lists the places, in a design, of the values that the stage leaves open: the
	// first 64, if there are more.
	Free []int
	// Nodes is the number of steps along each of those, ends included. They are even on the
	// variable's scale, which Study.LogScale gives, and then moved to the nearest allowed value.
	Nodes int
	// Points holds a full grid if at most two values are free, the last running
	// fastest. Otherwise it holds a slice through the chosen design along each in turn.
	Points *mat.Dense
	// Random holds designs drawn at random from those that are allowed.
	Random *mat.Dense
	// Linearised says that the scores are those of the linearised model, shifted to agree with the
	// chosen design's. Their band has no width.
	Linearised bool
}

// A Posterior sums up what is known of the parameters and the targets, as Study.PosteriorNames lists
// them. Its figures are corrected by importance weights, so they do not carry the map's error.
type Posterior struct {
	Mean Values `json:"mean"`
	SD   Values `json:"sd"`
	// Probabilities holds, for each categorical parameter, that of each of its values.
	Probabilities map[string][]float64 `json:"probabilities,omitempty"`
	// Directions counts those of the subspace that the data inform, if the study works in that.
	Directions int `json:"directions,omitempty"`
	// Particles counts those that alone hold the posterior of a quick study. There is then no map, and Hellinger is 0.
	Particles int `json:"particles,omitempty"`
	// KL is the divergence from the study's prior, in nats.
	KL float64 `json:"kl"`
	// LogEvidence is the logarithm of the probability density of all data so far, under the model and the
	// prior. Results of the first release lack it.
	LogEvidence *float64 `json:"log_evidence,omitempty"`
	// SetAside lists the experiments so far that the model cannot explain, the worst first. Neither this
	// posterior nor later advice rests on them.
	SetAside []Row `json:"set_aside,omitempty"`
	// Predictions has a row for each experiment so far, the study's Data first. For each observation in turn
	// it holds the posterior's 2.5%, 50% and 97.5% quantiles of the prediction, without noise. It may be nil.
	Predictions *mat.Dense `json:"-"`
	// Hellinger is the map's distance from the posterior.
	Hellinger float64 `json:"hellinger"`
	// ESS is the effective size of the weighted sample, as a share of it.
	ESS       float64   `json:"ess"`
	Quantiles Quantiles `json:"quantiles"`
	// Correlation has a row and a column for each parameter. Only Infer fills it, and only for up to 1,000.
	Correlation [][]float64 `json:"correlation,omitempty"`
	// Samples holds a few thousand equally weighted draws for figures, one a row. An Open study
	// keeps them, the Predictions and the Survey only for its first and last hundred stages.
	Samples *mat.Dense `json:"-"`
}

// A Row names a measured experiment.
type Row struct {
	// Stage counts from 1, and is 0 for the study's Data. Row counts from 1 within it.
	Stage int `json:"stage"`
	Row   int `json:"row"`
}

// Quantiles holds some quantiles of each parameter.
type Quantiles struct {
	Q025 Values `json:"0.025"`
	Q25  Values `json:"0.25"`
	Q50  Values `json:"0.5"`
	Q75  Values `json:"0.75"`
	Q975 Values `json:"0.975"`
}

// An Inference is the posterior after all of a study's measurements.
type Inference struct {
	Posterior Posterior `json:"posterior"`
	// Acceptance is the share of its proposals that the Metropolis sampler took.
	Acceptance *float64 `json:"acceptance,omitempty"`
	Cost       Cost     `json:"cost"`
	Warnings   []string `json:"warnings"`
	// Samples holds equally weighted draws of what the Posterior describes, one a row.
	Samples *mat.Dense `json:"-"`
	// Failures lists the first inputs for which the model failed.
	Failures []Failure `json:"-"`
}

// Sampling says which samples Infer draws.
type Sampling struct {
	// Draws defaults to 10,000, or in a subspace to the size of the ensemble.
	Draws int
	// Exact runs an independence Metropolis sampler on the true model, with the map
	// as its proposal. Each draw then costs true solves, even with a surrogate.
	// Otherwise the draws are resampled from a weighted sample.
	Exact bool
}

// An Evaluation holds the scores of given designs.
type Evaluation struct {
	Designs   []ScoredDesign `json:"designs"`
	Map       *MapInfo       `json:"map,omitempty"`
	Surrogate *SurrogateInfo `json:"surrogate,omitempty"`
	Cost      Cost           `json:"cost"`
	Warnings  []string       `json:"warnings"`
	// Failures lists the first inputs for which the model failed.
	Failures []Failure `json:"-"`
}

// A ScoredDesign is the settings of a stage's experiments, and their score.
type ScoredDesign struct {
	Design []Values `json:"design"`
	// Selected is as in a StageResult.
	Selected []string `json:"selected,omitempty"`
	Score    Score    `json:"score"`
	// Price is the summed price of the experiments, if the study has prices.
	Price *float64 `json:"price,omitempty"`
}

// A Score is an estimate of a criterion.
type Score struct {
	Criterion Criterion `json:"criterion"`
	Value     float64   `json:"value"`
	// Interval holds the true score at least 95 times in 100. The MapOnly
	// estimator gives none.
	Interval *[2]float64 `json:"interval,omitempty"`
	// MapValue is the estimate from the map alone.
	MapValue *float64 `json:"map_value,omitempty"`
}

// MapInfo describes a transport map.
type MapInfo struct {
	// Hellinger is the distance from the target, measured on fresh samples.
	Hellinger   float64 `json:"hellinger"`
	Layers      int     `json:"layers"`
	MaxRank     int     `json:"max_rank"`
	Evaluations int     `json:"evaluations"`
	// Steps describes the map after each layer.
	Steps []dirt.Step `json:"steps,omitempty"`
}

// SurrogateInfo describes a surrogate.
type SurrogateInfo struct {
	// Error is the root-mean-square error on held-out solves, in noise standard
	// deviations.
	Error float64 `json:"error"`
	Terms int     `json:"terms"`
	// Solves counts the true solves that it was fitted to.
	Solves int `json:"solves"`
}

// ReductionInfo describes a reduced model.
type ReductionInfo struct {
	// Error is the relative root-mean-square error on held-out full solves, and
	// NoiseError the same in noise standard deviations.
	Error      float64 `json:"error"`
	NoiseError float64 `json:"noise_error"`
	Snapshots  int     `json:"snapshots"`
}

// Cost counts the work of a study.
type Cost struct {
	Solves             int64   `json:"solves"`
	FailedSolves       int64   `json:"failed_solves"`
	ReducedSolves      int64   `json:"reduced_solves,omitempty"`
	ReusedSolves       int64   `json:"reused_solves,omitempty"`
	DensityEvaluations int64   `json:"density_evaluations"`
	Seconds            float64 `json:"seconds"`
	// Derivatives counts the calls for gradients, each at one input. They are not among Solves.
	Derivatives int64 `json:"derivatives,omitempty"`
}

// A Phase is a part of a stage's work.
type Phase string

// The phases.
const (
	PhaseSolve     Phase = "solve"
	PhaseMap       Phase = "map"
	PhaseSearch    Phase = "search"
	PhasePosterior Phase = "posterior"
	PhaseScore     Phase = "score"
	PhaseRehearse  Phase = "rehearse"
)

// An Event reports progress.
type Event struct {
	// Stage counts from 1, of Stages, which is 0 in an Open study.
	Stage  int   `json:"stage"`
	Stages int   `json:"stages"`
	Phase  Phase `json:"phase"`
	// Layer, Sweep, Rank and Evaluations describe the map under construction.
	Layer       int `json:"layer,omitempty"`
	Sweep       int `json:"sweep,omitempty"`
	Rank        int `json:"rank,omitempty"`
	Evaluations int `json:"evaluations,omitempty"`
	// Hellinger is set, with Beta, when a layer is finished.
	Hellinger float64 `json:"hellinger,omitempty"`
	Beta      float64 `json:"beta,omitempty"`
	// Designs counts the designs scored so far in this stage.
	Designs int `json:"designs,omitempty"`
	// Run counts the simulated campaigns of a rehearsal that are done, of Runs.
	Run  int `json:"run,omitempty"`
	Runs int `json:"runs,omitempty"`
	// Solves counts the true solves so far.
	Solves int64 `json:"solves"`
	// Notice, if set, is something that the user should hear at once, such as that the problem looks too hard.
	Notice string `json:"notice,omitempty"`
}

// Options say where a study's work is done and who hears of it.
type Options struct {
	// Executor defaults to a Local on every core.
	Executor Executor
	// Journal, if set, lets the study resume.
	Journal Journal
	// Progress, if set, is called from one goroutine at a time.
	Progress func(Event)
	// TrialTime bounds the time that Check takes after its first solve. It defaults to DefaultTrialTime.
	TrialTime time.Duration
	// Reuse offers the surrogate true solves of the same model from other studies. A study
	// that resumes must be offered the same again to end with the same stages.
	Reuse []Solves
}

// Solves holds the Designs and Rows of an OpSolve request, and its Answers. An answer of
// NaN marks an input that failed, which is tried again.
type Solves struct{ Designs, Rows, Answers *mat.Dense }
