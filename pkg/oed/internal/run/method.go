package run

import (
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Method holds the user's settings, as oed.Method describes them.
type Method struct {
	Estimator             task.Estimator
	UseSurrogate          bool
	MaxSolves             int
	MaxEvaluations        int
	Hellinger             float64
	MaxRank, Nodes        int
	Temperatures          []float64
	Samples, InnerSamples int
	Precision             float64
	NoPrecondition        bool
}

// TunesMaps reports whether the user has said how to build trains.
func (m Method) TunesMaps() bool {
	return m.Hellinger > 0 || m.MaxEvaluations > 0 || m.MaxRank > 0 || m.Nodes > 0 || m.Temperatures != nil
}

// usualPrecision is the half-width of an interval that just meets the default aims.
const usualPrecision = 0.015

// Looseness returns the factor by which the user's precision widens the default aims.
func (m Method) Looseness() float64 {
	if m.Precision == 0 {
		return 1
	}
	return m.Precision / usualPrecision
}

// Scaled halves a default count of samples, down to the least, as far as a loose precision allows.
// Quasi-random errors fall at best in proportion to the count.
func (m Method) Scaled(count, least int) int {
	for loose := m.Looseness(); loose >= 1.5 && count/2 >= least; loose /= 1.5 {
		count /= 2
	}
	return count
}

// trainlessPrecision is that from which trains take longer than all the scoring that they could save.
const trainlessPrecision = 0.05

// Hurried reports whether the user's precision is too loose for trains to pay.
func (m Method) Hurried() bool { return m.Precision >= trainlessPrecision }

// QuickPrecision is that from which a study of single readings runs on a filter.
const QuickPrecision = 0.1

// Quick reports whether the study's settings and stages let a posterior.Filter serve it. The error of a solver
// would have to be watched at each stage, which takes longer than all the rest.
func (s *Study) Quick() bool {
	m, p := s.Method, s.Problem
	_, refines := p.Model.(forward.Refiner)
	_, reduces := p.Model.(forward.Reducer)
	return m.Precision >= QuickPrecision && m.Estimator == task.Refined && !m.UseSurrogate && !m.TunesMaps() && !m.NoPrecondition &&
		m.Samples == 0 && m.InnerSamples == 0 && !refines && !reduces && p.Select == 0 && p.Targets == nil &&
		!slices.ContainsFunc(s.Stages, func(stage space.Stage) bool { return !p.Scalar(stage) })
}
