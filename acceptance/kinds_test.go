package acceptance

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A scalar is a problem with one parameter and one observation, y = e·g(m) plus
// noise, whose answers come from quadrature.
type scalar struct {
	prior oed.Prior
	// quantile is the prior's, from another library.
	quantile func(p float64) float64
	g        func(m float64) float64
	noise    oed.Noise
}

const scalarDesign = 0.7

func (c scalar) study(criterion oed.Criterion, surrogate oed.SurrogateKind) *oed.Study {
	return &oed.Study{
		Problem: oed.Problem{
			Model:        forward.Func(func(e, m, y []float64) error { y[0] = e[0] * c.g(m[0]); return nil }),
			Parameters:   []oed.Parameter{{Name: "m", Prior: c.prior}},
			Design:       []oed.Variable{{Name: "e", Range: oed.Range{Low: 0.5, High: 1}}},
			Observations: []oed.Observation{{Name: "y", Noise: c.noise}},
		},
		Criterion: criterion, Seed: 1, Method: oed.Method{Surrogate: surrogate, MaxEvaluations: 30000},
	}
}

// law returns the distribution of the observation, or of its logarithm.
func (c scalar) law(m float64) distuv.Normal {
	y, sd := scalarDesign*c.g(m), c.noise.SD
	if c.noise.SDAt != nil {
		sd = c.noise.SDAt([]float64{scalarDesign})
	}
	if c.noise.Log {
		return distuv.Normal{Mu: math.Log(y), Sigma: sd}
	}
	if c.noise.Summed {
		return distuv.Normal{Mu: y, Sigma: sd + c.noise.Relative*y}
	}
	return distuv.Normal{Mu: y, Sigma: math.Hypot(sd, c.noise.Relative*y)}
}

// quadrature returns nodes of the parameter, and their weights after the readings.
func (c scalar) quadrature(readings ...float64) (m, w []float64, kl float64) {
	var prior []float64
	for _, z := range floats.Span(make([]float64, 1201), -5.5, 5.5) {
		m, prior = append(m, c.quantile(distuv.UnitNormal.CDF(z))), append(prior, distuv.UnitNormal.Prob(z))
	}
	floats.Scale(1/floats.Sum(prior), prior)
	w = slices.Clone(prior)
	for _, y := range readings {
		if c.noise.Log {
			y = math.Log(y)
		}
		for i := range w {
			w[i] *= c.law(m[i]).Prob(y)
		}
	}
	floats.Scale(1/floats.Sum(w), w)
	for i, wi := range w {
		if wi > 0 {
			kl += wi * math.Log(wi/prior[i])
		}
	}
	return m, w, kl
}

// scores returns both criteria for one more reading, by quadrature over it.
func (c scalar) scores(m, w []float64) map[oed.Criterion]float64 {
	laws, low, high, gain, trace := make([]distuv.Normal, len(m)), math.Inf(1), math.Inf(-1), 0.0, 0.0
	for i := range laws {
		laws[i] = c.law(m[i])
		if gain -= w[i] * laws[i].Entropy(); w[i] > 1e-9 {
			low, high = min(low, laws[i].Quantile(1e-8)), max(high, laws[i].Quantile(1-1e-8))
		}
	}
	const n = 3000
	for _, y := range floats.Span(make([]float64, n), low, high) {
		var p, first, second float64
		for i, law := range laws {
			if r := (y - law.Mu) / law.Sigma; r*r < 100 {
				pi := w[i] * law.Prob(y)
				p, first, second = p+pi, first+pi*m[i], second+pi*m[i]*m[i]
			}
		}
		if step := (high - low) / (n - 1); p > 0 {
			gain, trace = gain-step*p*math.Log(p), trace+step*(second-first*first/p)
		}
	}
	return map[oed.Criterion]float64{oed.D: gain, oed.A: trace}
}

func checkScore(t *testing.T, s *oed.Study, design []float64, want float64) {
	t.Helper()
	got := evaluate(t, s, design).Designs[0].Score
	miss := got.Value - want
	if s.Criterion == oed.A {
		miss /= want
	}
	if t.Logf("%s, surrogate %s, %d rows of data: off by %.4f", s.Criterion, s.Method.Surrogate, len(s.Data), miss); math.Abs(miss) > 0.02 {
		t.Errorf("%g in %v, want %g", got.Value, *got.Interval, want)
	}
}

func checkPosterior(t *testing.T, s *oed.Study, want reference.Posterior) {
	t.Helper()
	got := infer(t, s, oed.Sampling{}, oed.Options{}).Posterior
	if moments, kl := posteriorError(got, want); max(moments, kl) > 0.02 {
		t.Errorf("posterior %+v, want %+v", got, want)
	}
}

func TestEachPriorAndNoise(t *testing.T) {
	same, plain := func(m float64) float64 { return m }, oed.Noise{SD: 0.1}
	uniform, flat := oed.Uniform{Low: 0.5, High: 3}, distuv.Uniform{Min: 0.5, Max: 3}.Quantile
	cut := distuv.Normal{Mu: 1, Sigma: 2}
	for name, c := range map[string]scalar{
		"log-normal":  {oed.LogNormal{Mu: 0.2, Sigma: 0.5}, distuv.LogNormal{Mu: 0.2, Sigma: 0.5}.Quantile, same, plain},
		"log-uniform": {oed.LogUniform{Low: 0.01, High: 10}, func(p float64) float64 { return 0.01 * math.Pow(1000, p) }, math.Sqrt, plain},
		"truncated": {oed.TruncatedNormal{Mean: 1, SD: 2, High: math.Inf(1)},
			func(p float64) float64 { return cut.Quantile(cut.CDF(0) + p*cut.Survival(0)) }, same, plain},
		"beta":  {oed.Beta{Alpha: 0.7, Beta: 3, Low: 1, High: 5}, func(p float64) float64 { return 1 + 4*distuv.Beta{Alpha: 0.7, Beta: 3}.Quantile(p) }, same, plain},
		"gamma": {oed.Gamma{Shape: 2, Scale: 0.5}, distuv.Gamma{Alpha: 2, Beta: 2}.Quantile, same, plain},
		"tiny":  {oed.LogNormal{Mu: -20, Sigma: 0.5}, distuv.LogNormal{Mu: -20, Sigma: 0.5}.Quantile, func(m float64) float64 { return 1e15 * m }, oed.Noise{SD: 2e5}},

		"two modes":       {oed.Normal{Mean: 0.3, SD: 1}, distuv.Normal{Mu: 0.3, Sigma: 1}.Quantile, func(m float64) float64 { return m * m }, plain},
		"noise by design": {uniform, flat, same, oed.Noise{SDAt: func(e []float64) float64 { return 0.02 + 0.2*e[0]*e[0] }}},
		"relative noise":  {uniform, flat, math.Exp, oed.Noise{SD: 0.01, Relative: 0.1}},
		"summed noise":    {uniform, flat, math.Exp, oed.Noise{SD: 0.3, Relative: 0.1, Summed: true}},
		"log noise":       {uniform, flat, same, oed.Noise{SD: 0.1, Log: true}},
	} {
		t.Run(name, func(t *testing.T) {
			heavy(t)
			m, w, _ := c.quadrature()
			want := c.scores(m, w)
			checkScore(t, c.study(oed.D, oed.NoSurrogate), []float64{scalarDesign}, want[oed.D])
			checkScore(t, c.study(oed.A, oed.Polynomial), []float64{scalarDesign}, want[oed.A])

			reading := scalarDesign * c.g(c.quantile(0.75))
			m, w, kl := c.quadrature(reading)
			want = c.scores(m, w)
			mean := floats.Dot(m, w)
			floats.AddConst(-mean, m)
			for criterion, surrogate := range map[oed.Criterion]oed.SurrogateKind{oed.D: oed.Polynomial, oed.A: oed.NoSurrogate} {
				s := c.study(criterion, surrogate)
				s.Data = []oed.Experiment{{Design: []float64{scalarDesign}, Data: []float64{reading}}}
				checkScore(t, s, []float64{scalarDesign}, want[criterion])
				checkPosterior(t, s, reference.Posterior{KL: kl, Mean: []float64{mean}, SD: []float64{math.Sqrt(floats.Dot(floats.MulTo(w, w, m), m))}})
				_, w, _ = c.quadrature(reading)
			}
		})
	}
}

// The third parameter does not enter the model, and the first two differ by 15 orders
// of magnitude.
func TestCorrelatedPriorsAndNoise(t *testing.T) {
	heavy(t)
	scales, noise := []float64{1e-9, 1e6, 2e6}, []float64{0.1, 0.3}
	prior := [][]float64{{1, 0.6, 0}, {0.6, 1, -0.5}, {0, -0.5, 1}}
	study := func(criterion oed.Criterion, surrogate oed.SurrogateKind, relative float64) *oed.Study {
		s := scalar{}.study(criterion, surrogate)
		s.Model = forward.Func(func(e, m, y []float64) error {
			y[0], y[1] = m[0]/scales[0], m[0]/scales[0]+e[0]*m[1]/scales[1]
			return nil
		})
		s.Parameters = nil
		for k, sd := range scales {
			s.Parameters = append(s.Parameters, oed.Parameter{Name: string(rune('a' + k)), Prior: oed.Normal{SD: sd}})
		}
		s.Observations = []oed.Observation{{Name: "y1", Noise: oed.Noise{SD: noise[0], Relative: relative}}, {Name: "y2", Noise: oed.Noise{SD: noise[1]}}}
		s.PriorCorrelation, s.NoiseCorrelation = prior, [][]float64{{1, 0.8}, {0.8, 1}}
		return s
	}
	// after returns the covariance of the scaled parameters after readings with the
	// given sensitivities and noise, and the information in them.
	after := func(before, g, r *mat.Dense) (*mat.Dense, float64) {
		var evidence, gain, fall, cov mat.Dense
		evidence.Product(g, before, g.T())
		evidence.Add(&evidence, r)
		if err := gain.Inverse(&evidence); err != nil {
			t.Fatal(err)
		}
		fall.Product(before, g.T(), &gain, g, before)
		cov.Sub(before, &fall)
		return &cov, math.Log(mat.Det(&evidence)/mat.Det(r)) / 2
	}
	g := mat.NewDense(2, 3, []float64{1, 0, 0, 1, scalarDesign, 0})
	r := mat.NewDense(2, 2, []float64{0.01, 0.8 * 0.03, 0.8 * 0.03, 0.09})
	before := mat.NewDense(3, 3, slices.Concat(prior...))
	// One earlier experiment lacks its first reading, and another has both.
	partial, _ := after(before, mat.NewDense(1, 3, []float64{1, scalarDesign, 0}), mat.NewDense(1, 1, []float64{0.09}))
	later, _ := after(partial, g, r)
	for start, data := range map[*mat.Dense][]oed.Experiment{before: nil, later: {
		{Design: []float64{scalarDesign}, Data: []float64{math.NaN(), 0.4}}, {Design: []float64{scalarDesign}, Data: []float64{0.1, 0.3}},
	}} {
		cov, gain := after(start, g, r)
		trace := cov.At(1, 1)*scales[1]*scales[1] + cov.At(2, 2)*scales[2]*scales[2]
		// A relative part too small to matter takes the likelihood's other path.
		for s, want := range map[*oed.Study]float64{study(oed.D, oed.Polynomial, 0): gain, study(oed.A, oed.NoSurrogate, 0): trace, study(oed.D, oed.NoSurrogate, 1e-6): gain} {
			s.Data = data
			checkScore(t, s, []float64{scalarDesign}, want)
		}
	}
}

func TestCheckMeasuresTheSignal(t *testing.T) {
	s := linear{0.01}.study(oed.D, 1)
	calls := count(s)
	trial, err := oed.Check(t.Context(), s, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if signal := trial.Signal.Floats(); floats.Min(signal) < 70 || floats.Max(signal) > 130 || trial.Cost.Solves != calls.Load() || len(trial.Warnings) > 0 {
		t.Errorf("%+v", trial)
	}
	if trial, err = oed.Check(t.Context(), linear{50}.study(oed.D, 1), oed.Options{}); err != nil || len(trial.Warnings) != 1 {
		t.Errorf("%+v, %v", trial, err)
	}
}

func TestCheckNoticesARandomModel(t *testing.T) {
	for _, scatter := range []float64{1e-6, 0.1} {
		s, calls := linear{1}.study(oed.D, 1), atomic.Int64{}
		exact := s.Model
		s.Model = forward.Func(func(e, m, y []float64) error {
			err := exact.Solve(t.Context(), e, m, y)
			y[0] += scatter * math.Sin(float64(calls.Add(1)))
			return err
		})
		s.Method.Precision = 0.5
		trial, err := oed.Check(t.Context(), s, oed.Options{})
		if err != nil || strings.Contains(fmt.Sprint(trial.Warnings), "random") != (scatter > 0.01) {
			t.Errorf("scatter %g: %+v, %v", scatter, trial, err)
		}
	}
}
