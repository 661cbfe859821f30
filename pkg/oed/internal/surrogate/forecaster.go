package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A forecaster stands in for the targets that are predictions. They have a polynomial of their own, since
// they may lie outside the design's range, and must be good to far less than the noise.
type forecaster struct {
	polynomial *polynomial.Surrogate
	// Logs is as task.StandIns.LogForecasts.
	Logs uint64 `json:"logs"`
	// Error is the worst root-mean-square error on held-out solves, over its target's standard deviation.
	Error float64 `json:"error"`
}

const (
	// A forecaster aims at aimedForecast, and gets a warning past poorForecast.
	aimedForecast, poorForecast = 5e-4, 0.05
	// It takes batches of forecastBatch points, or that many for each eight parameters, and up to forecastRounds.
	forecastBatch, forecastRounds = 48, 10
)

// forForecasts is the step that makes the forecaster good for the parameters of a posterior.
func (t *Trainer) forForecasts(ctx context.Context, step string, env run.Env, known posterior.Posterior) error {
	if len(env.Problem.Forecasts()) == 0 {
		return nil
	}
	return env.Do(ctx, step+"-targets", func() error {
		p, f := env.Problem, &t.forecaster
		designs, places := p.ForecastExperiments()
		experiments := dense.View(len(designs)/len(p.Design), len(p.Design), designs)
		budget := t.SolvesLeft() / (4 * max(len(env.Stages)+1-env.Stage, 1)) / experiments.Rows
		batch := max(min(forecastBatch*(1+p.Prior.Dim()/8), budget/2), MinSolves/2)
		rounds := min(max(budget/batch, 2), forecastRounds)
		reference := qmc.Normal(batch*rounds, p.Prior.Dim(), env.SeedOf(run.ForecastStream)).RawMatrix()
		var all solves
		for round := range rounds {
			env.Report(run.Event{Phase: run.Solving})
			z := known.Sample(dense.Rows(reference, round*batch, (round+1)*batch))
			outputs, err := t.solve(ctx, env, task.Task{Kind: task.Solve, Designs: experiments, Rows: p.Prior.Parameters(z)})
			if err != nil {
				return err
			}
			if t.spent += batch * (experiments.Rows - 1); p.Sweeps() {
				t.spent -= batch * (experiments.Rows - 1)
			}
			p.Noise.FromScale(outputs.Data)
			fresh := solves{dense.New(batch, 1), p.Prior.Snapped(z), dense.PickColumns(outputs, places)}.finite(0, batch)
			if f.Error = f.errorOn(fresh); f.Error <= aimedForecast {
				return nil
			}
			if all = all.with(fresh); all.z.Rows == 0 {
				return env.Farm.Failure("at every input for the predicted targets")
			}
			if err := f.refit(all, t.coveringSpace(dense.Matrix{}).Flat); err != nil {
				return err
			}
		}
		if f.Error > poorForecast {
			env.Warn("the surrogate of the predicted targets is off by %.2g of their standard deviations on held-out solves, "+
				"so their figures are doubtful; raise method.max_solves, or use method.surrogate: none", f.Error)
		}
		return nil
	})
}

// onScale returns the values that the polynomial fits.
func (f *forecaster) onScale(values dense.Matrix) dense.Matrix {
	values = dense.Stack(values)
	for j, v := range values.Data {
		if f.Logs>>(j%values.Cols)&1 == 1 {
			values.Data[j] = math.Log(v)
		}
	}
	return values
}

func (f *forecaster) errorOn(s solves) (worst float64) {
	if f.polynomial == nil || s.z.Rows < 2 {
		return unknownError
	}
	want, got := f.onScale(s.outputs), f.polynomial.PredictAt([]float64{0}, dense.Gonum(s.z)).RawMatrix()
	for k := range want.Cols {
		x := dense.Column(want, k)
		miss := floats.Distance(x, dense.Column(got, k), 2) / math.Sqrt(float64(len(x)))
		worst = max(worst, miss/spread(x))
	}
	if !(worst < unknownError) {
		return unknownError
	}
	return worst
}

// spread returns the standard deviation, or for a constant the size of its rounding.
func spread(x []float64) float64 {
	return max(math.Sqrt(stat.PopVariance(x, nil)), 1e-9*math.Abs(x[0]), 1e-150)
}

// refit takes the logarithm of a target that is above 0 and less skewed there.
func (f *forecaster) refit(s solves, flat []bool) (err error) {
	f.Logs = math.MaxUint64
	logs := f.onScale(s.outputs)
	for k := range logs.Cols {
		if !(math.Abs(stat.Skew(dense.Column(logs, k), nil)) < math.Abs(stat.Skew(dense.Column(s.outputs, k), nil))) {
			f.Logs &^= 1 << k
		}
	}
	f.Logs &= 1<<logs.Cols - 1
	values, scales := f.onScale(s.outputs), make([]float64, logs.Cols)
	for k := range scales {
		scales[k] = 1 / (aimedForecast * spread(dense.Column(values, k)))
	}
	f.polynomial, err = polynomial.Fit(polynomial.Space{Low: []float64{0}, High: []float64{0}, Flat: flat, Outputs: len(scales)},
		polynomial.Solves{
			Designs: dense.Gonum(s.designs), Parameters: dense.Gonum(s.z), Outputs: dense.Gonum(values),
			RowScale: slices.Repeat([]float64{1}, s.z.Rows), ColumnScale: scales,
		}, nil)
	return err
}

// doubt bounds the effect of the forecaster's error on a score, in the criterion's unit: to first order, by that
// error over what is left of the targets' standard deviation.
func (f *forecaster) doubt(c criterion.Criterion, score float64) float64 {
	if f.polynomial == nil {
		return 0
	}
	relative := min(f.Error*c.Shrinkage(score), 1)
	return relative * (1 + relative)
}
