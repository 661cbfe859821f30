package acceptance

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A problem is an example job with its reference scores.
type problem struct {
	name, file string
	sets       []string
	scores     []reference.Score
	// within is the error allowed in a refined D score.
	within float64
}

func problems(tb testing.TB) []problem {
	r := reference.Load(tb)
	return []problem{
		{"nonlinear", "nonlinear", nil, r.Nonlinear.Scores, 0.01},
		{"rod", "poisson-1d", nil, append(r.Poisson1D.Scores, r.Poisson1D.Best), 0.01},
		{"seir", "seir", nil, r.SEIR.Scores, 0.02},
		{"nonlinear pair", "nonlinear", []string{"batch=2"}, r.Nonlinear.PairScores, 0.01},
		{"seir pair", "seir-pairs", nil, r.SEIR.PairScores, 0.02},
	}
}

func TestMapEstimates(t *testing.T) {
	for _, p := range problems(t)[:3] {
		for criterion, within := range map[oed.Criterion]float64{oed.D: 0.05, oed.A: 0.25} {
			t.Run(p.name+"/"+string(criterion), func(t *testing.T) {
				if p.name != "nonlinear" {
					heavy(t)
				}
				if p.name == "seir" && criterion == oed.A {
					onlyInStudy(t)
				}
				s := load(t, p.file, "method.estimator=map", "criterion="+string(criterion))
				for seed := range seeds(1, 5) {
					s.Seed = uint64(seed + 1)
					worst, e := worstError(t, s, p.scores)
					t.Logf("error %.3f, distance %.3f", worst, e.Map.Hellinger)
					if worst > within || e.Designs[0].Score.Interval != nil {
						t.Errorf("seed %d: off by %g; %+v", s.Seed, worst, e.Designs[0].Score)
					}
				}
			})
		}
	}
}

func TestHellingerOnABudget(t *testing.T) {
	all := problems(t)
	for _, c := range []struct {
		problem
		budget int
		most   float64
	}{{all[0], 0, 0.05}, {all[3], 0, 0.08}, {all[2], 0, 0.08}, {all[4], 0, 0.10}, {all[0], 12960, 0.06}, {all[3], 84448, 0.12}, {all[2], 142000, 0.10}} {
		t.Run(c.name, func(t *testing.T) {
			if c.budget == 0 {
				heavy(t)
			}
			if c.name == "seir pair" {
				onlyInStudy(t)
			}
			s := load(t, c.file, c.sets...)
			s.Method.MaxEvaluations, s.Method.Samples, s.Method.InnerSamples = c.budget, 16, 2
			for seed := range seeds(1, 10) {
				s.Seed = uint64(seed + 1)
				m := evaluate(t, s, c.scores[0].Design).Map
				t.Logf("budget %d: %+v", c.budget, *m)
				if m.Hellinger > c.most || c.budget > 0 && m.Evaluations > c.budget {
					t.Errorf("seed %d, budget %d: %+v", s.Seed, c.budget, *m)
				}
			}
		})
	}
}

// A linearBatch is a linear-Gaussian problem whose experiments have one setting in [0, 1].
type linearBatch struct {
	experiments, outputs, parameters int
	sd, correlation                  float64
	// free leaves the settings open, where they would be fixed.
	free bool
}

// slope is the derivative of output o with respect to parameter j.
func (linearBatch) slope(e float64, o, j int) float64 {
	return math.Cos(float64(j)*(0.2*e+0.7*float64(o))+3*e) + e
}

// correlations returns a matrix that decays away from its diagonal.
func (l linearBatch) correlations(n int) *mat.SymDense {
	c := mat.NewSymDense(n, nil)
	for i := range n * n {
		c.SetSym(i/n, i%n, math.Pow(l.correlation, math.Abs(float64(i/n-i%n))))
	}
	return c
}

func (l linearBatch) study() (s *oed.Study, design []float64) {
	s = &oed.Study{Seed: 1, Method: oed.Method{Surrogate: oed.NoSurrogate}}
	s.Design = []oed.Variable{{Name: "e", Range: oed.Range{High: 1}}}
	prior, noise := l.correlations(l.parameters), l.correlations(l.outputs)
	for j := range l.parameters {
		s.Parameters = append(s.Parameters, oed.Parameter{Name: fmt.Sprint("m", j), Prior: oed.Normal{Mean: 3, SD: 1}})
		if l.correlation != 0 {
			s.PriorCorrelation = append(s.PriorCorrelation, mat.Row(nil, j, prior))
		}
	}
	for o := range l.outputs {
		s.Observations = append(s.Observations, oed.Observation{Name: fmt.Sprint("y", o), Noise: oed.Noise{SD: l.sd * float64(1+o%3)}})
		if l.correlation != 0 {
			s.NoiseCorrelation = append(s.NoiseCorrelation, mat.Row(nil, o, noise))
		}
	}
	var stage oed.Stage
	for i := range l.experiments {
		e := float64(i) / float64(l.experiments)
		box := oed.Box{{Low: e, High: e}}
		if l.free {
			box = oed.Box{{High: 1}}
		}
		stage, design = append(stage, box), append(design, e)
	}
	s.Stages = []oed.Stage{stage}
	slopes := map[float64][]float64{} // spares the cosines at the design
	at := func(e float64) (all []float64) {
		for i := range l.outputs * l.parameters {
			all = append(all, l.slope(e, i/l.parameters, i%l.parameters))
		}
		return all
	}
	for _, e := range design {
		slopes[e] = at(e)
	}
	s.Model = forward.Func(func(e, m, y []float64) error {
		j, ok := slopes[e[0]]
		if !ok {
			j = at(e[0])
		}
		for o := range y {
			y[o] = floats.Dot(j[o*len(m):][:len(m)], m)
		}
		return nil
	})
	return s, design
}

// gain is the closed form ½ Σ log(1 + s²), over the singular values of the whitened Jacobian.
func (l linearBatch) gain(design []float64) (gain float64) {
	lower := func(n int) *mat.TriDense {
		var c mat.Cholesky
		var root mat.TriDense
		c.Factorize(l.correlations(n))
		c.LTo(&root)
		return &root
	}
	var whitener mat.Dense
	_ = whitener.Inverse(lower(l.outputs)) // it is regular
	whole := mat.NewDense(len(design)*l.outputs, l.parameters, nil)
	for i, e := range design {
		j := mat.NewDense(l.outputs, l.parameters, nil)
		j.Apply(func(o, k int, _ float64) float64 { return l.slope(e, o, k) / (l.sd * float64(1+o%3)) }, j)
		whole.Slice(i*l.outputs, (i+1)*l.outputs, 0, l.parameters).(*mat.Dense).Product(&whitener, j, lower(l.parameters))
	}
	var svd mat.SVD
	svd.Factorize(whole, mat.SVDNone)
	for _, s := range svd.Values(nil) {
		gain += math.Log1p(s*s) / 2
	}
	return gain
}

func TestMapsOfLinearBatches(t *testing.T) {
	for _, l := range []linearBatch{
		{1, 1, 1, 0.1, 0, false},
		{2, 2, 30, 1e-3, 0.9, false},
		{100, 1, 3, 1e-7, 0, false},
		{100, 2, 48, 1e-4, 0.8, false},
		{1, 300, 5, 0.1, 0, false},
		{1, 1, 3, 0.1, 0, true},
		{30, 2, 6, 0.01, 0.6, true},
	} {
		for _, estimator := range []oed.Estimator{oed.Refined, oed.MapOnly} {
			t.Run(fmt.Sprint(l, estimator), func(t *testing.T) {
				s, design := l.study()
				if s.Method.Estimator = estimator; estimator == oed.Refined {
					s.Method.Samples, s.Method.InnerSamples = 16, 2
				}
				e := evaluate(t, s, design)
				got, want := *e.Designs[0].Score.MapValue, l.gain(design)
				t.Logf("distance %.2g on %d evaluations; gain %.3f of %.3f", e.Map.Hellinger, e.Map.Evaluations, got, want)
				if e.Map.Hellinger > 0.01 || estimator == oed.MapOnly && math.Abs(got-want) > 0.02+0.001*want {
					t.Errorf("%+v", *e.Map)
				}
			})
		}
	}
}
