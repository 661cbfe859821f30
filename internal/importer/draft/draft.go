// Package draft holds a job between the format that it came from and its job file.
package draft

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
)

// A Job is an imported model with its unknowns, design, noise and data.
type Job struct {
	Name string
	// Source says what it was made from, and Notes what its user should know.
	Source string
	Notes  []string
	Names  Names
	System
	Parameters   []Parameter
	Design       []Variable
	Observations []Observation
	// At is the time of the observations.
	At *algebra.Expr
	// Data holds rows of the design, the observations and then each SDColumn, with NaN where one is missing.
	Data [][]float64
	// KeepUnused keeps the parts of the system that no observation needs.
	KeepUnused bool
}

// Notef adds a note, unless the job has it already.
func (j *Job) Notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(j.Notes, note) {
		j.Notes = append(j.Notes, note)
	}
}

// A System is a set of differential equations.
type System struct {
	// Constants do not change with time, and Terms do.
	Constants, Terms []Definition
	States           []State
	Events           []Event
	// Steady, if set, starts a solve from the steady state.
	Steady *Steady
}

// A Definition gives a name a value. A nil value is one that the source leaves open, which nothing may need.
type Definition struct {
	Name    string
	Value   *algebra.Expr
	Comment string
}

// A State is a variable of the equations.
type State struct {
	Name          string
	Initial, Rate *algebra.Expr
	Comment       string
}

// An Event sets states, either At a time or When a condition turns true.
type Event struct {
	Comment                                string
	At, When                               *algebra.Expr
	AtStart, Persistent, ValuesFromTrigger bool
	Set                                    []Definition
}

// Steady describes the approach to the steady state, in which the constant Flag, if there is one, is 1. When
// may be nil.
type Steady struct {
	Flag string
	When *algebra.Expr
}

// A Parameter is an unknown. Its Nominal value may be NaN.
type Parameter struct {
	Name        string
	Prior       Prior
	Nominal     float64
	Placeholder bool
}

// A Prior has a kind and numbers as in a job file. Those are a list unless they have Keys.
type Prior struct {
	Kind    string
	Keys    []string
	Numbers []float64
}

// A Variable of the design has Values, or else a Range.
type Variable struct {
	Name   string
	Range  [2]float64
	Values []float64
	// Labels, if set, say what each value stands for.
	Labels      []string
	Placeholder bool
}

// An Observation is a measured quantity.
type Observation struct {
	Name    string
	Value   *algebra.Expr
	Comment string
	Noise   Noise
}

// Noise is that of an observation. Either of SD and Relative may be nil.
type Noise struct {
	SD, Relative *algebra.Expr
	Log, Laplace bool
	// Summed says that the two deviations add up, and not their squares.
	Summed      bool
	SDColumn    string
	Placeholder bool
}
