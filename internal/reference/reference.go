// Package reference gives tests and benchmarks the example jobs and their
// right answers, which were computed without this project's code.
package reference

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// Answers is the content of testdata/references.json.
type Answers struct {
	Nonlinear   Nonlinear   `json:"nonlinear"`
	Poisson1D   Poisson1D   `json:"poisson-1d"`
	SEIR        SEIR        `json:"seir"`
	Groundwater Groundwater `json:"groundwater"`
}

// Nonlinear holds the answers for examples/nonlinear.yaml.
type Nonlinear struct {
	Scores     []Score `json:"scores"`
	PairScores []Score `json:"pair_scores"`
}

// Poisson1D holds the answers for examples/poisson-1d.yaml.
type Poisson1D struct {
	Scores []Score `json:"scores"`
	Best   Score   `json:"best"`
}

// SEIR holds the answers for examples/seir*.yaml, with the smooth switch.
type SEIR struct {
	// SolvesAtTruth are at the parameters that SEIRTruth returns.
	SolvesAtTruth []Solve   `json:"solves_at_truth"`
	Scores        []Score   `json:"scores"`
	PairScores    []Score   `json:"pair_scores"`
	AfterData     AfterData `json:"after_data"`
}

// SEIRTruth returns the truth of examples/seir.yaml.
func SEIRTruth() []float64 { return []float64{0.4, 0.3, 0.3, 0.1, 0.15, 0.6} }

// Groundwater holds the answers for examples/groundwater.yaml.
type Groundwater struct {
	Eigenvalues []float64 `json:"eigenvalues"`
	ModeIndices [][2]int  `json:"mode_indices"`
	Solves      []Solve   `json:"solves"`
	Scores      []Score   `json:"scores"`
	BestD       Score     `json:"best_D"`
	BestA       Score     `json:"best_A"`
	AfterData   AfterData `json:"after_data"`
}

// A Score holds both criteria at a design, listed experiment by experiment.
type Score struct {
	Design []float64 `json:"design"`
	// D is the expected information gain in nats.
	D float64 `json:"D"`
	// A is the expected trace of the posterior covariance, or 0 if not known.
	A float64 `json:"A"`
}

// A Solve is a model's output without noise.
type Solve struct {
	Params []float64 `json:"params"`
	Design []float64 `json:"design"`
	Output []float64 `json:"output"`
}

// AfterData holds the answers given some experiments.
type AfterData struct {
	// Data has a row for each experiment: its design, then its observations.
	Data      [][]float64 `json:"data"`
	Posterior Posterior   `json:"posterior"`
	// Scores are those of the next experiment.
	Scores []Score `json:"scores"`
}

// A Posterior is summarised by its divergence from the prior and its moments.
type Posterior struct {
	KL   float64   `json:"kl"`
	Mean []float64 `json:"mean"`
	SD   []float64 `json:"sd"`
}

// Load reads the answers.
func Load(tb testing.TB) *Answers {
	tb.Helper()
	content, err := os.ReadFile(filepath.Join(Root(tb), "testdata", "references.json"))
	if err != nil {
		tb.Fatal(err)
	}
	dec := json.NewDecoder(bytes.NewReader(content))
	dec.DisallowUnknownFields()
	var answers Answers
	if err := dec.Decode(&answers); err != nil {
		tb.Fatalf("references.json: %v", err)
	}
	return &answers
}

// Example returns the absolute path of a file in examples/, such as
// "seir.yaml", or of the folder itself for "".
func Example(tb testing.TB, name string) string {
	tb.Helper()
	return filepath.Join(Root(tb), "examples", name)
}

// startDir is read before any test can change the working directory.
var startDir, errStartDir = os.Getwd()

// Root returns the absolute path of the folder that holds go.mod.
func Root(tb testing.TB) string {
	tb.Helper()
	if errStartDir != nil {
		tb.Fatal(errStartDir)
	}
	for dir := startDir; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			tb.Fatalf("no go.mod in or above %s", startDir)
		}
	}
}
