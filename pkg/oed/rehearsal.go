package oed

import "gonum.org/v1/gonum/mat"

// A Rehearsal sums up simulated campaigns, each with a truth of its own. Those are drawn from the
// prior, or from the posterior after the study's Data.
type Rehearsal struct {
	Runs int `json:"runs"`
	// Gain is the expected information that all stages give, in nats, when each is chosen after
	// seeing the ones before. If the study has targets, it is that about those.
	Gain Mean `json:"gain"`
	// Random is the same for designs that are drawn at random, and Fixed for one batch that is chosen
	// at the start. They take fewer runs.
	Random Mean `json:"random"`
	Fixed  Mean `json:"fixed"`
	// OverRandom and OverFixed are how far Gain leads those. The runs share their truths, so the
	// intervals are narrower than the others suggest.
	OverRandom Mean             `json:"over_random"`
	OverFixed  Mean             `json:"over_fixed"`
	ByStage    []RehearsedStage `json:"by_stage"`
	// Coverage says how often the last posterior's intervals held the truth.
	Coverage Coverage `json:"coverage"`
	Cost     Cost     `json:"cost"`
	Warnings []string `json:"warnings"`
	// Experiments has a row for each experiment of the adaptive runs: the run and the stage, both
	// from 1, the true parameters, the design and the observations.
	Experiments *mat.Dense `json:"-"`
	// Ranks has a row for each of those runs, with the last posterior's probability below each true
	// parameter. They are uniform if the posteriors are right.
	Ranks *mat.Dense `json:"-"`
	// Failures lists the first inputs for which the model failed.
	Failures []Failure `json:"-"`
}

// A Mean is one over runs, with its 95% interval.
type Mean struct {
	Value    float64    `json:"value"`
	Interval [2]float64 `json:"interval"`
}

// A RehearsedStage says what each way of choosing has reached after a stage.
type RehearsedStage struct {
	// Stage counts from 1, and Experiments counts those up to and in it.
	Stage       int  `json:"stage"`
	Experiments int  `json:"experiments"`
	Gain        Mean `json:"gain"`
	Random      Mean `json:"random"`
	Fixed       Mean `json:"fixed"`
	// SD holds the posterior standard deviation of each parameter and target in the median run. RandomSD
	// and FixedSD are the same for the other ways.
	SD       Values `json:"sd"`
	RandomSD Values `json:"random_sd"`
	FixedSD  Values `json:"fixed_sd"`
}

// Coverage holds, for each parameter, the share of runs in which a central interval held the truth.
type Coverage struct {
	Of50 Values `json:"0.5"`
	Of95 Values `json:"0.95"`
}
