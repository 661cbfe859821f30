package acceptance

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestRefinedScoresMeetTheReferences(t *testing.T) {
	for _, p := range problems(t) {
		for criterion, within := range map[oed.Criterion]float64{oed.D: p.within, oed.A: 0.02} {
			if criterion == oed.A && p.scores[0].A == 0 {
				continue
			}
			t.Run(p.name+"/"+string(criterion), func(t *testing.T) {
				if p.name != "rod" {
					heavy(t)
				}
				if p.name == "seir pair" {
					onlyInStudy(t)
				}
				s := load(t, p.file, append(p.sets, "criterion="+string(criterion))...)
				for seed := range seeds(1, 5) {
					s.Seed = uint64(seed + 1)
					worst, e := worstError(t, s, p.scores)
					last := e.Designs[len(e.Designs)-1].Score
					t.Logf("error %.4f; last score %.5g in %.5g, map %.5g", worst, last.Value, *last.Interval, *last.MapValue)
					if worst > within || len(e.Warnings) > 0 {
						t.Errorf("seed %d: off by %g, warnings %q", s.Seed, worst, e.Warnings)
					}
				}
			})
		}
	}
}

func TestSearchFindsTheGlobalOptimum(t *testing.T) {
	for _, c := range []struct {
		name, file, set string
		best            []float64
		within          float64
	}{
		{"D", "nonlinear", "criterion=D", []float64{1}, 0},
		{"A", "nonlinear", "criterion=A", []float64{0.2}, 0.02},
		{"pair", "nonlinear", "batch=2", []float64{0.2, 1}, 0.02},
		{"rod", "poisson-1d", "criterion=D", []float64{3.67}, 0.05},
		{"nested", "poisson-1d", "method.estimator=nested", []float64{3.67}, 0.05},
		{"map", "nonlinear", "method.estimator=map", []float64{1}, 0.02},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, n, worst := load(t, c.file, c.set), seeds(1, 50), 0.0
			for seed := range n {
				s.Seed = uint64(seed + 1)
				design := chosen(run(t, s).Stages[0])
				miss := floats.Distance(design, c.best, math.Inf(1))
				if worst = max(worst, miss); miss > c.within {
					t.Errorf("seed %d chose %v", s.Seed, design)
				}
			}
			t.Logf("%d seeds, at most %.4f from %v", n, worst, c.best)
		})
	}
}

func TestEqualOptimaAreRunnersUp(t *testing.T) {
	stage := run(t, load(t, "nonlinear", "model.formula.d=m*(0.1+abs(e-0.5))")).Stages[0]
	if len(stage.RunnersUp) != 1 || chosen(stage)[0]+stage.RunnersUp[0].Design[0][0].Value != 1 || stage.RunnersUp[0].Score.Interval == nil {
		t.Errorf("chose %v, runners-up %+v", stage.Design, stage.RunnersUp)
	}
	// The second optimum of the pair is the first, swapped.
	if stage = run(t, load(t, "nonlinear", "batch=2")).Stages[0]; len(stage.RunnersUp) > 0 {
		t.Errorf("chose %v, runners-up %+v", stage.Design, stage.RunnersUp)
	}
}

func TestIntervalsHoldTheTruth(t *testing.T) {
	type study func(oed.Criterion, uint64) *oed.Study
	theRod := func(sets ...string) study {
		return func(c oed.Criterion, seed uint64) *oed.Study {
			s := load(t, "poisson-1d", sets...)
			s.Criterion, s.Seed = c, seed
			return s
		}
	}
	sharp := linear{0.01}
	nested := func(c oed.Criterion, seed uint64) *oed.Study {
		s := sharp.study(c, seed)
		s.Method.Estimator = oed.Nested
		return s
	}
	for _, c := range []struct {
		name   string
		study  study
		truth  func(oed.Criterion, float64) float64
		design float64
		// A width of 0 asks for a warning that has the given words, or without those for a poor map.
		width float64
		warns string
	}{
		{"rod", theRod(), rodScore, 3.67, 0.05, ""},
		{"linear", linear{0.3}.study, linear{0.3}.score, 0.5, 0.05, ""},
		{"nine nats", sharp.study, sharp.score, 0.3, 0.1, ""},
		{"nine nats, nested", nested, sharp.score, 0.3, 0, "method.inner_samples"},
		{"poor map", theRod("observations.0.noise.sd=0.001", "method.max_evaluations=1000", "method.max_rank=1", "method.inner_samples=256"),
			func(c oed.Criterion, x float64) float64 { return rodScoreAt(c, x, 0.001) }, 3.67, 0, ""},
		{"surrogate", theRod("method.surrogate=polynomial"), rodScore, 3.67, 0.05, ""},
		{"poor surrogate", theRod("method.surrogate=polynomial", "method.max_solves=64"), rodScore, 3.67, 0, "method.max_solves"},
	} {
		for _, criterion := range []oed.Criterion{oed.D, oed.A} {
			t.Run(c.name+"/"+string(criterion), func(t *testing.T) {
				heavy(t)
				n, truth := seeds(1, 200), c.truth(criterion, c.design)
				if c.name != "linear" && (criterion == oed.A || c.width == 0) {
					n = seeds(1, 20)
				}
				var held, warned int
				var widths, values []float64
				for seed := range n {
					e := evaluate(t, c.study(criterion, uint64(seed+1)), []float64{c.design})
					score := e.Designs[0].Score
					widths, values = append(widths, width(score)), append(values, score.Value)
					if holds(score, truth) {
						held++
					}
					if c.width == 0 && c.warns == "" && (e.Map.Hellinger < 0.3 || strings.Contains(fmt.Sprint(e.Warnings), "map")) {
						t.Errorf("a map at %g, which changes no advice, gave the warnings %q", e.Map.Hellinger, e.Warnings)
					}
					if c.warns != "" && strings.Contains(fmt.Sprint(e.Warnings), c.warns) {
						warned++
					}
				}
				if criterion == oed.A {
					floats.Scale(1/truth, widths)
				}
				slices.Sort(widths)
				t.Logf("%d of %d hold %.5g; mean value %.5g; width median %.3g, most %.3g", held, n, truth, floats.Sum(values)/float64(n), widths[n/2], widths[n-1])
				if held < n-n/20 || c.width > 0 && widths[n-1] > c.width || c.warns != "" && warned < n-n/10 {
					t.Errorf("%d of %d held, %d warned, widest %g", held, n, warned, widths[n-1])
				}
			})
		}
	}
}

// Where the noise is far below anything that a map can follow, the gain tends to
// E log |∂d/∂m| less the entropy of the noise.
func TestScoreBeyondTheMap(t *testing.T) {
	const sd = 1e-6
	want := quad.Fixed(func(m float64) float64 { return math.Log(3*m*m + math.Exp(-0.8)) }, 0, 1, 40, nil, 0) - math.Log(sd*math.Sqrt(2*math.Pi*math.E))
	e := evaluate(t, load(t, "nonlinear", fmt.Sprint("observations.0.noise.sd=", sd), "method.max_evaluations=20000"), []float64{1})
	if s := e.Designs[0].Score; e.Map.Hellinger < 0.5 || !holds(s, want) || width(s) > 0.05 {
		t.Errorf("%v, want %g; distance %g", *s.Interval, want, e.Map.Hellinger)
	}
}
