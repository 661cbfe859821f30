// Package studytest serves the tests that run whole studies. It has problems whose answers have closed forms.
package studytest

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Standard returns a study with standard normal parameters p0, p1, …, and observations y0, y1, …, all of which it selects.
func Standard(model forward.Model, parameters, observations int, noise oed.Noise) *oed.Study {
	s := &oed.Study{Problem: oed.Problem{Model: model}, Select: observations, Seed: 1}
	for k := range parameters {
		s.Parameters = append(s.Parameters, oed.Parameter{Name: fmt.Sprint("p", k), Prior: oed.Normal{SD: 1}})
	}
	for o := range observations {
		s.Observations = append(s.Observations, oed.Observation{Name: fmt.Sprint("y", o), Noise: noise})
	}
	return s
}

// Selected returns the places of the observations that a stage selects.
func Selected(s *oed.Study, stage oed.StageResult) (places []int) {
	for _, name := range stage.Selected {
		places = append(places, slices.Index(s.ObservationNames(), name))
	}
	return places
}

// Sensors are the model y = Gθ + ε, with standard normal θ and noise of unit variances. Their methods take
// experiments, each of which lists the sensors that it reads.
type Sensors struct {
	G [][]float64
	// Correlation, if set, is that of the noise within an experiment.
	Correlation [][]float64
}

// Solve is the model, as a forward.Func.
func (l Sensors) Solve(_, params, out []float64) error {
	for o, row := range l.G {
		out[o] = floats.Dot(row, params)
	}
	return nil
}

// Study returns the one that selects so many of them.
func (l Sensors) Study(count int) *oed.Study {
	s := Standard(forward.Func(l.Solve), len(l.G[0]), len(l.G), oed.Noise{SD: 1})
	s.Select, s.NoiseCorrelation = count, l.Correlation
	return s
}

// noise returns the covariance C of the readings' errors.
func (l Sensors) noise(experiments [][]int) *mat.SymDense {
	c, first := mat.NewSymDense(len(slices.Concat(experiments...)), nil), 0
	for _, sensors := range experiments {
		for i, a := range sensors {
			c.SetSym(first+i, first+i, 1)
			for j := 0; j < i && l.Correlation != nil; j++ {
				c.SetSym(first+i, first+j, l.Correlation[a][sensors[j]])
			}
		}
		first += len(sensors)
	}
	return c
}

// Whitened returns L⁻¹G, and the factor LLᵀ = C + GGᵀ of the readings' covariance.
func (l Sensors) Whitened(experiments ...[]int) (rows *mat.Dense, factor *mat.Cholesky) {
	data := l.noise(experiments)
	rows, factor = mat.NewDense(data.SymmetricDim(), len(l.G[0]), nil), &mat.Cholesky{}
	for i, o := range slices.Concat(experiments...) {
		rows.SetRow(i, l.G[o])
	}
	data.SymRankK(data, 1, rows)
	factor.Factorize(data)
	var lower mat.TriDense
	factor.LTo(&lower)
	_ = lower.SolveTo(rows, false, rows) // the noise keeps it regular
	return rows, factor
}

// Gain returns the information about θ, ½ log det(C + GGᵀ) - ½ log det C.
func (l Sensors) Gain(experiments ...[]int) float64 {
	_, factor := l.Whitened(experiments...)
	ofNoise, _ := mat.LogDet(l.noise(experiments))
	return (factor.LogDet() - ofNoise) / 2
}

// Covariance returns that of the posterior, which is I less the Gram matrix of the whitened rows.
func (l Sensors) Covariance(experiments ...[]int) *mat.SymDense {
	rows, _ := l.Whitened(experiments...)
	c := mat.NewSymDense(len(l.G[0]), nil)
	c.SymOuterK(-1, rows.T())
	for k := range l.G[0] {
		c.SetSym(k, k, 1+c.At(k, k))
	}
	return c
}

// Left returns the variance that is left of a·θ.
func (l Sensors) Left(a []float64, experiments ...[]int) float64 {
	rows, _ := l.Whitened(experiments...)
	var seen mat.VecDense
	seen.MulVec(rows, mat.NewVecDense(len(a), a))
	return floats.Dot(a, a) - mat.Dot(&seen, &seen)
}
