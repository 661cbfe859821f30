package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A fit is a surrogate with the true solves behind it.
type fit struct {
	space polynomial.Space
	// solved holds those that are finite, and failed the inputs that gave no answer at all.
	solved, failed solves
	// Both are nil before the first solves.
	surrogate *polynomial.Surrogate
	info      *Info
}

// relevant says, for each design at which a solve is read, whether it is within a node of a box.
func (f *fit) relevant(boxes space.Stage) []bool {
	grid := dense.Raw(f.space.Grid())
	if grid.Rows == 0 {
		return []bool{true}
	}
	near := make([]bool, grid.Rows)
	for i := range near {
		near[i] = slices.ContainsFunc(boxes, func(box space.Box) bool {
			for k, x := range dense.Row(grid, i) {
				reach := (f.space.High[k] - f.space.Low[k]) / float64(f.space.Nodes-1)
				if x < box[k].Low-reach || x > box[k].High+reach {
					return false
				}
			}
			return true
		})
	}
	return near
}

// irrelevance divides the errors at designs that are not needed. They still count, since a later
// stage may need them.
const irrelevance = 30

// refit fits the surrogate to all solves, by weighted least squares. Errors count in units of the
// noise, whose deviations are taken as a product of a factor for the solve and one for the output.
func (f *fit) refit(ctx context.Context, n need) error {
	s, p := f.solved, n.env.Problem
	if s.z.Rows == 0 {
		return n.env.Farm.Failure("at every input")
	}
	rowScale, err := f.plausibility(ctx, n)
	if err != nil {
		return err
	}
	designs := s.designsIn(f.space)
	predicted := n.predictions(s.outputs, designs, s.z)
	meanLogSD, sumLogSD := make([]float64, s.outputs.Cols), make([]float64, s.z.Rows)
	logSD := make([]float64, s.outputs.Cols)
	for i := range sumLogSD {
		for j, sd := range p.Noise.StableDeviations(logSD[:0], dense.Row(designs, i), dense.Row(predicted, i)) {
			logSD[j] = math.Log(sd)
		}
		floats.AddScaled(meanLogSD, 1/float64(s.z.Rows), logSD)
		sumLogSD[i] = floats.Sum(logSD)
	}
	for i := range rowScale {
		rowScale[i] *= math.Exp((floats.Sum(meanLogSD) - sumLogSD[i]) / float64(len(logSD)))
	}
	columnScale, relevant := make([]float64, len(logSD)), f.relevant(n.boxes())
	for j := range columnScale {
		columnScale[j] = math.Exp(-meanLogSD[j])
		if !relevant[j/len(p.Observations)] {
			columnScale[j] /= irrelevance
		}
	}
	outputs := dense.Stack(s.outputs)
	p.Noise.Stabilise(outputs.Data)
	f.surrogate, err = polynomial.Fit(f.space, polynomial.Solves{
		Designs: dense.Gonum(s.designs), Parameters: dense.Gonum(p.Prior.Snapped(s.z)), Outputs: dense.Gonum(outputs),
		RowScale: rowScale, ColumnScale: columnScale,
		FailedDesigns: dense.Gonum(f.failed.designs), FailedParameters: dense.Gonum(p.Prior.Snapped(f.failed.z)),
	}, f.surrogate)
	return err
}

// predictions completes true outputs, under the least noise that any of the data so far bring.
func (n need) predictions(outputs, designs, z dense.Matrix) dense.Matrix {
	p := n.env.Problem
	_, data := p.SplitHistory(n.known.History().Rows)
	predicted := p.Predictions(outputs, designs, z)
	p.Noise.Sharpen(predicted, data)
	return predicted
}

// A solve's weight halves where its χ² is worse than the best by 3·tolerated, and never falls below
// leastPlausibility.
const tolerated, leastPlausibility = 16, 0.05

// plausibility returns a factor on the error of each solve. It falls as the data rule the solve's
// parameters out, but slowly, so that no false mode can appear.
func (f *fit) plausibility(ctx context.Context, n need) ([]float64, error) {
	p := n.env.Problem
	factors := slices.Repeat([]float64{1}, f.solved.z.Rows)
	designs, data := p.SplitHistory(n.known.History().Rows)
	if data == nil || f.surrogate == nil {
		return factors, nil
	}
	e, err := p.Evaluator(ctx, task.StandIns{Surrogate: f.surrogate})
	if err != nil {
		return nil, err
	}
	predicted, l := e.PredictAt(designs, f.solved.z), p.Noise.Likelihood()
	for i := range factors {
		factors[i] = l.Misfit(data, designs, dense.Row(predicted, i))
	}
	best := min(floats.Min(factors), math.MaxFloat32)
	for i, chi2 := range factors {
		factors[i] = max(1/math.Sqrt(1+(chi2-best)/tolerated), leastPlausibility)
	}
	return factors, nil
}

// unknownError stands for an error that nothing measured. JSON has no infinity.
const unknownError = math.MaxFloat32

// errorOn returns the surrogate's root-mean-square error in noise standard deviations, over the
// worse half of the designs that matter. For any family that is the root of twice the divergence that it causes.
func (f *fit) errorOn(n need, s solves) float64 {
	if s.z.Rows == 0 {
		return unknownError
	}
	p, designs := n.env.Problem, s.designsIn(f.space)
	truth := n.predictions(s.outputs, designs, s.z)
	predicted := p.Noise.Widened(p.FromSurrogate(f.surrogate, designs, s.z))
	answered := dense.FiniteRows(p.Noise.Narrowed(predicted), 0, predicted.Rows) // the rest are thought to fail
	if len(answered) == 0 {
		return unknownError
	}
	var sums []float64
	l, settings, each := p.Noise.Likelihood(), len(p.Design), p.Noise.Width()
	for j, relevant := range f.relevant(n.boxes()) {
		if !relevant {
			continue
		}
		sum := 0.0
		for _, i := range answered {
			got, want := dense.Row(predicted, i)[j*each:][:each], dense.Row(truth, i)[j*each:][:each]
			sum += l.Deviance(got, dense.Row(designs, i)[j*settings:][:settings], want)
		}
		sums = append(sums, sum)
	}
	slices.Sort(sums)
	worse := stat.Mean(sums[len(sums)/2:], nil)
	return min(math.Sqrt(worse/float64(len(answered)*len(p.Observations))), unknownError)
}

// divergence returns the Kullback-Leibler divergence between true and surrogate data, over so many
// observations, that the held-out solves lead one to expect.
func (f *fit) divergence(observations int) float64 {
	if f.info == nil {
		return 0
	}
	return f.info.Error * f.info.Error * float64(observations) / 2
}

// borderDoubt returns the share of the prior that may lie on the wrong side of the border of a
// region that the surrogate rules out: a few solves' worth for each parameter.
func (f *fit) borderDoubt() float64 {
	if f.surrogate == nil || !f.surrogate.Fenced() {
		return 0
	}
	solved := max(f.solved.z.Rows, f.info.Solves) // the second includes offered solves
	return float64(min(f.failed.z.Rows, 2*len(f.space.Flat)+2)) / float64(solved)
}
