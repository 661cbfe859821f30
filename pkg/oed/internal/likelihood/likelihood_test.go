package likelihood

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// disguised is a Gaussian that the fast path does not recognise.
type disguised struct{ Family }

func pairOf(a, b Scale, correlation [][]float64) *Noise {
	return New([]Observation{{Scale: a}, {Scale: b}}, 1, correlation)
}

var (
	growing  = Scale{AbsoluteAt: func(e []float64) float64 { return 0.2 + e[0] }}
	relative = Scale{Absolute: 0.3, Relative: 0.1}
	linked   = [][]float64{{1, 0.7}, {0.7, 1}}
	noises   = map[string]*Noise{
		"fixed":               pairOf(growing, Scale{Absolute: 2}, nil),
		"fixed, correlated":   pairOf(growing, Scale{Absolute: 2}, linked),
		"relative":            pairOf(growing, relative, nil),
		"relative correlated": pairOf(growing, relative, linked),
		"any family":          New([]Observation{{Scale: growing}, {Family: disguised{Gaussian}, Scale: relative}}, 1, nil),
	}
	design, predicted = []float64{0.1, 0.8}, []float64{1, 4, -2, 7}
)

// oracle is the log density of two experiments, by gonum.
func oracle(n *Noise, data, predicted []float64, beta float64) (sum float64) {
	for e := range 2 {
		g, rho := predicted[2*e:][:2], 0.0
		a, b := n.observations[0].Scale.at(g[0], design[e:]), n.observations[1].Scale.at(g[1], design[e:])
		if n.correlation != nil {
			rho = n.correlation[0][1]
		}
		d, _ := distmv.NewNormal(g, mat.NewSymDense(2, []float64{a * a / beta, rho * a * b / beta, 0, b * b / beta}), nil)
		sum += d.LogProb(data[2*e:][:2])
	}
	return sum
}

func TestDensitiesAreTheMultivariateNormal(t *testing.T) {
	data := []float64{1.2, 3.1, -0.5, 8}
	for name, n := range noises {
		l := n.Likelihood()
		if got, want := l.Log(data, design, predicted), oracle(n, data, predicted, 1); math.Abs(got-want) > 1e-10 {
			t.Errorf("%s: %g, want %g", name, got, want)
		}
		if got, want := l.Tempered(data, design, predicted, 0.1, math.Log(0.1)), oracle(n, data, predicted, 0.1); math.Abs(got-want) > 1e-10 {
			t.Errorf("%s, tempered: %g, want %g", name, got, want)
		}
		// A missing value leaves the marginal of the other.
		nan := math.NaN()
		if got, want := l.Log([]float64{1.2, nan, nan, nan}, design, predicted), Gaussian.LogDensity(1.2, Point{1, growing.at(1, design)}); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s, one value: %g, want %g", name, got, want)
		}
		if failed := []float64{1, nan, 0, 0}; !math.IsInf(l.Log(data, design, failed), -1) || !math.IsInf(l.Misfit(data, design, failed), 1) {
			t.Errorf("%s: a failed prediction must be impossible", name)
		}
	}
}

func TestSimulatedDataHaveTheirMisfit(t *testing.T) {
	eps := dense.ToRows(qmc.Normal(4096, 4, 1).RawMatrix())
	for name, n := range noises {
		l, data := n.Likelihood(), make([]float64, 4)
		var chi2 []float64
		for _, e := range eps {
			l.Simulate(data, design, predicted, e, 3)
			chi2 = append(chi2, l.Misfit(data, design, predicted))
		}
		if mean := stat.Mean(chi2, nil); math.Abs(mean-4*9) > 0.1 {
			t.Errorf("%s: mean χ² %g for four values widened by 3", name, mean)
		}
	}
}

func TestTablesHoldEveryPair(t *testing.T) {
	pairs := Pairs{
		Predicted: qmc.Normal(5, 4, 2).RawMatrix(), LogWeight: []float64{0.5, -1, math.Inf(-1), 0, 2},
		Data: qmc.Normal(3, 4, 3).RawMatrix(), Offset: []float64{1, -2, 0.3},
	}
	for name, n := range noises {
		table := n.Likelihood().Table(design, pairs)
		block, selected := dense.New(4, 2), dense.New(2, 4)
		table.Block(block, 1, 1)
		table.Select([]int{1, 2})(selected, 1)
		for j := range 4 {
			for i := range 2 {
				want := pairs.LogWeight[1+j] - pairs.Offset[1+i] + oracle(n, dense.Row(pairs.Data, 1+i), dense.Row(pairs.Predicted, 1+j), 1)
				for _, got := range []float64{dense.Row(block, j)[i], dense.Row(selected, i)[j]} {
					if !(math.Abs(got-want) < 1e-9 || math.IsInf(want, -1) && got < -1e30) {
						t.Errorf("%s: particle %d, data %d: %g, want %g", name, 1+j, 1+i, got, want)
					}
				}
			}
		}
	}
}
