package laplace

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const sd = 0.2

func evaluator(t *testing.T, p *evaluate.Problem) *evaluate.Evaluator {
	t.Helper()
	e, err := p.Evaluator(t.Context(), task.StandIns{})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// linePrecision returns the entries and the determinant of the posterior's precision for methodtest.Line.
func linePrecision(design []float64) (a, b, c, det float64) {
	a, c = 1, 1
	for _, e := range design {
		a, b, c = a+1/(sd*sd), b+e/(sd*sd), c+e*e/(sd*sd)
	}
	return a, b, c, a*c - b*b
}

// The designs differ in one experiment, in several and in size, so that each kind of update is made.
func TestScoresOfALine(t *testing.T) {
	designs := [][]float64{{0, 1, 1}, {0, 0.5, 1}, {0, 0.25, 1}, {1, 0.25, 0}, {0.3}, {1, 1, 1, 0, 0}, {0, 1, 1}}
	p := methodtest.Line(sd)
	for _, name := range []string{"D", "A"} {
		o := NewObjective(evaluator(t, p), task.Known{}, methodtest.Criterion(name, p), qmc.Normal(4, 2, 1).RawMatrix())
		scores, err := o.Scores(t.Context(), designs)
		if err != nil || !o.Linear([]float64{0, 0.5}) {
			t.Fatalf("%s: the line is not seen as linear; error %v", name, err)
		}
		for i, design := range designs {
			a, _, c, det := linePrecision(design)
			if want := map[string]float64{"D": math.Log(det) / 2, "A": (a + c) / det}[name]; math.Abs(scores[i]/want-1) > 1e-9 {
				t.Errorf("%s at %v is %g, not %g", name, design, scores[i], want)
			}
		}
	}
}

func TestScoreIsTheMeanOverTheSamples(t *testing.T) {
	p := methodtest.Problem(1, likelihood.Scale{Absolute: sd}, func(e float64, m []float64) float64 { return math.Exp(e * m[0]) })
	samples, want := []float64{-1, 0.5, 2}, 0.0
	for _, m := range samples {
		want += math.Log1p(math.Exp(2*m)/(sd*sd)) / 2 / float64(len(samples))
	}
	o := NewObjective(evaluator(t, p), task.Known{}, methodtest.Criterion("D", p), dense.OneColumn(samples))
	scores, err := o.Scores(t.Context(), [][]float64{{1}})
	if err != nil || math.Abs(scores[0]-want) > Step || o.Linear([]float64{1}) {
		t.Errorf("got %v and %v, for %g", scores, err, want)
	}
}

// For a line, log p(y | z) - log p(y) less the two controls is the expected gain, at every sample.
func TestControlsLeaveNoVarianceInALine(t *testing.T) {
	design, points := []float64{0, 0.7, 1}, qmc.Normal(8, 5, 1).RawMatrix()
	z, eps := dense.Columns(points, 0, 2), dense.LastColumns(points, 3)
	ofNoise, ofSample := Controls(evaluator(t, methodtest.Line(sd)), task.Known{}, design, nil, z, eps)
	a, b, c, det := linePrecision(design)
	for s := range z.Rows {
		// By Woodbury's identity, yᵀ Cov(y)⁻¹ y is yᵀy/sd² - hᵀP⁻¹h for h = Xᵀy/sd².
		var squares, h0, h1 float64
		for j, e := range design {
			noise := dense.Row(eps, s)[j]
			y := (dense.Row(z, s)[0]+e*dense.Row(z, s)[1])/sd + noise
			squares, h0, h1 = squares+y*y-noise*noise, h0+y/sd, h1+e*y/sd
		}
		excess := (squares - (c*h0*h0-2*b*h0*h1+a*h1*h1)/det) / 2
		if got := ofNoise[s] + ofSample[s]; math.Abs(got-excess) > 1e-8 {
			t.Errorf("sample %d gains %g more than the mean, but its controls say %g", s, excess, got)
		}
	}
}
