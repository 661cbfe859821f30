package oed

import (
	"fmt"
	"slices"
)

func (r Range) holds(x float64) bool { return r.Low <= x && x <= r.High }

// String writes the range as in a job file.
func (r Range) String() string { return fmt.Sprintf("[%g, %g]", r.Low, r.High) }

// free returns the number of design values that the stage leaves open.
func (s Stage) free() int {
	n := 0
	for _, box := range s {
		for _, r := range box {
			if r.Low < r.High {
				n++
			}
		}
	}
	return n
}

// size returns the number of values in one of the stage's designs.
func (s Stage) size() int { return len(s) * len(s[0]) }

// design appends to dst the design at the point u of the unit cube. The ends of
// a range are met exactly.
func (s Stage) design(dst, u []float64) []float64 {
	for _, box := range s {
		for _, r := range box {
			x := r.Low
			if r.Low < r.High {
				x, u = min(max((1-u[0])*r.Low+u[0]*r.High, r.Low), r.High), u[1:]
			}
			dst = append(dst, x)
		}
	}
	return dst
}

// unit is the inverse of design.
func (s Stage) unit(design []float64) []float64 {
	var u []float64
	for i, r := range slices.Concat(s...) {
		if r.Low < r.High {
			u = append(u, (design[i]-r.Low)/(r.High-r.Low))
		}
	}
	return u
}

// canonical returns u with interchangeable experiments, those with equal boxes,
// in rising order. Designs that differ by a swap then coincide.
func (s Stage) canonical(u []float64) []float64 {
	parts := make([][]float64, len(s))
	for i := range s {
		n := s[i : i+1].free()
		parts[i], u = u[:n], u[n:]
	}
	for i := range s {
		for j := i + 1; j < len(s); j++ {
			if slices.Equal(s[i], s[j]) && slices.Compare(parts[j], parts[i]) < 0 {
				parts[i], parts[j] = parts[j], parts[i]
			}
		}
	}
	return slices.Concat(parts...)
}
