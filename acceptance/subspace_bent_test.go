package acceptance

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/internal/studytest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file holds nonlinear studies of many parameters to quadrature.

// A bent model is y = f(u) + bowl·(|v|² - E|v|²), where u is the parameters' part along one direction, and v the rest.
type bent struct {
	f, slope func(u float64) float64
	bowl     float64
	along    []float64
}

const bentParameters = 240

func newBent(f, slope func(float64) float64, bowl float64) bent {
	along := standardNormals(bentParameters, 1)
	floats.Scale(1/floats.Norm(along, 2), along)
	return bent{f, slope, bowl, along}
}

func (b bent) Solve(_ context.Context, _, params, out []float64) error {
	u := floats.Dot(b.along, params)
	out[0] = b.f(u) + b.bowl*(floats.Dot(params, params)-u*u-(bentParameters-1))
	return nil
}

type bentWithGradients struct{ bent }

func (b bentWithGradients) Gradients(_ context.Context, _, params []float64, _ []int, out [][]float64) error {
	u := floats.Dot(b.along, params)
	floats.AddScaled(floats.ScaleTo(out[0], 2*b.bowl, params), b.slope(u)-2*b.bowl*u, b.along)
	return nil
}

func (b bent) models() map[string]forward.Model {
	return map[string]forward.Model{"from solves": b, "from derivatives": bentWithGradients{b}}
}

// nodes returns those of a quadrature of the prior: u, the prediction and the weight.
func (b bent) nodes() (u, predicted, w []float64) {
	rests := []float64{bentParameters - 1}
	if b.bowl != 0 {
		rests = floats.Span(make([]float64, 60), 140, 370)
	}
	for _, x := range floats.Span(make([]float64, 401), -5, 5) {
		for _, rest := range rests {
			u, predicted = append(u, x), append(predicted, b.f(x)+b.bowl*(rest-(bentParameters-1)))
			w = append(w, distuv.UnitNormal.Prob(x)*distuv.ChiSquared{K: bentParameters - 1}.Prob(rest))
		}
	}
	floats.Scale(1/floats.Sum(w), w)
	return u, predicted, w
}

// scores returns the gain, and the variance that is left of u, by a sum over equally spaced data.
func (b bent) scores(data []float64, density func(y, predicted float64) float64) (gain, left float64) {
	u, predicted, w := b.nodes()
	for _, y := range data {
		var evidence, first, second float64
		for i, p := range predicted {
			if l := density(y, p) * (data[1] - data[0]); l > 1e-30 {
				evidence, first, second = evidence+w[i]*l, first+w[i]*l*u[i], second+w[i]*l*u[i]*u[i]
				gain += w[i] * l * math.Log(l)
			}
		}
		if evidence > 0 {
			gain, left = gain-evidence*math.Log(evidence), left+second-first*first/evidence
		}
	}
	return gain, left
}

const bentSD = 0.2

func bentDensity(y, predicted float64) float64 {
	return math.Exp(-(y-predicted)*(y-predicted)/(2*bentSD*bentSD)) / (bentSD * math.Sqrt(2*math.Pi))
}

var (
	// A parabola gives most data two causes.
	parabola = newBent(func(u float64) float64 { return u + 0.6*u*u }, func(u float64) float64 { return 1 + 1.2*u }, 0)
	// A bowl has a part that no few directions hold, and that is three times the noise.
	bowl = newBent(func(u float64) float64 { return 3 * u }, func(float64) float64 { return 3 }, 0.03)
)

func TestBentScoresInTheSubspace(t *testing.T) {
	heavy(t)
	for shape, b := range map[string]bent{"parabola": parabola, "bowl": bowl} {
		gain, left := b.scores(floats.Span(make([]float64, 300), -20, 22), bentDensity)
		for name, model := range b.models() {
			t.Run(shape+" "+name, func(t *testing.T) {
				s := studytest.Standard(model, bentParameters, 1, oed.Noise{SD: bentSD})
				checkHolds(t, run(t, s).Stages[0].Score, gain, 0.1)
			})
		}
		t.Run(shape+" A on a target", func(t *testing.T) {
			s := studytest.Standard(b, bentParameters, 1, oed.Noise{SD: bentSD})
			s.Criterion, s.Targets = oed.A, []oed.Target{{Name: "u", Formula: func(params []float64) float64 { return floats.Dot(b.along, params) }}}
			checkHolds(t, run(t, s).Stages[0].Score, left, 0.2*left)
		})
	}
}

func TestCountsInTheSubspace(t *testing.T) {
	heavy(t)
	b := newBent(func(u float64) float64 { return math.Exp(2 + 0.6*u) }, nil, 0)
	gain, _ := b.scores(floats.Span(make([]float64, 301), 0, 300), func(y, rate float64) float64 { return distuv.Poisson{Lambda: rate}.Prob(y) })
	checkHolds(t, run(t, studytest.Standard(b, bentParameters, 1, oed.Noise{Family: oed.Poisson})).Stages[0].Score, gain, 0.1)
}

func TestBentPosteriorsInTheSubspace(t *testing.T) {
	heavy(t)
	const measured = 0.9
	for shape, b := range map[string]bent{"parabola": parabola, "bowl": bowl} {
		u, predicted, w := b.nodes()
		for i, p := range predicted {
			w[i] *= bentDensity(measured, p)
		}
		mean := stat.Mean(u, w)
		sd := math.Sqrt(stat.MomentAbout(2, u, mean, w))
		for name, model := range b.models() {
			t.Run(shape+" "+name, func(t *testing.T) {
				s := studytest.Standard(model, bentParameters, 1, oed.Noise{SD: bentSD})
				s.Data = []oed.Experiment{{Data: []float64{measured}}}
				got, err := oed.Infer(t.Context(), s, oed.Sampling{}, oed.Options{})
				if err != nil {
					t.Fatal(err)
				}
				var along mat.VecDense
				along.MulVec(got.Samples, mat.NewVecDense(bentParameters, b.along))
				gotMean, gotSD := stat.MeanStdDev(along.RawVector().Data, nil)
				t.Logf("%.3f ± %.3f for %.3f ± %.3f, at an effective share of %.2f", gotMean, gotSD, mean, sd, got.Posterior.ESS)
				if math.Abs(gotMean-mean) > 0.1*sd || math.Abs(gotSD/sd-1) > 0.1 || len(got.Warnings) > 0 {
					t.Errorf("that is off, or warns: %q", got.Warnings)
				}
				if evidence := *got.Posterior.LogEvidence; math.Abs(evidence-math.Log(floats.Sum(w))) > 0.15 {
					t.Errorf("the log evidence is %.3f, not %.3f", evidence, math.Log(floats.Sum(w)))
				}
			})
		}
	}
}

// A second measurement must not lose the mode that the first one left.
func TestTheSubspaceKeepsAModeOverStages(t *testing.T) {
	heavy(t)
	s := studytest.Standard(bentWithGradients{parabola}, bentParameters, 1, oed.Noise{SD: bentSD})
	s.Stages = []oed.Stage{s.Batch(1), s.Batch(1)}
	s.Measured = [][]oed.Experiment{{{Data: []float64{0.9}}}, {{Data: []float64{0.7}}}}
	u, predicted, w := parabola.nodes()
	for i, p := range predicted {
		w[i] *= bentDensity(0.9, p) * bentDensity(0.7, p)
	}
	if got, want := floats.Dot(run(t, s).Stages[1].Posterior.Mean.Floats(), parabola.along), stat.Mean(u, w); math.Abs(got-want) > 0.1 {
		t.Errorf("the mean is %.3f, not %.3f", got, want)
	}
}

// Only the odd sensor moves a posterior mean, though its signal is not the largest.
func TestABentChoiceUnderAInTheSubspace(t *testing.T) {
	heavy(t)
	s := studytest.Standard(forward.Func(func(_, params, out []float64) error {
		out[0], out[1], out[2] = 3*params[0]*params[0], math.Tanh(params[1])+params[1], math.Cos(params[2])
		return nil
	}), bentParameters, 3, oed.Noise{SD: 0.05})
	s.Criterion, s.Select = oed.A, 1
	stage := run(t, s).Stages[0]
	// The even sensors leave their parameter's mean at 0, and so its variance.
	if !slices.Equal(stage.Selected, []string{"y1"}) {
		t.Errorf("it selects %v", stage.Selected)
	}
	checkHolds(t, stage.Score, bentParameters-1+0.001, 1)
}
