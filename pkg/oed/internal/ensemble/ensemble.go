// Package ensemble plans and conditions a study with too many parameters for a surrogate of them all.
//
// Data inform few directions (Cui, Koval, Herzog and Scheichl, arXiv 2502.20086). The slopes of the predictions,
// from derivatives or by regression, give that likelihood-informed subspace. Maps, surrogates and quasi-random
// points work inside it. Every figure still rests on an ensemble of true solves, which vary in all the other
// directions too, so nothing that the subspace leaves out is lost.
package ensemble

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An Engine works on one stage of a study.
type Engine struct {
	Env       run.Env
	Criterion criterion.Criterion
	// StandIns may hold a reduced model, and nothing else.
	StandIns task.StandIns
	// Doubt bounds what that does to a score of so many observations, in the criterion's unit.
	Doubt func(observations int) float64
}

// Without a budget from the user, a plan before any data may spend firstPlan solves, a later one laterPlan, and a
// posterior update. A cheap model gets cheapFactor times as many, at any number of designs.
const firstPlan, laterPlan, update, cheapFactor = 7936, 1664, 2880, 3

// leastSolves is the least with which a plan or a posterior is begun.
const leastSolves = 128

// cheap reports whether solves are too cheap to ration or to record.
func (e Engine) cheap() bool {
	_, quick := e.Env.Problem.Model.(forward.Cheap)
	return e.StandIns.Reduction != nil || quick && !e.Env.Method.UseSurrogate && e.Env.Method.MaxSolves == 0
}

// Solves returns the most that so many stages take without a budget, with or without data before and after.
func Solves(stages int, before, after bool) (solves int) {
	if solves = firstPlan; before {
		solves = update + laterPlan
	}
	if solves += (stages - 1) * (update + laterPlan); after {
		solves += update
	}
	return solves
}

// budget returns the solves for a step that would take so many by default, if so many stages are still to be
// planned after it.
func (e Engine) budget(usual, stagesLeft int, measuredNext bool) (int, error) {
	limit := e.Env.Method.MaxSolves
	switch {
	case e.cheap():
		return cheapFactor * usual, nil
	case limit == 0:
		return usual, nil
	}
	later := stagesLeft * (laterPlan + update)
	if measuredNext {
		later += update
	}
	tally := e.Env.Farm.Tally
	left := limit - limit/retryReserve - reserve - int(tally.Solves-tally.Retries)
	if share := left * usual / (usual + later); share >= leastSolves {
		return share, nil
	}
	return 0, fmt.Errorf("with %d parameters, each plan and each posterior needs at least %d solves, and method.max_solves "+
		"does not leave as many; raise it", e.Env.Problem.Prior.Dim(), leastSolves)
}

// One solve in retryReserve is kept back for retries, and reserve more for checks and simulated measurements.
const retryReserve, reserve = 50, 24

// cost returns the solves that one point takes at so many experiments, as the budget counts them.
func (e Engine) cost(experiments int) int {
	if e.cheap() || e.Env.Problem.Sweeps() {
		return 1
	}
	return experiments
}

// maxNumbers bounds those in one request or answer, and in an ensemble that is kept, to about 100 MB.
const maxNumbers = 12 << 20

// predict returns the predictions of each row of z at some experiments, which are NaN where they failed.
func (e Engine) predict(ctx context.Context, z dense.Matrix, designs []float64) (dense.Matrix, error) {
	p := e.Env.Problem
	experiments := dense.View(len(designs)/len(p.Design), len(p.Design), designs)
	e.Env.Report(run.Event{Phase: run.Solving})
	if e.cheap() {
		known := task.Known{History: dense.Beside(experiments, dense.New(experiments.Rows, p.Noise.Width()))}
		answer, err := e.Env.Farm.Do(ctx, task.Task{Kind: task.Predictions, Known: known, StandIns: e.StandIns, Rows: z}, evaluate.OnePoint)
		return dense.Stack(answer), err
	}
	distinct, columns := p.Distinct(designs)
	experiments = dense.View(len(distinct)/len(p.Design), len(p.Design), distinct)
	theta := p.Prior.Parameters(z)
	t := task.Task{Kind: task.Solve, Designs: experiments, Rows: theta}
	if each := e.cost(experiments.Rows); each > 1 { // a row for each solve, so that they spread over the workers
		t = task.Task{Kind: task.Solve, Rows: dense.Beside(dense.Stack(slices.Repeat([]dense.Matrix{experiments}, z.Rows)...), dense.Repeat(theta, each))}
	}
	answer, err := e.Env.Farm.Do(ctx, t, evaluate.OnePoint)
	if err != nil {
		return answer, err
	}
	answer = dense.Stack(answer)
	outputs := dense.PickColumns(dense.View(z.Rows, len(answer.Data)/z.Rows, answer.Data), columns)
	p.Noise.ToScale(outputs.Data)
	return p.Noise.Predictions(outputs, dense.Tile(designs, z.Rows), func() dense.Matrix { return theta }), nil
}

// A sample holds weighted points, and what the model predicts for them at some experiments.
type sample struct {
	z dense.Matrix
	// w sums to 1, and is 0 where the model failed.
	w []float64
	// logRatio holds the log density of what is known over that of the prior.
	logRatio []float64
	// white, if set, holds standard normal points behind z whose mean and covariance are exact.
	white dense.Matrix
	// designs lists the experiments, and goal has what the criterion scores.
	designs         []float64
	index           index
	predicted, goal dense.Matrix
}

// at returns the predictions at the experiments of a design, which must be among the sample's.
func (s sample) at(design []float64) dense.Matrix {
	width := s.predicted.Cols * s.index.settings / len(s.designs)
	var parts []dense.Matrix
	for _, j := range s.index.placesOf(design) {
		parts = append(parts, dense.Columns(s.predicted, j*width, (j+1)*width))
	}
	return dense.Beside(parts...)
}

// solved returns the sample with its predictions at some experiments, and its goal.
func (e Engine) solved(ctx context.Context, s sample, designs []float64) (sample, error) {
	p := e.Env.Problem
	var further []float64
	for _, t := range p.Forecasts() {
		further = append(further, t.Design...)
	}
	all, err := e.predict(ctx, s.z, slices.Concat(designs, further))
	if err != nil {
		return s, err
	}
	columns := len(designs) / len(p.Design) * p.Noise.Width()
	s.designs, s.index = designs, indexOf(designs, len(p.Design))
	s.predicted, s.w = dense.Columns(all, 0, columns), slices.Clone(s.w)
	s.goal = p.GoalFrom(s.z, dense.Columns(all, columns, all.Cols))
	total := 0.0
	for i := range s.w {
		if !dense.Finite(dense.Row(s.predicted, i)) || !dense.Finite(dense.Row(s.goal, i)) {
			s.w[i], s.white = 0, dense.Matrix{}
		}
		total += s.w[i]
	}
	if total == 0 {
		return s, e.Env.Farm.Failure("at every point of the ensemble")
	}
	for i := range s.w {
		s.w[i] /= total
	}
	return s, nil
}

// pick returns some of the points, before they are solved.
func (s sample) pick(rows []int) sample {
	w, _, _ := dense.Weights(logsOf(dense.Take(s.w, rows)))
	return sample{z: dense.Pick(s.z, rows), w: w, logRatio: dense.Take(s.logRatio, rows)}
}

func logsOf(x []float64) []float64 {
	logs := make([]float64, len(x))
	for i, v := range x {
		logs[i] = math.Log(v)
	}
	return logs
}

func equalWeights(n int) []float64 { return slices.Repeat([]float64{1 / float64(n)}, n) }

// deviations returns the weighted mean of some rows, and each one's difference from that times the root of its
// weight. Their products are so covariances.
func deviations(a dense.Matrix, w []float64) (mean []float64, scaled dense.Matrix) {
	mean, scaled = make([]float64, a.Cols), dense.New(a.Rows, a.Cols)
	for i, weight := range w {
		if weight > 0 {
			kernel.Axpy(weight, dense.Row(a, i), mean)
		}
	}
	for i, weight := range w {
		if weight > 0 {
			floats.Scale(math.Sqrt(weight), floats.SubTo(dense.Row(scaled, i), dense.Row(a, i), mean))
		}
	}
	return mean, scaled
}

func effectiveSize(w []float64) float64 { return 1 / floats.Dot(w, w) }

// temperance returns the highest power of some weights, up to 1, that keeps an effective size.
func temperance(logWeight []float64, size float64) float64 {
	for power := 1.0; ; power *= 0.85 {
		if _, _, ess := dense.Weights(floats.ScaleTo(make([]float64, len(logWeight)), power, logWeight)); ess >= size || power < 1e-9 {
			return power
		}
	}
}

// inParallel calls f for each number below n, on every core.
func inParallel(n int, f func(int)) {
	dense.InParts(n, 1, func(from, to int) {
		for i := from; i < to; i++ {
			f(i)
		}
	})
}
