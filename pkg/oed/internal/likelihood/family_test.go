package likelihood

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// A known is a distribution from another library.
type known interface {
	LogProb(y float64) float64
	CDF(y float64) float64
}

// poissonGamma is the negative binomial, by quadrature over the mean of a Poisson count.
type poissonGamma struct{ mean, k float64 }

func (d poissonGamma) mix(f func(distuv.Poisson) float64) (sum float64) {
	const step = 0.01
	for t := -30.0; t < 12; t += step {
		sum += step * math.Exp(t) * distuv.Gamma{Alpha: d.k, Beta: d.k / d.mean}.Prob(math.Exp(t)) * f(distuv.Poisson{Lambda: math.Exp(t)})
	}
	return sum
}

func (d poissonGamma) LogProb(y float64) float64 {
	return math.Log(d.mix(func(p distuv.Poisson) float64 { return p.Prob(y) }))
}

func (d poissonGamma) CDF(y float64) float64 {
	return d.mix(func(p distuv.Poisson) float64 { return p.CDF(y) })
}

// clipped is a known distribution, censored.
type clipped struct {
	known
	low, high float64
}

func (d clipped) LogProb(y float64) float64 {
	switch {
	case y <= d.low:
		return math.Log(d.known.CDF(d.low))
	case y >= d.high:
		return math.Log(1 - d.known.CDF(d.high))
	}
	return d.known.LogProb(y)
}

func (d clipped) CDF(y float64) float64 {
	switch {
	case y < d.low:
		return 0
	case y >= d.high:
		return 1
	}
	return d.known.CDF(y)
}

var families = map[string]struct {
	Family
	at    Point
	known known
}{
	"gaussian":         {Gaussian, Point{1, 2}, distuv.Normal{Mu: 1, Sigma: 2}},
	"student":          {Student(3), Point{1, 2}, distuv.StudentsT{Mu: 1, Sigma: 2, Nu: 3}},
	"laplace":          {Laplace, Point{1, 2}, distuv.Laplace{Mu: 1, Scale: 2}},
	"censored":         {Censored{Gaussian, 0.5, 4}, Point{1, 2}, clipped{distuv.Normal{Mu: 1, Sigma: 2}, 0.5, 4}},
	"censored student": {Censored{Student(4), -1, math.Inf(1)}, Point{1, 2}, clipped{distuv.StudentsT{Mu: 1, Sigma: 2, Nu: 4}, -1, math.Inf(1)}},
	"yes or no":        {Binomial, Point{0.3, 1}, distuv.Binomial{N: 1, P: 0.3}},
	"binomial":         {Binomial, Point{0.3, 20}, distuv.Binomial{N: 20, P: 0.3}},
	"many trials":      {Binomial, Point{0.9, 900}, distuv.Binomial{N: 900, P: 0.9}},
	"poisson":          {Poisson, Point{3.5, 0}, distuv.Poisson{Lambda: 3.5}},
	"large poisson":    {Poisson, Point{700, 0}, distuv.Poisson{Lambda: 700}},
	"dispersed":        {NegativeBinomial, Point{6, 2.5}, poissonGamma{6, 2.5}},
	"large dispersed":  {NegativeBinomial, Point{90, 0.8}, poissonGamma{90, 0.8}},
}

func TestFamiliesAreTheirTextbookDistributions(t *testing.T) {
	for name, f := range families {
		for _, eps := range []float64{-3, -1.1, -0.2, 0.4, 1.3, 2.8} {
			y, u := f.Sample(eps, f.at), dense.NormalCDF(eps)
			if below := f.known.CDF(y - 1e-7); below > u+1e-7 || f.known.CDF(y) < u-1e-7 {
				t.Errorf("%s: %g is not the quantile at %g", name, y, u)
			}
			if got, want := f.LogDensity(y, f.at), f.known.LogProb(y); math.Abs(got-want) > 1e-7 {
				t.Errorf("%s: log density %g at %g, want %g", name, got, y, want)
			}
			if tail := min(f.known.CDF(y), 1-f.known.CDF(y-1e-7)); math.Exp(f.LogTail(y, f.at)) < tail-1e-6 {
				t.Errorf("%s: the tail at %g is below its %g", name, y, tail)
			}
		}
		if !math.IsNaN(f.Sample(0.3, Point{math.NaN(), f.at.Scale})) {
			t.Errorf("%s: a failed prediction gives data", name)
		}
	}
}

// The information is the variance of the slope of the log density, and the second-order term of the divergence.
func TestInformationIsTheVarianceOfTheScore(t *testing.T) {
	const h = 1e-6
	for name, f := range families {
		var slopes, errs []float64
		for _, eps := range qmc.Normal(1<<14, 1, 1).RawMatrix().Data {
			y := f.Sample(eps, f.at)
			slope := (f.LogDensity(y, Point{f.at.Predicted + h, f.at.Scale}) - f.LogDensity(y, Point{f.at.Predicted - h, f.at.Scale})) / (2 * h)
			gradient, _ := f.Score(y, f.at)
			slopes, errs = append(slopes, slope), append(errs, gradient.Predicted-slope)
		}
		want, slack := stat.Variance(slopes, nil), 0.01
		if name == "censored student" { // only approximate
			slack = 0.25
		}
		if got := f.Information(f.at).Predicted; math.Abs(got/want-1) > slack {
			t.Errorf("%s: information %g, want %g", name, got, want)
		}
		if miss := stat.StdDev(errs, nil); name != "laplace" && miss > 1e-3*math.Sqrt(want) {
			t.Errorf("%s: the gradient is off by %g", name, miss)
		}
		step := 0.01 / math.Sqrt(want)
		if got := f.Deviance(f.at, f.at.Predicted+step); got < 0.97e-4 || got > 1.25e-4 {
			t.Errorf("%s: deviance %g for a hundredth of a standard deviation", name, got)
		}
	}
}

// Each quick way to a log likelihood must give the sum of the families' own densities, with scales in columns too.
func TestQuickPathsAgreeWithTheDensity(t *testing.T) {
	const particles, sets, experiments = 9, 150, 5
	for name, f := range families {
		for _, estimated := range []bool{false, true} {
			scale := Scale{Absolute: f.at.Scale}
			if _, count := f.Family.(Count); estimated && (!count || f.Family == Family(NegativeBinomial)) {
				scale.Of = func(_ float64, _, params []float64) float64 { return f.at.Scale * math.Exp(params[0]/3) }
			}
			n, theta := New([]Observation{{Family: f.Family, Scale: scale}}, 0, nil), qmc.Normal(particles, 1, 1).RawMatrix()
			outputs := qmc.Normal(particles, experiments, 2).RawMatrix()
			for j, v := range outputs.Data {
				outputs.Data[j] = f.at.Predicted * (1 + 0.03*v)
			}
			outputs.Data[experiments] = math.NaN()
			pairs := Pairs{
				Predicted: n.Predictions(outputs, dense.New(particles, 0), func() dense.Matrix { return theta }),
				Data:      qmc.Normal(sets, experiments*n.Width(), 3).RawMatrix(), LogWeight: make([]float64, particles), Offset: make([]float64, sets),
			}
			l := n.Likelihood()
			for _, row := range dense.ToRows(pairs.Data) {
				l.Simulate(row, nil, dense.Row(pairs.Predicted, 0), row, 1)
			}
			block, selected := dense.New(particles, sets), dense.New(sets, particles)
			l.Table(nil, pairs).Block(block, 0, 0)
			l.Table(nil, pairs).Select(dense.Indices(sets))(selected, 0)
			for k, inBlock := range block.Data {
				j, i, want := k/sets, k%sets, 0.0
				for e, y := range dense.Row(n.Narrowed(pairs.Data), i) {
					at := Point{dense.Row(outputs, j)[e], f.at.Scale}
					if scale.Of != nil {
						at.Scale = scale.Of(0, nil, dense.Row(theta, j))
					}
					want += f.LogDensity(y, at)
				}
				for _, got := range []float64{inBlock, dense.Row(selected, i)[j], l.Log(dense.Row(pairs.Data, i), nil, dense.Row(pairs.Predicted, j))} {
					if !(math.Abs(got-want) < 1e-8 || j == 1 && got < -1e30) {
						t.Fatalf("%s, estimated %t: particle %d, data %d: %g, want %g", name, estimated, j, i, got, want)
					}
				}
			}
		}
	}
}

func TestARowBringsItsOwnScale(t *testing.T) {
	for _, correlation := range [][][]float64{nil, linked} {
		n := New([]Observation{{Scale: Scale{Absolute: 5, Given: true}}, {Scale: Scale{Absolute: 2}}}, 1, correlation)
		plain := pairOf(Scale{Absolute: 0.5}, Scale{Absolute: 2}, correlation).Likelihood()
		predicted, data := n.Prediction([]float64{0}, nil, []float64{1, 4}), n.DataRow([]float64{1.3, 2}, func(int) float64 { return 0.5 })
		if got, want := n.Likelihood().Log(data, []float64{0}, predicted), plain.Log([]float64{1.3, 2}, []float64{0}, []float64{1, 4}); math.Abs(got-want) > 1e-12 {
			t.Errorf("correlation %v: %g, want %g", correlation, got, want)
		}
	}
}
