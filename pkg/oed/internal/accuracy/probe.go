package accuracy

import (
	"context"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const (
	// A level is compared with that referenceGap finer, since a neighbour may share its error.
	referenceGap = 2
	// mostLevels bounds the search in either direction.
	mostLevels = 12
	// typicalShare of the samples must meet an aim. A prior may have corners, as next to a pole, that
	// no tolerance serves.
	typicalShare = 0.9
)

// A probe measures a model's error at some experiments and some values of the parameters. Its solves
// are outside the study's tally, budget and failure policy.
type probe struct {
	env run.Env
	// task is a task.Predictions or a task.Solve.
	task task.Task
	// experiments is like a history. An observation counts unless its datum is missing.
	experiments dense.Matrix
	// total gives the χ² of a sample from that of each experiment.
	total func(chi2 []float64) float64
	// The model has the levels from coarsest to finest, and answers holds those that it has given.
	coarsest, finest int
	answers          map[int]dense.Matrix
}

func newProbe(env run.Env, t task.Task, experiments dense.Matrix, total func([]float64) float64) *probe {
	p := &probe{env: env, task: t, experiments: experiments, total: total, answers: map[int]dense.Matrix{}}
	model := env.Problem.Model.(forward.Refiner)
	for p.finest < mostLevels && model.Refined(p.finest+1) != nil {
		p.finest++
	}
	for p.coarsest > -mostLevels && model.Refined(p.coarsest-1) != nil {
		p.coarsest--
	}
	return p
}

// unmeasured returns the experiments at some designs, with every observation counting.
func unmeasured(env run.Env, designs []float64) dense.Matrix {
	settings, ones := len(env.Problem.Design), slices.Repeat([]float64{1}, len(env.Problem.Observations))
	n := len(designs) / settings
	return dense.Beside(dense.View(n, settings, designs), dense.Tile(env.Problem.Noise.Widened(dense.OneRow(ones)).Data, n))
}

// fetch makes sure of the answers at some levels.
func (p *probe) fetch(ctx context.Context, levels ...int) error {
	for _, level := range levels {
		if _, ok := p.answers[level]; ok {
			continue
		}
		t := p.task
		t.StandIns.Refinement = level
		answer, _, err := p.env.Farm.Executor(ctx, t)
		if err != nil {
			return err
		}
		p.answers[level] = answer
	}
	return nil
}

// predicted returns the prediction of sample i for experiment j, on the noise's scale, or nil if the
// level has none.
func (p *probe) predicted(level, i, j int) []float64 {
	answer, ok := p.answers[level]
	if !ok {
		return nil
	}
	problem := p.env.Problem
	g, each := dense.Row(answer, i), problem.Noise.Width()
	if p.task.Kind == task.Solve {
		input, split := dense.Row(p.task.Rows, i), p.task.Rows.Cols-len(problem.Parameters)
		g = problem.Noise.Prediction(input[:split], input[split:], g)
	}
	if g = g[j*each:][:each]; !dense.Finite(g) {
		return nil
	}
	return g
}

// solvable reports whether any level so far has a prediction of sample i for experiment j.
func (p *probe) solvable(i, j int) bool {
	for level := range p.answers {
		if p.predicted(level, i, j) != nil {
			return true
		}
	}
	return false
}

// references returns the levels to compare one with, the better first. The second serves where the
// first fails, as it may for its many steps.
func (p *probe) references(level int) [2]int {
	return [2]int{min(level+referenceGap, p.finest), min(level+1, p.finest)}
}

// errorAt returns the error of a level that a share of the solvable samples do not pass.
func (p *probe) errorAt(ctx context.Context, level int, share float64) (float64, error) {
	references := p.references(level)
	err := p.fetch(ctx, level, references[0])
	if err == nil && !dense.Finite(p.answers[references[0]].Data) {
		err = p.fetch(ctx, references[1])
	}
	if err != nil {
		return 0, err
	}
	var norms []float64
	for i := range p.task.Rows.Rows {
		if chi2, solvable := p.misfits(level, i); solvable {
			norms = append(norms, math.Sqrt(p.total(chi2)))
		}
	}
	if len(norms) == 0 {
		return 0, nil
	}
	slices.Sort(norms)
	return norms[int(math.Ceil(share*float64(len(norms))))-1], nil
}

// misfits returns, for sample i, the χ² between a level and its reference at each experiment. That is
// infinite where either fails, unless every level does.
func (p *probe) misfits(level, i int) (chi2 []float64, solvable bool) {
	settings, references, l := len(p.env.Problem.Design), p.references(level), p.env.Problem.Noise.Likelihood()
	chi2, asData := make([]float64, p.experiments.Rows), make([]float64, p.env.Problem.Noise.Width())
	for j := range chi2 {
		got, want := p.predicted(level, i, j), p.predicted(references[0], i, j)
		if want == nil {
			want = p.predicted(references[1], i, j)
		}
		if got != nil && want != nil {
			experiment := dense.Row(p.experiments, j)
			for o, datum := range experiment[settings:] {
				asData[o] = got[o] + 0*datum // missing where the datum is
			}
			want = slices.Clone(want)
			p.env.Problem.Noise.Sharpen(dense.OneRow(want), experiment[settings:])
			chi2[j], solvable = l.Deviance(asData, experiment[:settings], want), true
		} else if p.solvable(i, j) {
			chi2[j], solvable = math.Inf(1), true
		}
	}
	return chi2, solvable
}

// tighten returns the first level, from the given one on, whose typical error meets an aim, and that
// error. If none does, it takes a finer level only for a tenth of the error.
func (p *probe) tighten(ctx context.Context, from int, aim float64) (best int, least float64, err error) {
	best = from
	for level := from; level < p.finest; level++ {
		e, err := p.errorAt(ctx, level, typicalShare)
		if err != nil || e <= aim {
			return level, e, err
		}
		if level == from || e < least/10 {
			best, least = level, e
		}
	}
	return best, least, nil
}

// loosen returns the coarsest level down to which every sample's error is negligible, or 0.
func (p *probe) loosen(ctx context.Context) (level int, err error) {
	for ; level > p.coarsest; level-- {
		if e, err := p.errorAt(ctx, level-1, 1); err != nil || e > negligible {
			return level, err
		}
	}
	return level, nil
}
