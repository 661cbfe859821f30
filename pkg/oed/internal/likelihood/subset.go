package likelihood

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// This file serves experiments that measure only some of the observations.

// Of returns the noise of some distinct observations, in the order given.
func (n *Noise) Of(observations []int) *Noise {
	var correlation [][]float64
	subset := make([]Observation, len(observations))
	for i, o := range observations {
		if subset[i] = n.observations[o]; n.correlation != nil {
			correlation = append(correlation, dense.Take(n.correlation[o], observations))
		}
	}
	return New(subset, n.settings, correlation)
}

// Columns returns, for each column of a row of Of(observations), its place in a whole row of so many
// experiments.
func (n *Noise) Columns(observations []int, experiments int) []int {
	columns := make([]int, 0, experiments*len(observations))
	for first := 0; first < experiments*n.width; first += n.width {
		for _, o := range observations {
			columns = append(columns, first+o)
		}
		for _, o := range observations {
			if j := n.scaleColumns[o]; j >= 0 {
				columns = append(columns, first+j)
			}
		}
	}
	return columns
}

// Keeping returns a row of data in which all but some observations are missing. For nil it keeps them all.
func (n *Noise) Keeping(observations []int, data []float64) []float64 {
	if observations == nil {
		return data
	}
	kept := slices.Repeat([]float64{math.NaN()}, len(data))
	for _, j := range n.Columns(observations, len(data)/n.width) {
		kept[j] = data[j]
	}
	return kept
}

// Uncorrelated returns the noise without its correlation.
func (n *Noise) Uncorrelated() *Noise {
	if n.correlation == nil {
		return n
	}
	return New(n.observations, n.settings, nil)
}

// Innovation returns the weights on the standardised errors of some observations whose sum has unit variance,
// and is independent of all those errors but the last. That is the last row of L⁻¹, for their correlation LLᵀ.
// It is nil if there is no correlation.
func (n *Noise) Innovation(observations []int) []float64 {
	if n.correlation == nil {
		return nil
	}
	root, _ := dense.NewRoot(n.correlation, observations) // a part of a valid matrix is valid
	return dense.Row(root.Inverse, len(observations)-1)
}
