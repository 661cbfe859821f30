package dirt

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
)

// normalMixtures holds a mixture of Gaussians in one variable for each point of a block. With its
// distribution function F, it takes a reference coordinate r to the x at which F(x) = Φ(r).
type normalMixtures struct {
	parts int
	// Each point has a run in these, with an entry for each part.
	weights, means, scales []float64
	// The rest is workspace. In t, tail and bump the runs are those of the points listed in active.
	precisions, t, tail, bump   []float64
	active                      []int
	solving                     [block]rootSearch
	x, r, reached, slope, signs [block]float64
}

func newNormalMixtures(parts int) normalMixtures {
	runs := func() []float64 { return make([]float64, block*parts) }
	return normalMixtures{
		parts: parts, weights: runs(), means: runs(), scales: runs(),
		precisions: runs(), t: runs(), tail: runs(), bump: runs(),
	}
}

// move is a stepper's step, and returns the values x and their reference coordinates. It leaves in weights
// each part's share given x, and in t its standard coordinates in each part.
func (s *normalMixtures) move(z, logSlope []float64, inverse bool) (x, r []float64) {
	x, r = s.x[:len(z)], s.r[:len(z)]
	copy(x, z)
	copy(r, z)
	for at, scale := range s.scales[:len(z)*s.parts] {
		s.precisions[at] = 1 / scale
	}
	switch {
	case s.parts == 1 && inverse:
		for i := range r {
			r[i] = (x[i] - s.means[i]) / s.scales[i]
		}
	case s.parts == 1:
		for i := range x {
			x[i] = s.means[i] + s.scales[i]*r[i]
		}
	case inverse:
		s.active = s.active[:0]
		for i := range z {
			s.active = append(s.active, i)
		}
		s.toReference(r, s.slope[:], x)
	default:
		s.solve(x, r)
	}
	s.condition(x, r, logSlope)
	if inverse {
		copy(z, r)
	} else {
		copy(z, x)
	}
	return x, r
}

// toReference writes Φ⁻¹(F(x)) to r, and its derivative to slope, for each active point in turn.
func (s *normalMixtures) toReference(r, slope, x []float64) {
	parts, n := s.parts, len(s.active)
	t, tail, bump := s.t[:n*parts], s.tail[:n*parts], s.bump[:n*parts]
	for a, i := range s.active {
		for c, mean := range s.means[i*parts:][:parts] {
			v := (x[i] - mean) * s.precisions[i*parts+c]
			t[a*parts+c], bump[a*parts+c] = min(max(v, -farthestPart), farthestPart), max(-v*v/2, leastExponent)
		}
	}
	kernel.NormalTail(tail, t)
	kernel.Exp(bump, bump)
	signs := s.signs[:n]
	for a, i := range s.active {
		// Both sides are summed, and the smaller one keeps its digits.
		var below, above, density float64
		for c, w := range s.weights[i*parts:][:parts] {
			at := a*parts + c
			small := w * tail[at]
			rest := (w - 2*small) * (0.5 + math.Copysign(0.5, t[at]))
			below += small + rest
			above += small + (w - 2*small - rest)
			density += w * bump[at] * s.precisions[i*parts+c]
		}
		r[a], signs[a], slope[a] = min(below, above), math.Copysign(1, above-below), density
	}
	kernel.NormalQuantile(r[:n], r[:n])
	for a := range n {
		r[a] *= signs[a]
		t[a] = r[a] * r[a] / 2
	}
	kernel.Exp(t[:n], t[:n])
	kernel.Product(slope[:n], slope[:n], t[:n])
}

// A rootSearch brackets one point's root.
type rootSearch struct{ low, high float64 }

const (
	// A root is found once the reference coordinate is within rootTolerance. The last Newton step
	// squares that.
	rootTolerance = 1e-5
	// maxRootSteps lets bisection alone reach rounding, and every slowStep-th step is one.
	maxRootSteps, slowStep = 120, 6
	// farthestRoot is the reference coordinate up to which the tails keep their digits.
	farthestRoot = 20
)

// solve finds the x of each r by Newton's method within a bracket: the root lies among the parts' own.
func (s *normalMixtures) solve(x, r []float64) {
	parts := s.parts
	s.active = s.active[:0]
	for i := range r {
		r[i] = min(max(r[i], -farthestRoot), farthestRoot)
		bracket, mean := rootSearch{math.Inf(1), math.Inf(-1)}, 0.0
		for c, w := range s.weights[i*parts:][:parts] {
			own := s.means[i*parts+c] + s.scales[i*parts+c]*r[i]
			if own < bracket.low {
				bracket.low = own
			}
			if own > bracket.high {
				bracket.high = own
			}
			mean += w * own
		}
		s.solving[i], x[i] = bracket, mean
		s.active = append(s.active, i)
	}
	reached, slope := s.reached[:], s.slope[:]
	for step := 1; step <= maxRootSteps && len(s.active) > 0; step++ {
		s.toReference(reached, slope, x)
		going := s.active[:0]
		for a, i := range s.active {
			b, miss := &s.solving[i], reached[a]-r[i]
			if miss > 0 {
				b.high = x[i]
			} else {
				b.low = x[i]
			}
			next, found := x[i]-miss/slope[a], !(math.Abs(miss) > rootTolerance)
			if inside := b.low <= next && next <= b.high; found && !inside {
				continue
			} else if !inside || !found && step%slowStep == 0 {
				next = (b.low + b.high) / 2
			}
			if !found && next != x[i] {
				going = append(going, i)
			}
			x[i] = next
		}
		s.active = going
	}
}

// condition takes x as known. The slope of the map there is φ(r) over the conditional density.
func (s *normalMixtures) condition(x, r, logSlope []float64) {
	parts, n := s.parts, len(x)
	bump, sums, nearest := s.bump[:n*parts], s.reached[:n], s.slope[:n]
	for i := range x {
		least := math.Inf(1)
		for c, precision := range s.precisions[i*parts:][:parts] {
			e := (x[i] - s.means[i*parts+c]) * precision
			s.t[i*parts+c], bump[i*parts+c] = e, -e*e/2
			if e*e/2 < least {
				least = e * e / 2
			}
		}
		nearest[i] = least
		floats.AddConst(least, bump[i*parts:][:parts])
	}
	for i, v := range bump {
		bump[i] = max(v, leastExponent)
	}
	kernel.Exp(bump, bump)
	for i := range x {
		w := s.weights[i*parts:][:parts]
		sums[i] = 0
		for c, precision := range s.precisions[i*parts:][:parts] {
			w[c] *= bump[i*parts+c] * precision
			sums[i] += w[c]
		}
		for c := range w {
			w[c] = max(w[c]/sums[i], leastShare)
		}
	}
	kernel.Log(sums, sums)
	for i, logSum := range sums {
		logSlope[i] += nearest[i] - r[i]*r[i]/2 - logSum
	}
}

// These keep each part's weight, tail and density above what would make their products subnormal, and so
// slow. Nothing that small matters.
const leastShare, leastExponent, farthestPart = 1e-100, -400, 28
