package acceptance

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/sonde-oed/sonde/pkg/oed"
)

var (
	frequency = curve{f: func(t, w float64) float64 { return math.Sin(w * t) }, prior: oed.Uniform{Low: 0.5, High: 5}, longest: 6, sd: 0.3, cells: 160}
	// A reading tells how far the peak is, but not on which side.
	peak = curve{f: func(x, m float64) float64 { return math.Exp(-2 * (m - x) * (m - x)) }, prior: oed.Uniform{High: 4}, longest: 4, sd: 0.05, cells: 240}
	// The square is the steeper, but hides the sign.
	mirror = curve{f: func(e, m float64) float64 { return e*m*m + (1-e)*m/4 }, prior: oed.Uniform{Low: -2, High: 2}, longest: 1, sd: 0.2, cells: 200}
	decay  = curve{f: func(t, k float64) float64 { return math.Exp(-k * t) }, prior: oed.LogUniform{Low: 0.01, High: 10}, longest: 20, sd: 0.1, cells: 160}
)

// after returns the curve once y has been read at x.
func (c curve) after(x, y float64) curve {
	c.data = append(slices.Clone(c.data), oed.Experiment{Design: []float64{x}, Data: []float64{y}})
	return c
}

// merit is higher for better designs, and its differences are nats for D and shares for A.
func merit(criterion oed.Criterion, score float64) float64 {
	if criterion == oed.A {
		return -math.Log(score)
	}
	return score
}

// bestDesign searches by quadrature alone: exchanges on a grid from random starts, and then a simplex from
// the best two. The grid is even in the square root, since decays need early times.
func (c curve) bestDesign(t *testing.T, criterion oed.Criterion, batch int) []float64 {
	const starts, sweeps, levels = 6, 3, 33
	at := func(u []float64) (design []float64) {
		for _, v := range u {
			design = append(design, c.longest*math.Pow(min(max(v, 0), 1), 2))
		}
		return design
	}
	loss := func(points int) func([]float64) float64 {
		q := c.rule(batch, points)
		return func(u []float64) float64 { return -merit(criterion, q.score(criterion, at(u))) }
	}
	rough, fine, rng := loss(512), loss(4096), rand.New(rand.NewPCG(5, 6))
	var ends []optimize.Location
	for range starts {
		u := make([]float64, batch)
		for i := range u {
			u[i] = rng.Float64()
		}
		grid, losses := floats.Span(make([]float64, levels), 0, 1), make([]float64, levels)
		for i := range sweeps * batch {
			for k, v := range grid {
				u[i%batch] = v
				losses[k] = rough(u)
			}
			u[i%batch] = grid[floats.MinIdx(losses)]
		}
		slices.Sort(u)
		ends = append(ends, optimize.Location{X: u, F: fine(u)})
	}
	byLoss := func(a, b optimize.Location) int { return cmp.Compare(a.F, b.F) }
	slices.SortFunc(ends, byLoss)
	ends = slices.CompactFunc(ends, func(a, b optimize.Location) bool { return a.F == b.F })
	for i := range min(len(ends), 2) {
		result, err := optimize.Minimize(optimize.Problem{Func: fine}, ends[i].X,
			&optimize.Settings{FuncEvaluations: 25 * batch}, &optimize.NelderMead{SimplexSize: 0.02})
		if err != nil {
			t.Fatal(err)
		}
		ends[i] = result.Location
	}
	return slices.Sorted(slices.Values(at(slices.MinFunc(ends, byLoss).X)))
}

// repeatedBest returns the linearised model's best design among those that repeat one setting. Its loss
// gives an idea of how far that model misleads.
func (c curve) repeatedBest(criterion oed.Criterion, batch int) []float64 {
	const step = 1e-6
	m, w := c.posterior()
	variance := floats.Dot(w, floats.MulTo(make([]float64, len(m)), m, m)) - math.Pow(floats.Dot(w, m), 2)
	grid, merits := floats.Span(make([]float64, 401), 0, c.longest), make([]float64, 401)
	for k, x := range grid {
		for i := range m {
			slope := (c.f(x, m[i]+step) - c.f(x, m[i])) / (step * c.sd)
			if ratio := 1 + float64(batch)*variance*slope*slope; criterion == oed.A {
				merits[k] -= w[i] / ratio
			} else {
				merits[k] += w[i] * math.Log(ratio)
			}
		}
	}
	return slices.Repeat([]float64{grid[floats.MaxIdx(merits)]}, batch)
}

func TestMisleadingProblemsGetTheBestDesign(t *testing.T) {
	for _, c := range []struct {
		name      string
		curve     curve
		criterion oed.Criterion
		batch     int
		always    bool
	}{
		{"frequency", frequency, oed.D, 2, false},
		{"frequency", frequency, oed.D, 3, false},
		{"frequency", frequency, oed.D, 4, false},
		{"frequency", frequency, oed.A, 3, false},
		{"frequency after data", frequency.after(2, 0.6), oed.D, 3, false},
		{"peak", peak, oed.D, 3, false},
		{"peak after data", peak.after(2, 0.3), oed.A, 3, false},
		{"mirror", mirror, oed.D, 3, true},
		{"mirror after data", mirror.after(1, 1), oed.D, 3, false},
		{"decay", decay, oed.A, 3, false},
		{"decay after data", decay.after(5, 0.05), oed.A, 3, false},
	} {
		t.Run(fmt.Sprintf("%s/%s/%d", c.name, c.criterion, c.batch), func(t *testing.T) {
			if heavy(t); !c.always {
				onlyInStudy(t)
			}
			q := c.curve.rule(c.batch, 1<<16)
			best := c.curve.bestDesign(t, c.criterion, c.batch)
			most := q.score(c.criterion, best)
			loss := func(score float64) float64 { return merit(c.criterion, most) - merit(c.criterion, score) }
			repeated := c.curve.repeatedBest(c.criterion, c.batch)
			t.Logf("the best, %.3f, scores %.5g; %.3f loses %.3f", best, most, repeated, loss(q.score(c.criterion, repeated)))
			for seed := range seeds(1, 2) {
				result := run(t, c.curve.study(c.criterion, c.batch, uint64(seed+1)))
				stage := result.Stages[0]
				truth := q.score(c.criterion, chosen(stage))
				t.Logf("seed %d: %v scores %.5g and loses %.4f, reported in %.5g; warnings %q",
					seed+1, chosen(stage), truth, loss(truth), *stage.Score.Interval, result.Warnings)
				if !(loss(truth) <= allowedLoss) {
					t.Errorf("seed %d missed the best design", seed+1)
				}
			}
		})
	}
}
