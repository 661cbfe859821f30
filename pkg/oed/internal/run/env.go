// Package run holds what all parts of a running study share: its settings, its seeds, and the
// ways out for tasks, checkpoints, warnings and progress. It holds none of the method's state.
package run

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A Study is a problem and the plan for experimenting on it. It never changes, but an open one gains stages.
type Study struct {
	Problem *evaluate.Problem
	Stages  []space.Stage
	// Selected, if set, holds the places of the observations to measure, in rising order.
	Selected []int
	// Simulated says that measurements are made by solving the model.
	Simulated bool
	Method    Method
	Seed      uint64
}

// An Env is a study at one of its stages. It is passed by value, and belongs to one goroutine.
type Env struct {
	*Study
	Farm     *evaluate.Farm
	Journal  *checkpoint.Journal
	Warnings *Warnings
	// Progress may be nil.
	Progress func(stage int, e Event)

	// Stage counts from 1, and is 0 for the experiments made before the first.
	Stage int
	// given is a digest of the measurements so far, which digest has taken in.
	given  string
	digest historyDigest
	// selected is what Only was given.
	selected []int
}

// At returns the environment at a stage, after the experiments in the history.
func (e Env) At(stage int, history dense.Matrix) Env {
	e.Stage, e.digest = stage, e.digest.extended(history.Data)
	e.given = e.digest.String()
	return e
}

// Only returns the environment whose problem is evaluate.Problem.Only, with a Study of its own. What its steps
// save serves no other selection.
func (e Env) Only(selected []int) Env {
	e.Study = new(*e.Study)
	e.Problem, e.selected = e.Problem.Only(selected), selected
	return e
}

// Step names a step of the stage.
func (e Env) Step(name string) checkpoint.Step {
	step := checkpoint.Step{Stage: e.Stage, Name: name, Given: e.given}
	if e.selected != nil {
		step.Given = fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, e.given, e.selected)))
	}
	return step
}

// Do restores a step of the stage and its outcomes, or else does its work and saves it.
func (e Env) Do(ctx context.Context, step string, work func() error, outcomes ...checkpoint.Keeper) error {
	return e.Journal.Do(ctx, e.Step(step), work, outcomes...)
}

// A Stream is one use of randomness in a stage.
type Stream uint64

// The streams. Results depend on their numbers, so new ones go at the end.
const (
	JointStream Stream = iota
	SearchStream
	CompareStream
	ScoreStream
	MapValueStream
	TrainingStream
	CheckStream
	NoiseStream
	PosteriorStream
	RebuildStream
	MendStream
	SummaryStream
	ChainStream
	SnapshotStream
	HeldOutStream
	SurveyStream
	PilotStream
	ProposalStream
	ParticleStream
	RehearsalStream
	AccuracyStream
	ForecastStream
	GradientStream
)

// SeedOf returns the stage's seed for a stream.
func (e Env) SeedOf(s Stream) uint64 { return qmc.Seed(e.Seed, uint64(e.Stage), uint64(s)) }

// A Phase is a part of a stage's work.
type Phase string

// The phases, as package oed names them.
const (
	Solving    Phase = "solve"
	Mapping    Phase = "map"
	Searching  Phase = "search"
	Updating   Phase = "posterior"
	Scoring    Phase = "score"
	Rehearsing Phase = "rehearse"
)

// An Event reports progress, as oed.Event describes it.
type Event struct {
	Phase                           Phase
	Layer, Sweep, Rank, Evaluations int
	Hellinger, Beta                 float64
	Designs, Run, Runs              int
	Notice                          string
}

// Report tells the user of progress.
func (e Env) Report(event Event) {
	if e.Progress != nil {
		e.Progress(e.Stage, event)
	}
}
