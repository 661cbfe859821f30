package acceptance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// A linearJob is a linear-Gaussian job with standard normal parameters and one design variable, whose scores
// have a closed form.
type linearJob struct {
	job string
	sd  float64
	row func(t float64) []float64
	// targets has the coefficients of each.
	targets [][]float64
}

// score is the criterion of a design, for the targets or else for all parameters.
func (r linearJob) score(criterion oed.Criterion, design []float64, targets [][]float64) float64 {
	dim := len(r.row(0))
	precision, g := mat.NewDense(dim, dim, nil), mat.NewDense(dim, dim, nil)
	for k := range dim {
		precision.Set(k, k, 1)
		g.Set(k, k, 1)
	}
	for _, t := range design {
		x := mat.NewVecDense(dim, r.row(t))
		precision.RankOne(precision, 1/(r.sd*r.sd), x, x)
	}
	if targets != nil {
		g = mat.NewDense(len(targets), dim, slices.Concat(targets...))
	}
	var solved, before, after mat.Dense
	if err := solved.Solve(precision, g.T()); err != nil {
		return math.NaN()
	}
	before.Mul(g, g.T())
	if after.Mul(g, &solved); criterion == oed.A {
		return mat.Trace(&after)
	}
	return math.Log(mat.Det(&before)/mat.Det(&after)) / 2
}

// best returns the optimum of coordinate exchange on a grid, from some random starts.
func (r linearJob) best(s *oed.Study, targets [][]float64) (best []float64) {
	within, rng := s.Design[0].Range, rand.New(rand.NewPCG(1, 1))
	grid := floats.Span(make([]float64, 101), within.Low, within.High)
	of := func(design []float64) float64 { return merit(s.Criterion, r.score(s.Criterion, design, targets)) }
	for range 8 {
		design := make([]float64, len(s.Stages[0]))
		for i := range design {
			design[i] = grid[rng.IntN(len(grid))]
		}
		for turn := range 8 * len(design) {
			merits := make([]float64, len(grid))
			for j, x := range grid {
				design[turn%len(design)] = x
				merits[j] = of(design)
			}
			design[turn%len(design)] = grid[floats.MaxIdx(merits)]
		}
		if best == nil || of(design) > of(best) {
			best = design
		}
	}
	return best
}

func cubic(targets string, coefficients ...[]float64) linearJob {
	return linearJob{`
model: {formula: {y: b1 + b2*t + b3*t^2 + b4*t^3}}
parameters: [{name: b, size: 4, prior: {normal: {mean: 0, sd: 1}}}]
design: [{name: t, range: [-1, 1]}]
observations: [{name: y, noise: {sd: 0.1}}]
batch: 8
targets: ` + targets, 0.1, func(t float64) []float64 { return []float64{1, t, t * t, t * t * t} }, coefficients}
}

func TestLinearTargetsReachTheClosedForm(t *testing.T) {
	heavy(t)
	for name, r := range map[string]linearJob{
		"nuisance":   cubic("[b2]", []float64{0, 1, 0, 0}),
		"two":        cubic("[b1, {name: sum, formula: b1 + b3}]", []float64{1, 0, 0, 0}, []float64{1, 0, 1, 0}),
		"prediction": cubic("[{name: far, observation: y, at: {t: 1.5}}]", []float64{1, 1.5, 2.25, 3.375}),
	} {
		for _, criterion := range []string{"D", "A"} {
			t.Run(name+" "+criterion, func(t *testing.T) {
				if !slices.Contains([]string{"nuisance A", "two D", "prediction A"}, name+" "+criterion) {
					onlyInStudy(t)
				}
				s := loadText(t, r.job, "criterion="+criterion)
				result := run(t, s)
				stage, of := result.Stages[0], func(d []float64) float64 { return merit(s.Criterion, r.score(s.Criterion, d, r.targets)) }
				best, forAll := of(r.best(s, r.targets)), of(r.best(s, nil))
				t.Logf("the design loses %.4f, and that for all parameters %.4f", best-of(chosen(stage)), best-forAll)
				if of(chosen(stage)) < best-allowedLoss || forAll > best-3*allowedLoss {
					t.Errorf("the design is %v", chosen(stage))
				}
				if want := r.score(s.Criterion, chosen(stage), r.targets); off(stage.Score, want) > 1 || len(result.Warnings) > 0 {
					t.Errorf("score %.5g, want %.5g; warnings %q", stage.Score.Value, want, result.Warnings)
				}
				for k, o := range stage.Targets {
					after := math.Sqrt(r.score(oed.A, chosen(stage), r.targets[k:k+1]))
					if math.Abs(o.SD/floats.Norm(r.targets[k], 2)-1) > 0.02 || math.Abs(o.ExpectedSD/after-1) > 0.04 {
						t.Errorf("%+v, but its sd afterwards is %.4g", o, after)
					}
				}
			})
		}
	}
}

func TestAPredictedTargetOnASurrogate(t *testing.T) {
	heavy(t)
	r := cubic("[{name: far, observation: y, at: {t: 1.5}}]", []float64{1, 1.5, 2.25, 3.375})
	s, design := loadText(t, r.job, "method.surrogate=polynomial"), []float64{-1, -0.5, -0.5, 0.5, 0.5, 0.5, 1, 1}
	calls := count(s)
	got, want := evaluate(t, s, design).Designs[0].Score, r.score(oed.D, design, r.targets)
	if !holds(got, want) || width(got) > 0.1 || calls.Load() > 1500 {
		t.Errorf("%.4f in %.4f on %d solves, want %.4f", got.Value, *got.Interval, calls.Load(), want)
	}
}

// After data the stage's prior is a posterior, and the earlier row counts as one more of the batch.
func TestTargetsAfterData(t *testing.T) {
	heavy(t)
	r := cubic("[b2, {name: twice, formula: 2 * b2}]", []float64{0, 1, 0, 0})
	s := loadText(t, r.job, "batch=2", "data=[{t: 0.5, y: 0.7}]")
	got := evaluate(t, s, []float64{-0.5, 1}).Designs[0].Score
	if want := r.score(oed.D, []float64{0.5, -0.5, 1}, r.targets) - r.score(oed.D, []float64{0.5}, r.targets); !holds(got, want) || off(got, want) > 1.5 {
		t.Errorf("%.4f in %.4f, want %.4f", got.Value, *got.Interval, want)
	}
	inference, err := oed.Infer(t.Context(), s, oed.Sampling{}, oed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	last, want := inference.Posterior.SD[4], 2*math.Sqrt(r.score(oed.A, []float64{0.5}, r.targets))
	if _, columns := inference.Samples.Dims(); last.Name != "twice" || math.Abs(last.Value/want-1) > 0.02 || columns != 5 {
		t.Errorf("%v with %d columns of samples, want %.4f", last, columns, want)
	}
}

func TestIntervalsHoldAmongTenNuisanceParameters(t *testing.T) {
	heavy(t)
	r := linearJob{`
model: {formula: {y: "a*t^3 + n1 + n2*t + 0.002*(n3*sin(t) + n4*cos(t) + n5*sin(2*t) + n6*cos(2*t) + n7*sin(3*t) + n8*cos(3*t) + n9*sin(4*t) + n10*cos(4*t))"}}
parameters: [{name: a, prior: {normal: {mean: 0, sd: 1}}}, {name: n, size: 10, prior: {normal: {mean: 0, sd: 1}}}]
design: [{name: t, range: [-2, 2]}]
observations: [{name: y, noise: {sd: 0.005}}]
batch: 8
targets: [a]`, 0.005, func(t float64) []float64 {
		row := []float64{t * t * t, 1, t}
		for k := 1.0; k <= 4; k++ {
			row = append(row, 0.002*math.Sin(k*t), 0.002*math.Cos(k*t))
		}
		return row
	}, [][]float64{append([]float64{1}, make([]float64, 10)...)}}
	design := []float64{-2, -1.4, -0.6, 0.6, 1.4, 1.5, 2, 2}
	truth := r.score(oed.D, design, r.targets)
	if truth < 6 {
		t.Fatalf("the gain is only %g", truth)
	}
	checkCoverage(t, loadText(t, r.job), design, truth, seeds(3, 200))
}

// The datum is a function of the target alone, so it tells as much of that as of all parameters. The target is
// bent in the parameters, and is not monotone in either.
func TestABentTargetGainsWhatItsOwnMeasurementDoes(t *testing.T) {
	heavy(t)
	const job = `
model: {formula: {y: x * (a * b + sin(2 * a))}}
parameters: [{name: a, prior: {normal: {mean: 0.5, sd: 1}}}, {name: b, prior: {uniform: [-1, 2]}}]
design: [{name: x, range: [0, 1]}]
observations: [{name: y, noise: {sd: 0.2}}]
method: {precision: 0.02}
`
	all := evaluate(t, loadText(t, job), []float64{1}).Designs[0].Score
	got := evaluate(t, loadText(t, job+"targets: [{name: q, formula: a * b + sin(2 * a)}]"), []float64{1}).Designs[0].Score
	if !holds(got, all.Value) || math.Abs(got.Value-all.Value) > 0.02 {
		t.Errorf("%.4f in %.4f, want %.4f", got.Value, *got.Interval, all.Value)
	}
}

// One model predicts 0, and the other x·(2 - x).
func TestRivalModels(t *testing.T) {
	heavy(t)
	const job = `
model: {formula: {y: which * x * (2 - x) + 0 * other}}
parameters: [{name: which, prior: {categorical: [0.7, 0.3]}}, {name: other, prior: {normal: {mean: 0, sd: 1}}}]
design: [{name: x, range: [0, 2]}]
observations: [{name: y, noise: {sd: 0.5}}]
targets: [which]
`
	result := run(t, loadText(t, job, "data=[{x: 0.5, y: 0.6}]"))
	odds := 0.3 * distuv.Normal{Mu: 0.75, Sigma: 0.5}.Prob(0.6) / (0.7 * distuv.Normal{Sigma: 0.5}.Prob(0.6))
	if got := result.Start.Probabilities["which"]; math.Abs(got[1]-odds/(1+odds)) > 0.005 {
		t.Errorf("the probabilities are %v, and their odds %g", got, odds)
	}
	if x := chosen(result.Stages[0])[0]; math.Abs(x-1) > 0.15 || len(result.Warnings) > 0 {
		t.Errorf("the models differ most at 1, not %g; warnings %q", x, result.Warnings)
	}
	// Thirty readings leave no doubt, so a campaign gains the prior's entropy.
	r, want := rehearse(t, loadText(t, job, "batch=30"), 64), -0.7*math.Log(0.7)-0.3*math.Log(0.3)
	if r.Gain.Interval[0] > want || r.Gain.Interval[1] < want || r.Gain.Interval[1] > 1 {
		t.Errorf("the rehearsal gains %.3f, want %.3f", r.Gain, want)
	}
}

func TestARehearsalCountsOnlyWhatItsTargetsGain(t *testing.T) {
	heavy(t)
	r := cubic("[b2]", []float64{0, 1, 0, 0})
	got := rehearse(t, loadText(t, r.job), 16)
	want := r.score(oed.D, mat.Col(nil, 6, got.Experiments)[:8], r.targets)
	if got.Gain.Interval[0] > want || got.Gain.Interval[1] < want || got.Gain.Interval[1] > want+1 {
		t.Errorf("%.3f, want %.3f", got.Gain, want)
	}
}
