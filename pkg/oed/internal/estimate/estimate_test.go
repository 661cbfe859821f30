package estimate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/joint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

func newEstimator(p *evaluate.Problem, name string, experiments int) *Estimator {
	env := methodtest.Env(p, experiments, map[task.Kind]methodtest.Answer{
		task.Score: Scores, task.JointDraw: joint.Draws, task.JointRatio: joint.Ratios,
	})
	c := methodtest.Criterion(name, p).Given(func() dense.Matrix { return qmc.Normal(1024, p.Prior.Dim(), 1).RawMatrix() })
	return &Estimator{Env: env, Criterion: c, Base: task.Task{Stage: env.Stages[0]}}
}

func expect(t *testing.T, e *Estimator, design []float64, size Sizes, truth, width float64) {
	t.Helper()
	estimates, err := e.Estimate(t.Context(), task.Refined, [][]float64{design}, size, 1)
	if err != nil {
		t.Fatal(err)
	}
	if low, high := estimates[0].Interval(); !(low <= truth && truth <= high && high-low < width*e.Criterion.Unit(truth)) {
		t.Errorf("%s: %g to %g, for %g", e.Criterion.Name(), low, high, truth)
	}
}

// lineScores returns both criteria of a line that is read at 0 and 1.
func lineScores(sd float64) map[string]float64 {
	w := 1 / (sd * sd)
	det := (1+2*w)*(1+w) - w*w
	return map[string]float64{"D": math.Log(det) / 2, "A": (2 + 3*w) / det}
}

func TestEachProposalBracketsTheClosedForm(t *testing.T) {
	design := []float64{0, 1}
	for name, truth := range lineScores(0.5) {
		expect(t, newEstimator(methodtest.Line(0.5), name, 2), design, Sizes{Groups: 16, Outer: 512, Pool: 1024}, truth, 0.04)
	}
	// At 9 nats a pool of 64 is of no use.
	size := Sizes{Groups: 16, Outer: 512, Pool: 64, Inner: 32, AlwaysInner: true}
	for name, truth := range lineScores(0.01) {
		e := newEstimator(methodtest.Line(0.01), name, 2)
		e.Linearised = true
		expect(t, e, design, size, truth, 0.1)
		e.Base.Stage, e.Linearised = space.Stage{space.Point([]float64{0}), space.Point([]float64{1})}, false
		state, err := joint.Build(t.Context(), e.Env, e.Base, true)
		if err != nil {
			t.Fatal(err)
		}
		e.Base.Map = state.Map
		expect(t, e, design, size, truth, 0.1)
	}
}

// bare is a noise family that the method has never seen, and that has no optional method.
type bare struct{ likelihood.Family }

func TestANewNoiseFamilyNeedsNothingElse(t *testing.T) {
	const b = 0.3
	noise := distuv.Laplace{Scale: b}
	// The gain is the entropy of a normal-Laplace convolution, less that of the noise.
	entropy := quad.Fixed(func(y float64) float64 {
		p := math.Exp(1/(2*b*b)) / (2 * b) * (math.Exp(-y/b)*dense.NormalCDF(y-1/b) + math.Exp(y/b)*dense.NormalCDF(-y-1/b))
		return -p * math.Log(p)
	}, -12, 12, 400, nil, 0)
	p := methodtest.Problem(1, likelihood.Scale{}, func(e float64, m []float64) float64 { return e * m[0] })
	p.Noise = likelihood.New([]likelihood.Observation{{Family: bare{likelihood.Laplace}, Scale: likelihood.Scale{Absolute: b}}}, 1, nil)
	e := newEstimator(p, "D", 1)
	e.Linearised = true
	expect(t, e, []float64{1}, Sizes{Groups: 16, Outer: 512, Pool: 256, Inner: 8}, entropy-noise.Entropy(), 0.03)
}

func TestMixtureIsTheDensityOfItsDraws(t *testing.T) {
	// The posterior of m² = 1 at noise 0.1 has modes near ±1, each with the precision 1 + (2/0.1)².
	p := methodtest.Problem(1, likelihood.Scale{Absolute: 0.1}, func(_ float64, m []float64) float64 { return m[0] * m[0] })
	evaluator, _ := p.Evaluator(t.Context(), task.StandIns{})
	n := &nested{group: &group{evaluator: evaluator}, likelihood: p.Noise.Likelihood(), design: []float64{0}}
	m := newMixture(n.findModes(dense.OneColumn([]float64{-2, 0.5, 1.5}), dense.OneColumn([]float64{1, 1, 1})))
	if len(m.parts) != 2 || !floats.EqualApprox(m.shares, []float64{0.5, 0.5}, 0.02) {
		t.Fatalf("%d modes with the shares %v", len(m.parts), m.shares)
	}
	for _, part := range m.parts {
		if math.Abs(math.Abs(part.mode[0])-math.Sqrt(0.995)) > 0.002 || math.Abs(part.root.Data[0]-20) > 0.5 {
			t.Errorf("a mode at %v with the root %v", part.mode, part.root.Data)
		}
	}
	density := func(x float64) float64 { return math.Exp(m.logDensity([]float64{x})) }
	below := 0.0
	for _, x := range dense.ToRows(qmc.Normal(1<<14, 2, 1).RawMatrix()) {
		m.draw(x[:1], dense.NormalCDF(x[1]))
		if x[0] < 1.05 {
			below += 1.0 / (1 << 14)
		}
	}
	whole, part := quad.Fixed(density, -4, 4, 2000, nil, 0), quad.Fixed(density, -4, 1.05, 2000, nil, 0)
	if math.Abs(whole-1) > 1e-6 || math.Abs(part-below) > 0.002 {
		t.Errorf("the mass is %g, and %g below 1.05, where %g of the draws lie", whole, part, below)
	}
}

// Turning a standard normal point by an angle that depends on its radius leaves it standard normal. So this
// model gains as much as a linear one, though its posterior is a thin, bent ridge.
func TestRidgeBracketsTheClosedForm(t *testing.T) {
	const sd = 0.002
	p := methodtest.Problem(2, likelihood.Scale{Absolute: sd}, func(_ float64, m []float64) float64 {
		sin, cos := math.Sincos((m[0]*m[0] + m[1]*m[1]) / 32)
		return cos*m[0] - sin*m[1]
	})
	e := newEstimator(p, "D", 1)
	e.Linearised = true
	size := Sizes{Groups: 16, Outer: 128, Pool: 256, Inner: 48, Starts: 4, Ridge: true, Control: true, AlwaysInner: true}
	expect(t, e, []float64{0}, size, math.Log1p(1/(sd*sd))/2, 0.1)
}
