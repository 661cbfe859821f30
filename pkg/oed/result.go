package oed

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
}

// A StageResult is the design chosen for one stage.
type StageResult struct {
	// Design holds the settings of each experiment.
	Design []Values `json:"design"`
	Score  Score    `json:"score"`
	// Map describes the joint map. The Nested estimator builds none.
	Map *MapInfo `json:"map,omitempty"`
}

// An Evaluation holds the scores of given designs.
type Evaluation struct {
	Designs  []ScoredDesign `json:"designs"`
	Map      *MapInfo       `json:"map,omitempty"`
	Cost     Cost           `json:"cost"`
	Warnings []string       `json:"warnings"`
}

// A ScoredDesign is the settings of a stage's experiments, and their score.
type ScoredDesign struct {
	Design []Values `json:"design"`
	Score  Score    `json:"score"`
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
}

// Cost counts the work of a study.
type Cost struct {
	Solves             int64   `json:"solves"`
	FailedSolves       int64   `json:"failed_solves"`
	DensityEvaluations int64   `json:"density_evaluations"`
	Seconds            float64 `json:"seconds"`
}

// A Phase is a part of a stage's work.
type Phase string

// The phases.
const (
	PhaseMap    Phase = "map"
	PhaseSearch Phase = "search"
	PhaseScore  Phase = "score"
)

// An Event reports progress.
type Event struct {
	// Stage counts from 1, of Stages.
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
	// Solves counts the true solves so far.
	Solves int64 `json:"solves"`
}

// Options say where a study's work is done and who hears of it.
type Options struct {
	// Executor defaults to a Local on every core.
	Executor Executor
	// Progress, if set, is called from one goroutine at a time.
	Progress func(Event)
}
