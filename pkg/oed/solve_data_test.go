package oed

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/formula"
)

func TestLogLikelihoodOfEachNoise(t *testing.T) {
	model, err := formula.New([]string{"x"}, []string{"m"}, []string{"m * x", "m * x"})
	if err != nil {
		t.Fatal(err)
	}
	// The prediction is 0.5.
	normal := func(r, sd float64) float64 { return -r*r/(2*sd*sd) - math.Log(2*math.Pi*sd*sd)/2 }
	missing := math.NaN()
	for name, c := range map[string]struct {
		noise       Noise
		correlation [][]float64
		data        []float64
		want        float64
	}{
		"gaussian":   {Noise{SD: 2}, nil, []float64{1.5, missing}, normal(1, 2)},
		"logarithm":  {Noise{SD: 2, Log: true}, nil, []float64{3, missing}, normal(math.Log(6), 2) - math.Log(3)},
		"estimated":  {Noise{SDOf: func(_, m []float64) float64 { return m[0] }}, nil, []float64{1.5, missing}, normal(1, 0.25)},
		"own sd":     {Noise{SD: 2, SDColumn: "sd"}, nil, []float64{1.5, 0.5, 3}, normal(1, 3) + normal(0, 3)},
		"cauchy":     {Noise{SD: 1, Family: StudentNoise, DOF: 1}, nil, []float64{1.5, missing}, -math.Log(2 * math.Pi)},
		"poisson":    {Noise{Family: Poisson}, nil, []float64{3, 0}, math.Log(0.125/6) - 1},
		"binomial":   {Noise{Family: Binomial, Trials: 4}, nil, []float64{2, missing}, math.Log(6.0 / 16)},
		"geometric":  {Noise{Family: NegativeBinomial, Dispersion: 1}, nil, []float64{2, missing}, math.Log(2.0 / 27)},
		"censored":   {Noise{SD: 2, Log: true, Limits: &Range{0.5, 9}}, nil, []float64{0.5, missing}, math.Log(0.5)},
		"correlated": {Noise{SD: 1}, [][]float64{{1, 0.6}, {0.6, 1}}, []float64{1.5, 0.5}, normal(1, 1) + normal(0.6, 0.8)},
	} {
		e := Experiment{Design: []float64{2}, Data: c.data}
		study := &Study{Data: []Experiment{e, e}, Problem: Problem{
			Model: model, Parameters: []Parameter{{"m", Uniform{0.3, 0.4}}}, Design: []Variable{{"x", Range{1, 2}}},
			Observations: []Observation{{"a", c.noise}, {"b", c.noise}}, NoiseCorrelation: c.correlation,
		}}
		got, err := SolveAtData(t.Context(), study, []float64{0.25}, Options{})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if math.Abs(*got.LogLikelihood-2*c.want) > 1e-9 || len(got.Rows) != 2 || got.Rows[1][2] != (Value{"b", 0.5}) {
			t.Errorf("%s: got %v and %v, want %v", name, got.Rows, *got.LogLikelihood, 2*c.want)
		}
	}
}

// A dosed model gives m·dose·time, and one solve serves every time.
type dosed struct{ solves *atomic.Int64 }

type dosedSweeper struct{ dosed }

func (d dosed) Solve(ctx context.Context, design, params, out []float64) error {
	return dosedSweeper{d}.Sweep(ctx, [][]float64{design}, params, [][]float64{out})
}

func (d dosed) Swept() ([]int, forward.Sweeper) { return []int{1}, dosedSweeper{d} }

func (d dosedSweeper) Sweep(_ context.Context, designs [][]float64, params []float64, out [][]float64) error {
	d.solves.Add(1)
	for i, design := range designs {
		out[i][0] = params[0] * designs[0][0] * design[1]
	}
	return nil
}

func TestRowsOfDataShareSolves(t *testing.T) {
	model := dosed{new(atomic.Int64)}
	study := &Study{Problem: Problem{
		Model: model, Parameters: []Parameter{{"m", Normal{SD: 1}}}, Design: []Variable{{"dose", Range{0, 1}}, {"time", Range{0, 9}}},
		Observations: []Observation{{"y", Noise{SD: 1}}},
	}}
	if _, err := SolveAtData(t.Context(), study, []float64{3}, Options{}); !errors.Is(err, ErrInput) {
		t.Errorf("without data the error is %v", err)
	}
	for i := range 10 {
		study.Data = append(study.Data, Experiment{Design: []float64{float64(1 + i%2), float64(i)}, Data: []float64{0}})
	}
	got, err := SolveAtData(t.Context(), study, []float64{3}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range got.Rows {
		if row[2].Value != 3*row[0].Value*row[1].Value {
			t.Errorf("predicted %v", row)
		}
	}
	if n := model.solves.Load(); n != 2 {
		t.Errorf("two doses took %d solves", n)
	}
}
