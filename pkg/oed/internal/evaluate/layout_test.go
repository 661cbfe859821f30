package evaluate_test

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/methodtest"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// dosed is a model of a time and a dose, which fails where its parameter is below -dose.
type dosed struct{}

func (dosed) Solve(_ context.Context, design, params, out []float64) error {
	root := math.Sqrt(design[1] + params[0])
	out[0], out[1] = root+design[0], root*design[0]
	return nil
}

// oneDose reads all designs at the dose of the first, so it is wrong for any that should not share it.
type oneDose struct{ dosed }

func (m oneDose) Sweep(ctx context.Context, designs [][]float64, params []float64, out [][]float64) error {
	for i, design := range designs {
		_ = m.Solve(ctx, []float64{design[0], designs[0][1]}, params, out[i])
	}
	return nil
}

type batchedDose struct{ oneDose }

func (m batchedDose) Batch(ctx context.Context, designs, params, out *mat.Dense) {
	for i := range out.RawMatrix().Rows {
		if !math.IsNaN(out.At(i, 0)) {
			panic("out does not hold NaN")
		}
		pairs := func(a *mat.Dense) [][]float64 { return slices.Collect(slices.Chunk(a.RawRowView(i), 2)) }
		_ = m.Sweep(ctx, pairs(designs), params.RawRowView(i), pairs(out))
	}
}

type sweptInTime struct {
	dosed
	sweeper forward.Sweeper
}

func (m sweptInTime) Swept() ([]int, forward.Sweeper) { return []int{0}, m.sweeper }

func dosedEvaluator(t *testing.T, m forward.Model) *evaluate.Evaluator {
	p, noise := methodtest.Problem(1, likelihood.Scale{}, nil), likelihood.Observation{Scale: likelihood.Scale{Absolute: 1}}
	p.Model, p.Design, p.Observations = m, []string{"time", "dose"}, []string{"sum", "product"}
	p.Noise = likelihood.New([]likelihood.Observation{noise, noise}, 2, nil)
	e, err := p.Evaluator(t.Context(), task.StandIns{})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func sameBits(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) })
}

// The shapes reach every way to fill a batch: one solve, few, and more than a batch holds.
func TestExperimentsShareSolvesAndKeepTheirPlaces(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ experiments, times, doses, points int }{
		{1, 1, 1, 3}, {500, 300, 1, 5}, {12, 4, 3, 1100}, {90, 5, 40, 30}, {3000, 2, 9000, 3},
	} {
		var designs []float64
		doses := map[float64]bool{}
		for range c.experiments {
			dose := 1 + float64(rng.IntN(c.doses))/float64(c.doses)
			designs, doses[dose] = append(designs, float64(rng.IntN(c.times)), dose), true
		}
		z, want := dense.New(c.points, 1), dense.New(c.points, 2*c.experiments)
		for i := range z.Data {
			z.Data[i] = -1.5 + 3*float64(i)/float64(c.points)
			for j := range c.experiments {
				_ = dosed{}.Solve(t.Context(), designs[2*j:], z.Data[i:], dense.Row(want, i)[2*j:])
			}
		}
		single, batched := dosedEvaluator(t, sweptInTime{sweeper: oneDose{}}), dosedEvaluator(t, sweptInTime{sweeper: batchedDose{}})
		for _, e := range []*evaluate.Evaluator{single, batched} {
			if !sameBits(e.PredictAt(designs, z).Data, want.Data) || e.Tally.Solves != int64(len(doses)*c.points) {
				t.Errorf("%+v: wrong predictions, or %d solves for %d doses", c, e.Tally.Solves, len(doses))
			}
		}
		if single.Tally.Failed == 0 || !reflect.DeepEqual(single.Tally, batched.Tally) {
			t.Errorf("%+v: %d failures, and %d in batches, or in another order", c, single.Tally.Failed, batched.Tally.Failed)
		}
		e := dosedEvaluator(t, sweptInTime{sweeper: oneDose{}})
		got, _ := evaluate.Solves(e, task.Task{Designs: dense.View(c.experiments, 2, designs), Rows: z})
		if !sameBits(got.Data, want.Data) || e.Tally.Solves != single.Tally.Solves {
			t.Errorf("%+v: true solves are wrong, or are %d", c, e.Tally.Solves)
		}
		if !sameBits(e.Predict(dense.Tile(designs, c.points), z).Data, want.Data) {
			t.Errorf("%+v: predictions at each row's own designs are wrong", c)
		}
	}
}

// The points take several batches, which use the same memory.
func TestTheLikelihoodOfManyRows(t *testing.T) {
	const rows, points = 20_000, 300
	history, z := dense.New(rows, 4), dense.New(points, 1)
	for j := range rows {
		at := float64(j * 7919 % (rows - 100))
		copy(dense.Row(history, j), []float64{at, 4, at + 2, math.NaN()})
	}
	for i := range z.Data {
		z.Data[i] = float64(i) / points
	}
	got, _ := dosedEvaluator(t, sweptInTime{sweeper: batchedDose{}}).Record(history).LogLikelihoods(z, 0)
	for i, m := range z.Data {
		residual := math.Sqrt(4+m) - 2
		if want := -rows * (residual*residual + math.Log(2*math.Pi)) / 2; math.Abs(got[i]-want) > 1e-6 {
			t.Fatalf("at %g it is %v, want %v", m, got[i], want)
		}
	}
}

func TestAPermanentFailureIsNotRetried(t *testing.T) {
	for failure, want := range map[error]int64{forward.ErrPermanent: 1, context.DeadlineExceeded: 3} {
		e := dosedEvaluator(t, forward.Func(func(_, _, _ []float64) error { return failure }))
		e.Problem.Retries = 2
		if e.PredictAt([]float64{1, 1}, dense.New(1, 1)); e.Tally.Solves != want || e.Tally.Failed != 1 {
			t.Errorf("%v: %+v", failure, e.Tally)
		}
	}
}

// BenchmarkDistinct gives the time for a row of many, as a multiple of that for a row of few.
func BenchmarkDistinct(b *testing.B) {
	const few, many = 200, 20_000
	p, designs, rng := methodtest.Line(1), make([]float64, many), rand.New(rand.NewPCG(1, 2))
	for j := range designs {
		designs[j] = rng.Float64()
	}
	for b.Loop() {
		p.Distinct(designs)
	}
	began := time.Now()
	for range b.N {
		for part := range slices.Chunk(designs, few) {
			p.Distinct(part)
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/time.Since(began).Seconds(), "x-few-rows")
}
