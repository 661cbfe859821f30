package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Predictions answers task.Predictions: at each row of z, those of each experiment so far, on the
// noise's scale.
func Predictions(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	designs, _ := e.Problem.SplitHistory(t.Known.History)
	return e.PredictAt(designs, t.Rows), nil
}

// Misfits answers task.Misfits: at each row of z, the χ² of each experiment so far.
func Misfits(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	predicted, err := Predictions(e, t)
	return dense.Transpose(misfits(e.Problem, t.Known.History, predicted)), err
}

// misfits has a row for each experiment, with its χ² under each row of predictions.
func misfits(p *evaluate.Problem, history, predicted dense.Matrix) dense.Matrix {
	designs, data := p.SplitHistory(history)
	settings, each, l := len(p.Design), p.Noise.Width(), p.Noise.Likelihood()
	out := dense.New(history.Rows, predicted.Rows)
	for j := range out.Rows {
		for i := range out.Cols {
			chi2 := l.Misfit(data[j*each:][:each], designs[j*settings:][:settings], dense.Row(predicted, i)[j*each:][:each])
			dense.Row(out, j)[i] = min(chi2, math.MaxFloat32)
		}
	}
	return out
}

// A Fit compares every experiment so far, set aside or not, with samples of a posterior.
type Fit struct {
	env     run.Env
	history History
	// z holds the samples, predicted a row for each, and misfits is as the function of that name gives.
	z, predicted, misfits dense.Matrix
	// slack divides each χ² before it is judged, since a surrogate errs too.
	slack float64
	// tested counts the rows among which a false alarm could come.
	tested int
}

const (
	// A fit takes fitSize samples, or for many rows down to leastFit, within fitWork predictions.
	fitSize, leastFit, fitWork = 256, 32, 1 << 21
	// surrogateReach is the most that a surrogate errs, in units of its typical error.
	surrogateReach = 3
	// A row carries a warning below the tail probability surprising, or below falseAlarms over the count
	// of rows. That is small because every row is tested at every stage.
	surprising, falseAlarms = 1e-4, 0.01
	// It is set aside at beyondDoubt times that. To drop a good row would bias all that follows.
	beyondDoubt = 1e-3
)

func newFit(ctx context.Context, env run.Env, with task.StandIns, h History, s Sample) (*Fit, error) {
	return fitOn(ctx, env, with, h, s.Resample(h.affordable(fitSize, leastFit, fitWork)))
}

func fitOn(ctx context.Context, env run.Env, with task.StandIns, h History, z dense.Matrix) (*Fit, error) {
	predicted, err := env.Farm.Do(ctx, newTarget(env, with, h).task(task.Predictions, nil, z), evaluate.OnePoint)
	if err != nil {
		return nil, err
	}
	f := FitOf(env, h, z, predicted)
	f.slack += (surrogateReach * with.Error) * (surrogateReach * with.Error)
	return f, nil
}

// FitOf returns the fit of equally weighted samples whose predictions are known.
func FitOf(env run.Env, h History, z, predicted dense.Matrix) *Fit {
	return &Fit{env: env, history: h, z: z, predicted: predicted, misfits: misfits(env.Problem, h.Given, predicted), slack: 1, tested: h.Given.Rows}
}

func (f *Fit) level() float64 { return min(surprising, falseAlarms/float64(f.tested)) }

// tail returns the probability of a χ² as large at row j.
func (f *Fit) tail(j int, chi2 float64) float64 {
	measured := floats.Count(dense.IsFinite, dense.Row(f.history.Given, j)[f.history.settings:][:len(f.env.Problem.Observations)])
	return chiSquaredTail(chi2/f.slack, max(measured, 1))
}

func chiSquaredTail(x float64, dof int) float64 {
	return distuv.ChiSquared{K: float64(dof)}.Survival(x)
}

// typical returns the median χ² of row j.
func (f *Fit) typical(j int) float64 {
	return slices.Sorted(slices.Values(dense.Row(f.misfits, j)))[f.misfits.Cols/2]
}

// worstFirst returns the rows that meet a condition.
func (f *Fit) worstFirst(meets func(j int) bool) (rows []int) {
	typical := make([]float64, f.misfits.Rows)
	for j := range typical {
		if meets(j) {
			rows, typical[j] = append(rows, j), f.typical(j)
		}
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(typical[b], typical[a]) })
	return rows
}

// suspects returns the rows in use that stay far from the predictions.
func (f *Fit) suspects() []int {
	aside := make([]bool, f.misfits.Rows)
	for _, j := range f.history.aside {
		aside[j] = true
	}
	return f.worstFirst(func(j int) bool { return !aside[j] && f.tail(j, stat.Mean(dense.Row(f.misfits, j), nil)) < f.level() })
}

// unexplained returns the rows whose posterior predictive p-value (Meng, 1994) leaves no doubt.
func (f *Fit) unexplained() []int {
	return f.worstFirst(func(j int) bool {
		allowed := beyondDoubt * f.level() * float64(f.misfits.Cols)
		for _, chi2 := range dense.Row(f.misfits, j) {
			if allowed -= f.tail(j, chi2); allowed < 0 {
				return false
			}
		}
		return true
	})
}

// Quantiles has a row for each experiment, with those of each observation's prediction in turn.
func (f *Fit) Quantiles(levels ...float64) dense.Matrix {
	p, predicted := f.env.Problem, dense.Stack(f.env.Problem.Noise.Narrowed(f.predicted))
	p.Noise.FromScale(predicted.Data)
	out := dense.New(f.misfits.Rows, len(p.Observations)*len(levels))
	for j := range predicted.Cols {
		x := dense.Column(predicted, j)
		slices.Sort(x)
		for k, level := range levels {
			out.Data[j*len(levels)+k] = x[int(level*float64(len(x)))]
		}
	}
	return out
}
