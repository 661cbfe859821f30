package acceptance

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/sonde-oed/sonde/internal/studytest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file holds studies of many parameters to the closed forms of a linear model.

func standardNormals(n int, seed uint64) []float64 {
	x, rng := make([]float64, n), rand.New(rand.NewPCG(seed, 0))
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// newBlurs returns sensors that each read a Gaussian average of a line of cells. Neighbours overlap.
func newBlurs(sensors, cells int, seed uint64) (g studytest.Sensors) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for range sensors {
		row, centre, reach := make([]float64, cells), rng.Float64(), 0.03+0.2*rng.Float64()
		for k := range row {
			row[k] = math.Exp(-math.Pow((float64(k)/float64(cells)-centre)/reach, 2) / 2)
		}
		floats.Scale((3+3*rng.Float64())/floats.Norm(row, 2), row)
		g.G = append(g.G, row)
	}
	return g
}

// bestGain returns that of the best of all choices of so many sensors.
func bestGain(g [][]float64, count int) (best float64) {
	products := mat.NewSymDense(len(g), nil)
	for i := range g {
		for j := range g {
			products.SetSym(i, j, floats.Dot(g[i], g[j]))
		}
		products.SetSym(i, i, products.At(i, i)+1)
	}
	var part mat.SymDense
	var factor mat.Cholesky
	sensors := make([]int, count)
	for all := combin.NewCombinationGenerator(len(g), count); all.Next(); {
		part.SubsetSym(products, all.Combination(sensors))
		factor.Factorize(&part)
		best = max(best, factor.LogDet()/2)
	}
	return best
}

func checkHolds(t *testing.T, s oed.Score, truth, widest float64) {
	t.Helper()
	t.Logf("%.4f in %.4f; the truth is %.4f", s.Value, *s.Interval, truth)
	if !holds(s, truth) || width(s) > widest {
		t.Errorf("%.4f does not hold %.4f within a width of %g", *s.Interval, truth, widest)
	}
}

func TestFiveOfFortySensorsOnAThousandParameters(t *testing.T) {
	heavy(t)
	for seed := range uint64(seeds(1, 10)) {
		g := newBlurs(40, 1000, seed)
		s := g.Study(5)
		calls := count(s)
		r := run(t, s)
		got, best := g.Gain(studytest.Selected(s, r.Stages[0])), bestGain(g.G, 5)
		t.Logf("it loses %.4f nats on %d solves", best-got, calls.Load())
		if got < best-0.02 || calls.Load() > 3000 || r.Cost.Solves != calls.Load() || len(r.Warnings) > 0 {
			t.Errorf("the best gains %.4f; the cost is %+v, and the warnings are %q", best, r.Cost, r.Warnings)
		}
		checkHolds(t, r.Stages[0].Score, got, 0.01)
	}
}

// threeStages has a truth, and 3 of 12 sensors in each stage.
func threeStages() (studytest.Sensors, *oed.Study) {
	g := newBlurs(12, 240, 1)
	s := g.Study(3)
	s.Stages, s.Truth = slices.Repeat([]oed.Stage{s.Batch(1)}, 3), standardNormals(240, 2)
	return g, s
}

func TestLinearStagesInTheSubspace(t *testing.T) {
	g, s := threeStages()
	var sensors []int
	var data []float64
	before := 0.0
	for _, stage := range run(t, s).Stages {
		sensors = append(sensors, studytest.Selected(s, stage)...)
		data = append(data, slices.DeleteFunc(stage.Data[0].Floats(), math.IsNaN)...)
		checkHolds(t, stage.Score, g.Gain(sensors)-before, 0.01)
		before = g.Gain(sensors)

		rows, factor := g.Whitened(sensors)
		var lower mat.TriDense
		var innovations, mean mat.VecDense
		factor.LTo(&lower)
		_ = innovations.SolveVec(&lower, mat.NewVecDense(len(data), data))
		mean.MulVec(rows.T(), &innovations)
		p := stage.Posterior
		for k, m := range p.Mean {
			sd := math.Sqrt(1 - mat.Dot(rows.ColView(k), rows.ColView(k)))
			if math.Abs(m.Value-mean.AtVec(k)) > 0.01*sd || math.Abs(p.SD[k].Value/sd-1) > 0.01 {
				t.Fatalf("%s is %.4f ± %.4f, not %.4f ± %.4f", m.Name, m.Value, p.SD[k].Value, mean.AtVec(k), sd)
			}
		}
		if p.Directions == 0 || p.Directions > len(sensors) {
			t.Errorf("%d data inform %d directions", len(sensors), p.Directions)
		}
	}
}

func TestLinearGoalsInTheSubspace(t *testing.T) {
	g := newBlurs(13, 240, 3)
	a := g.G[12] // the targets are what a last sensor would read
	formula := []oed.Target{{Name: "q", Formula: func(params []float64) float64 { return floats.Dot(a, params) }}}
	for name, c := range map[string]struct {
		criterion oed.Criterion
		targets   []oed.Target
		score     func(sensors []int) float64
	}{
		"A": {oed.A, nil, func(sensors []int) float64 {
			rows, _ := g.Whitened(sensors)
			return 240 - math.Pow(mat.Norm(rows, 2), 2)
		}},
		"A on a target": {oed.A, formula, func(sensors []int) float64 { return g.Left(a, sensors) }},
		"D on a target": {oed.D, formula, func(sensors []int) float64 { return math.Log(floats.Dot(a, a)/g.Left(a, sensors)) / 2 }},
	} {
		t.Run(name, func(t *testing.T) {
			s := studytest.Sensors{G: g.G[:12]}.Study(3)
			s.Criterion, s.Targets = c.criterion, c.targets
			stage := run(t, s).Stages[0]
			got := c.score(studytest.Selected(s, stage))
			checkHolds(t, stage.Score, got, 0.01*got)
			for _, other := range combin.Combinations(12, 3) {
				if lead := c.score(other) - got; c.criterion == oed.D && lead > 1e-3 || c.criterion == oed.A && lead < -1e-3 {
					t.Fatalf("the sensors %v differ by %g", other, lead)
				}
			}
		})
	}
}

// movable is one sensor at a place x among those of some blurs, between which it interpolates.
func movable(g [][]float64, x float64) []float64 {
	o := min(int(x), len(g)-2)
	row := floats.ScaleTo(make([]float64, len(g[0])), float64(o+1)-x, g[o])
	floats.AddScaled(row, x-float64(o), g[o+1])
	return row
}

func TestABatchAndAPredictionInTheSubspace(t *testing.T) {
	g := newBlurs(8, 240, 5).G
	s := studytest.Standard(forward.Func(func(design, params, out []float64) error {
		out[0] = floats.Dot(movable(g, design[0]), params)
		return nil
	}), 240, 1, oed.Noise{SD: 1})
	s.Design = []oed.Variable{{Name: "x", Range: oed.Range{High: 6}}}
	s.Stages, s.Criterion = []oed.Stage{s.Batch(2)}, oed.A
	s.Targets = []oed.Target{{Name: "beyond", Observation: "y0", At: []float64{7}}}
	s.Limits.Settings = map[string]oed.Setting{"x": {Step: 1, Spacing: 1}}
	left := func(design []float64) float64 {
		return studytest.Sensors{G: [][]float64{movable(g, design[0]), movable(g, design[1])}}.Left(g[7], []int{0, 1})
	}
	stage := run(t, s).Stages[0]
	got := left(chosen(stage))
	checkHolds(t, stage.Score, got, 0.3*got)
	for _, pair := range combin.Combinations(7, 2) {
		if other := left([]float64{float64(pair[0]), float64(pair[1])}); other < 0.95*got {
			t.Errorf("%v leaves %.3f, and the chosen %v leaves %.3f", pair, other, chosen(stage), got)
		}
	}
	checkHolds(t, evaluate(t, s, []float64{1, 4}).Designs[0].Score, left([]float64{1, 4}), 0.3*left([]float64{1, 4}))
}

func TestTheJointMapInTheSubspaceGivesPosteriors(t *testing.T) {
	g := newBlurs(2, 240, 1)
	s := g.Study(2)
	samples, err := run(t, s).Joint.Posterior(&s.Problem, nil, []float64{4, -2}, 4000, 1)
	if err != nil {
		t.Fatal(err)
	}
	var read mat.VecDense
	read.MulVec(samples, mat.NewVecDense(240, g.G[0]))
	_, factor := g.Whitened([]int{0, 1})
	var misfit mat.VecDense
	_ = factor.SolveVecTo(&misfit, mat.NewVecDense(2, []float64{4, -2}))
	mean, sd := stat.MeanStdDev(read.RawVector().Data, nil)
	if want := math.Sqrt(g.Left(g.G[0], []int{0, 1})); math.Abs(mean-4+misfit.AtVec(0)) > 0.2*want || math.Abs(sd/want-1) > 0.15 {
		t.Errorf("the first sensor reads %.3f ± %.3f, not %.3f ± %.3f", mean, sd, 4-misfit.AtVec(0), want)
	}
}

func TestAStudyInTheSubspaceResumes(t *testing.T) {
	_, s := threeStages()
	want, whole, err := record(t, s, nil, "")
	if err != nil {
		t.Fatal(err)
	}
	journal := newShelf()
	if _, _, err := record(t, s, journal, whole[len(whole)-2].key); !errors.Is(err, errInterrupted) {
		t.Fatalf("the interruption gave %v", err)
	}
	got, rest, err := record(t, s, journal, "")
	if err != nil || len(rest) > len(whole)/2 {
		t.Fatalf("it made %d of %d requests again: %v", len(rest), len(whole), err)
	}
	checkSameAdvice(t, got, want)
}

// Release c10c0a5 worked on all the parameters, however many.
func TestAStoredPosteriorOfAllParametersIsKept(t *testing.T) {
	heavy(t)
	s := newBlurs(1, 201, 1).Study(1)
	s.Stages, s.Measured = []oed.Stage{s.Batch(1)}, [][]oed.Experiment{{{Data: []float64{2}}}}
	s.Method = oed.Method{Subspace: oed.NeverSubspace, Surrogate: oed.NoSurrogate, Precision: 0.5}
	journal := newShelf()
	want, err := oed.Run(t.Context(), s, oed.Options{Journal: journal})
	if err != nil {
		t.Fatal(err)
	}
	s.Method.Subspace = oed.AutoSubspace
	got, requests, err := record(t, s, journal, "")
	if err != nil || len(requests) > 0 {
		t.Fatalf("it made %d requests: %v", len(requests), err)
	}
	checkSameAdvice(t, got, want)
}

func TestTheSubspaceKeepsToABudget(t *testing.T) {
	_, s := threeStages()
	s.Method.MaxSolves = 2500
	calls := count(s)
	if r := run(t, s); calls.Load() > 2500 || r.State != oed.Done {
		t.Errorf("it is %s after %d solves", r.State, calls.Load())
	}
	s.Method.MaxSolves = 300
	if _, err := oed.Run(t.Context(), s, oed.Options{}); err == nil || !strings.Contains(err.Error(), "max_solves") {
		t.Errorf("too small a budget gave %v", err)
	}
}
