package oed_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/sonde-oed/sonde/internal/studytest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func randomSensors(sensors, parameters int, neighbours float64) (l studytest.Sensors) {
	rng := rand.New(rand.NewPCG(7, 0))
	for i := range sensors {
		row, correlation := make([]float64, parameters), make([]float64, sensors)
		for k := range row {
			row[k] = rng.NormFloat64()
		}
		for j := range correlation {
			correlation[j] = math.Pow(neighbours, math.Abs(float64(i-j)))
		}
		if l.G = append(l.G, row); neighbours > 0 {
			l.Correlation = append(l.Correlation, correlation)
		}
	}
	return l
}

// sensorStudy selects so many observations, and has no surrogate.
func sensorStudy(parameters, observations, count int, noise oed.Noise, model forward.Func) *oed.Study {
	s := studytest.Standard(model, parameters, observations, noise)
	s.Select, s.Method.Surrogate = count, oed.NoSurrogate
	return s
}

// linearStudy does the same with linear sensors.
func linearStudy(l studytest.Sensors, count int) *oed.Study {
	s := l.Study(count)
	s.Method.Surrogate = oed.NoSurrogate
	return s
}

// bestOfAll returns the highest merit of any selection.
func bestOfAll(n, k int, merit func(selected []int) float64) float64 {
	best := math.Inf(-1)
	for _, selected := range combin.Combinations(n, k) {
		best = max(best, merit(selected))
	}
	return best
}

func runStudy(t *testing.T, s *oed.Study) *oed.Result {
	t.Helper()
	r, err := oed.Run(context.Background(), s, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func checkScore(t *testing.T, s oed.Score, want float64) {
	t.Helper()
	if math.Abs(s.Value-want) > 0.02*max(want, 1) || want < s.Interval[0]-1e-3 || want > s.Interval[1]+1e-3 {
		t.Errorf("the score is %.4f in %.4f, want %.4f", s.Value, *s.Interval, want)
	}
}

func TestSelectionIsTheBestOfAllChoices(t *testing.T) {
	gain := func(c *mat.SymDense) float64 { return -math.Log(mat.Det(c)) / 2 }
	for name, c := range map[string]struct {
		neighbours float64
		change     func(*oed.Study)
		score      func(covariance *mat.SymDense) float64
	}{
		"independent": {0, func(*oed.Study) {}, gain},
		"correlated":  {0.8, func(*oed.Study) {}, gain},
		"estimated noise": {0.8, func(s *oed.Study) {
			s.Observations[3].Noise = oed.Noise{SDOf: func(_, _ []float64) float64 { return 1 }}
		}, gain},
		"surrogate": {0.8, func(s *oed.Study) { s.Method.Surrogate = oed.Polynomial }, gain},
		"A":         {0.8, func(s *oed.Study) { s.Criterion = oed.A }, func(c *mat.SymDense) float64 { return mat.Trace(c) }},
		"target": {
			0, func(s *oed.Study) { s.Targets = []oed.Target{{Name: "p1"}} },
			func(c *mat.SymDense) float64 { return -math.Log(c.At(1, 1)) / 2 },
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := randomSensors(14, 4, c.neighbours)
			s := linearStudy(l, 4)
			s.Method.Precision = 0.02
			c.change(s)
			merit := func(selected []int) float64 {
				if s.Criterion == oed.A {
					return -math.Log(c.score(l.Covariance(selected)))
				}
				return c.score(l.Covariance(selected))
			}
			r := runStudy(t, s)
			selected := studytest.Selected(s, r.Stages[0])
			if best := bestOfAll(14, 4, merit); len(selected) != 4 || merit(selected) < best-1e-6 {
				t.Errorf("%v has the merit %g, and the best %g", selected, merit(selected), best)
			}
			checkScore(t, r.Stages[0].Score, c.score(l.Covariance(selected)))
			if s.Method.Surrogate == oed.Polynomial && r.Cost.Solves > 400 {
				t.Errorf("1,001 choices took %d solves, more than one fit and its check", r.Cost.Solves)
			}
		})
	}
}

// The best single sensor lies between the two that are best together.
func TestExchangeMendsAGreedySelection(t *testing.T) {
	l := studytest.Sensors{G: [][]float64{{2.3, 2.3}, {3, 0}, {0, 3}, {1, 1}}}
	if bestOfAll(4, 1, func(s []int) float64 { return l.Gain(s) }) != l.Gain([]int{0}) {
		t.Fatal("a greedy choice would not begin with y0")
	}
	s := linearStudy(l, 2)
	s.Method.Precision = 0.05
	r := runStudy(t, s)
	stage := r.Stages[0]
	if !slices.Equal(stage.Selected, []string{"y1", "y2"}) || stage.Map == nil || math.Abs(*stage.Score.MapValue-math.Log(10)) > 0.1 {
		t.Fatalf("the stage is %+v", stage)
	}
	// Each parameter's posterior is N(0.3y, 0.1).
	for _, data := range [][]float64{{2, -1}, {math.NaN(), 2, -1, 7}} {
		samples, err := r.Joint.Posterior(&s.Problem, nil, data, 4096, 1)
		if err != nil {
			t.Fatal(err)
		}
		if mean, variance := stat.MeanVariance(mat.Col(nil, 0, samples), nil); math.Abs(mean-0.6) > 0.03 || math.Abs(variance-0.1) > 0.01 {
			t.Errorf("after %v the joint map has the mean %g and the variance %g", data, mean, variance)
		}
	}
}

// quadratureGain returns the information that y = f(θ) + sd·ε holds of a standard normal θ.
func quadratureGain(f func(float64) float64, sd float64) float64 {
	const thetaStep, yStep, reach = 0.002, 0.01, 8.0
	entropy := 0.0
	for y := -reach; y < reach; y += yStep {
		p := 0.0
		for theta := -5 + thetaStep/2; theta < 5; theta += thetaStep {
			r := (y - f(theta)) / sd
			p += math.Exp(-(theta*theta+r*r)/2) / (2 * math.Pi * sd) * thetaStep
		}
		if p > 0 {
			entropy -= p * math.Log(p) * yStep
		}
	}
	return entropy - math.Log(2*math.Pi*math.E*sd*sd)/2
}

// The slope overrates a ripple and misses a jump. Each sensor reads a parameter of its own, so gains add up.
func TestCorrectedScoreOverrulesTheSlope(t *testing.T) {
	const sd = 0.3
	line := func(slope float64) func(float64) float64 { return func(x float64) float64 { return slope * x } }
	ripple := func(x float64) float64 { return 0.3 * math.Sin(25*x) }
	jump := func(x float64) float64 { return math.Copysign(2, x) }
	for name, sensors := range map[string][]func(float64) float64{
		"ripple": {ripple, line(0.4), line(0.1), line(0.6)},
		"jump":   {line(0.3), line(0.6), jump, line(0.1)},
	} {
		t.Run(name, func(t *testing.T) {
			var gains []float64
			for _, f := range sensors {
				gains = append(gains, quadratureGain(f, sd))
			}
			sum := func(selected []int) float64 { return gains[selected[0]] + gains[selected[1]] }
			s := sensorStudy(4, 4, 2, oed.Noise{SD: sd}, func(_, params, out []float64) error {
				for o, f := range sensors {
					out[o] = f(params[o])
				}
				return nil
			})
			s.Method.Precision = 0.05
			stage := runStudy(t, s).Stages[0]
			if got, best := sum(studytest.Selected(s, stage)), bestOfAll(4, 2, sum); got < best {
				t.Errorf("%v gains %g, and the best %g", stage.Selected, got, best)
			}
			checkScore(t, stage.Score, sum(studytest.Selected(s, stage)))
		})
	}
}

// Five sensors at 0, ¼, …, 1 read two parameters in turn, more strongly near a source at x.
func TestSelectionWithASetting(t *testing.T) {
	at := func(x float64) (l studytest.Sensors) {
		for o := range 5 {
			row, distance := make([]float64, 2), (x-float64(o)/4)/0.2
			row[o%2] = (2 + float64(o)/2) * math.Exp(-distance*distance/2)
			l.G = append(l.G, row)
		}
		return l
	}
	for name, high := range map[string]float64{"free": 1, "limited": 0.3} {
		t.Run(name, func(t *testing.T) {
			s := sensorStudy(2, 5, 2, oed.Noise{SD: 1}, func(design, params, out []float64) error {
				return at(design[0]).Solve(nil, params, out)
			})
			s.Design = []oed.Variable{{Name: "x", Range: oed.Range{High: 1}}}
			if s.Method = (oed.Method{Precision: 0.05}); high < 1 {
				s.Limits.Constraints = []oed.Constraint{{Value: func(x []float64) float64 { return x[0] - high }, Relation: oed.AtMost}}
			}
			best := 0.0
			for x := 0.0; x <= high; x += 0.005 {
				best = max(best, bestOfAll(5, 2, func(selected []int) float64 { return at(x).Gain(selected) }))
			}
			stage := runStudy(t, s).Stages[0]
			x := stage.Design[0][0].Value
			got := at(x).Gain(studytest.Selected(s, stage))
			if got < best-0.01 || x > high || stage.Windows == nil || stage.Survey == nil {
				t.Errorf("%v at x = %g gains %g, and the best %g; the windows are %v", stage.Selected, x, got, best, stage.Windows)
			}
			checkScore(t, stage.Score, got)
		})
	}
}

func TestEachStageSelectsAnew(t *testing.T) {
	l := randomSensors(8, 4, 0.5)
	s := linearStudy(l, 2)
	s.Stages, s.Truth, s.Method.Precision = []oed.Stage{s.Batch(2), s.Batch(1)}, []float64{1, -1, 0.5, 0}, 0.03
	r := runStudy(t, s)
	first, second := studytest.Selected(s, r.Stages[0]), studytest.Selected(s, r.Stages[1])
	if best := bestOfAll(8, 2, func(next []int) float64 { return l.Gain(first, first, next) }); l.Gain(first, first, second) < best-0.01 {
		t.Errorf("%v after %v gains %g in all, and the best %g", second, first, l.Gain(first, first, second), best)
	}
	checkScore(t, r.Stages[1].Score, l.Gain(first, first, second)-l.Gain(first, first))
	for o, y := range r.Stages[0].Data[1] {
		if math.IsNaN(y.Value) == slices.Contains(first, o) {
			t.Errorf("%s is %g, and the selection %v", y.Name, y.Value, first)
		}
	}
	for k, sd := range r.Stages[1].Posterior.SD {
		if want := math.Sqrt(l.Covariance(first, first, second).At(k, k)); math.Abs(sd.Value/want-1) > 0.05 {
			t.Errorf("the sd of %s is %g, want %g", sd.Name, sd.Value, want)
		}
	}
}

// Each family has a weak and a strong sensor of one parameter, and the choice must score as it does alone.
func TestSelectionUnderEveryFamily(t *testing.T) {
	for name, noise := range map[string]oed.Noise{
		"poisson":  {Family: oed.Poisson},
		"binomial": {Family: oed.Binomial, Trials: 10},
		"negative": {Family: oed.NegativeBinomial, DispersionOf: func(_, _ []float64) float64 { return 5 }},
		"student":  {Family: oed.StudentNoise, SD: 0.1, DOF: 4},
		"laplace":  {Family: oed.LaplaceNoise, SD: 0.1},
		"censored": {SD: 0.1, Limits: &oed.Range{Low: 0.3, High: math.Inf(1)}},
		"log":      {SD: 0.2, Log: true},
	} {
		t.Run(name, func(t *testing.T) {
			study := func(slopes ...float64) *oed.Study {
				s := sensorStudy(1, len(slopes), 1, noise, func(_, params, out []float64) error {
					for o, slope := range slopes {
						out[o] = 1 / (1 + math.Exp(-slope*params[0]))
					}
					return nil
				})
				s.Method.Precision = 0.05
				return s
			}
			stage, alone := runStudy(t, study(0.1, 2, 0.5)).Stages[0], runStudy(t, study(2)).Stages[0]
			if !slices.Equal(stage.Selected, []string{"y1"}) || math.Abs(stage.Score.Value-alone.Score.Value) > 0.01 {
				t.Errorf("%v scores %g, and y1 alone %g", stage.Selected, stage.Score.Value, alone.Score.Value)
			}
		})
	}
}

func TestRehearsalSelects(t *testing.T) {
	l := studytest.Sensors{G: [][]float64{{4, 0}, {0, 3}, {0.2, 0}, {0, 0.2}}}
	s := linearStudy(l, 1)
	s.Stages, s.Method.Precision = []oed.Stage{s.Batch(1), s.Batch(1)}, 0.05
	r, err := oed.Rehearse(context.Background(), s, 128, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	random := 0.0
	for pair := range 16 {
		random += l.Gain([]int{pair / 4}, []int{pair % 4}) / 16
	}
	best := l.Gain([]int{0}, []int{1})
	for name, c := range map[string]struct {
		got  oed.Mean
		want float64
	}{"adaptive": {r.Gain, best}, "fixed": {r.Fixed, best}, "random": {r.Random, random}} {
		if math.Abs(c.got.Value-c.want) > 1.5*(c.got.Interval[1]-c.got.Value) {
			t.Errorf("the %s policy gains %v, want %g", name, c.got, c.want)
		}
	}
	// A row has the run, the stage, two parameters and four observations.
	if first, second := r.Experiments.RawRowView(0), r.Experiments.RawRowView(1); len(first) != 8 ||
		math.IsNaN(first[4]+second[5]) || !math.IsNaN(first[5]) || !math.IsNaN(second[4]) {
		t.Errorf("the first run measured %v and %v", first, second)
	}
}

func TestEvaluateASelection(t *testing.T) {
	l := randomSensors(6, 3, 0.6)
	s := linearStudy(l, 2)
	s.Selected = []string{"y4", "y1"}
	e, err := oed.Evaluate(context.Background(), s, nil, oed.Options{})
	if err != nil || !slices.Equal(e.Designs[0].Selected, []string{"y1", "y4"}) {
		t.Fatal(e, err)
	}
	checkScore(t, e.Designs[0].Score, l.Gain([]int{1, 4}))
	for want, change := range map[string]func(*oed.Study){
		"name those to score":    func(*oed.Study) {},
		"from 1 to the 6":        func(s *oed.Study) { s.Select = 7 },
		"nothing to choose":      func(s *oed.Study) { s.Select = 0 },
		"y1 is selected twice":   func(s *oed.Study) { s.Selected = []string{"y1", "y1"} },
		"but is no observation":  func(s *oed.Study) { s.Selected = []string{"y1", "head"} },
		"need a design variable": func(s *oed.Study) { s.Limits.Price = func([]float64) float64 { return 1 } },
	} {
		s := linearStudy(l, 2)
		change(s)
		if _, err := oed.Evaluate(context.Background(), s, nil, oed.Options{}); !errors.Is(err, oed.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
