package posterior

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

var answers = map[task.Kind]methodtest.Answer{
	task.PosteriorDraw: Draws, task.PosteriorRatio: Ratios, task.Predictions: Predictions,
	task.Reweigh: smc.Likelihoods, task.Move: smc.Moves,
}

// With y(0) = 1 and y(1) = 0 at noise ½, the precision is [[9, 4], [4, 5]] and its product with the
// mean is (4, 0).
func TestTwoStagesGiveTheConjugatePosterior(t *testing.T) {
	env := methodtest.Env(methodtest.Line(0.5), 1, answers)
	known := Restore(env.Study, NewHistory(env.Problem), State{})
	first := known
	var s Sample
	for _, row := range [][]float64{{0, 1}, {1, 0}} {
		next, err := known.Condition(t.Context(), env, task.StandIns{}, known.History().With(dense.OneRow(row)))
		if err == nil {
			known, s, err = next.Settle(t.Context(), env, task.StandIns{})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	mean, sd := []float64{20.0 / 29, -16.0 / 29}, []float64{math.Sqrt(5.0 / 29), math.Sqrt(9.0 / 29)}
	kl := (14.0/29 + floats.Dot(mean, mean) - 2 + math.Log(29)) / 2
	m := s.Marginals(env.Problem.Prior.Parameters(s.Z), 0.5)
	if !floats.EqualApprox(m.Mean, mean, 0.003) || !floats.EqualApprox(m.SD, sd, 0.003) || !floats.EqualApprox(m.Quantiles[0], mean, 0.01) {
		t.Errorf("%+v, want %v ± %v", m, mean, sd)
	}
	if c := s.Correlation(env.Problem.Prior)[0][1]; math.Abs(s.KL()-kl) > 0.005 || math.Abs(c+4/math.Sqrt(45)) > 0.005 {
		t.Errorf("divergence %g for %g, correlation %g", s.KL(), kl, c)
	}
	if first.Known().Prior != nil || first.History().Rows.Rows != 0 {
		t.Error("conditioning changed the prior")
	}
	chain, err := Metropolis(t.Context(), env, known, 20_000)
	if err != nil || math.Abs(stat.Mean(dense.Column(chain.Z, 1), nil)-mean[1]) > 0.02 {
		t.Errorf("the chain's mean is off, or %v", err)
	}
	if _, err := Diagnose(t.Context(), env, task.StandIns{}, known, s); err != nil || len(env.Warnings.List()) > 0 {
		t.Errorf("%q, %v", env.Warnings.List(), err)
	}
}

func TestStretchKeepsTheMoments(t *testing.T) {
	z := qmc.Normal(1<<16, 1, 1).RawMatrix()
	w, logMean, _ := dense.Weights(Stretch(z))
	if m := stat.MomentAbout(4, z.Data, 0, w); math.Abs(logMean) > 1e-3 || math.Abs(m-3) > 0.01 || floats.Max(z.Data) < 6 {
		t.Errorf("mass %g, fourth moment %g, reach %g", math.Exp(logMean), m, floats.Max(z.Data))
	}
}
