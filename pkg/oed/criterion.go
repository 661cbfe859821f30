package oed

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// unit returns the size against which errors of a score are judged: one nat, or
// the trace itself.
func (c Criterion) unit(score float64) float64 {
	if c == A {
		return max(score, 1e-300)
	}
	return 1
}

// stake is like unit, but no more than what the experiment takes off the trace. Many
// parameters that it cannot inform would otherwise hide the differences between
// designs.
func (p *planner) stake(score float64) float64 {
	unit := p.study.Criterion.unit(score)
	if p.study.Criterion == A {
		return min(max(floats.Sum(p.variances)-score, unit/8), unit)
	}
	return unit
}

// merit returns a score on a scale where higher is better, and where a step of
// 0.01 means the same for either criterion.
func (c Criterion) merit(score float64) float64 {
	if c == A {
		return -math.Log(max(score, 1e-300))
	}
	return score
}
