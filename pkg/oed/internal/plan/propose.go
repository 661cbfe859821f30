package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A proposer has the linearised model searched, on workers.
type proposer struct {
	env run.Env
	// base holds the stage, what is known and the stand-ins.
	base      task.Task
	criterion string
	// selects says that observations are selected too. Its designs are then the rows of task.Choice.
	selects bool
}

// A proposal is a design that is best, among its neighbours, for the linearised model.
type proposal struct {
	Design []float64 `json:"design"`
	// Worth is what the search maximised, and Score the criterion.
	Worth float64 `json:"worth"`
	Score float64 `json:"score"`
}

const (
	// A start takes from leastSamples to maxSamples: so many that one experiment has about
	// observationsPerStart, and that an update takes at most about maxUpdate operations.
	leastSamples, maxSamples        = 16, 64
	observationsPerStart, maxUpdate = 512, 1 << 16
	// The best starts are improved on finalFactor times the samples.
	finalFactor = 4
	// startEffort is the work, in operations, for which one start restarts from its own best design,
	// for each two variables of an experiment: optima multiply with those.
	startEffort = 60_000_000
	// Starts come in rounds, until enoughAgree are within a loss of agreement of the best.
	startsPerRound, maxStartRounds, enoughAgree = 4, 4, 3
	agreement                                   = search.WindowLoss / 4
	// A start rates about so many experiments for each free value, at the most.
	experimentsPerValue = 2000
)

// samples returns the number of samples of a start.
func (p proposer) samples() int {
	n, dim := maxSamples, p.env.Problem.Prior.Dim()
	for n > leastSamples && n*len(p.env.Problem.Observations) > observationsPerStart || n > 2 && n*dim*dim > maxUpdate {
		n /= 2
	}
	return n
}

// do has rows of a kind answered on so many samples, each at about so many experiments.
func (p proposer) do(ctx context.Context, t task.Task, samples, experiments int) (dense.Matrix, error) {
	t.Known, t.StandIns, t.Stage, t.Selected = p.base.Known, p.base.StandIns, p.base.Stage, p.base.Selected
	t.Score = task.Scoring{Criterion: p.criterion, Outer: samples}
	points := samples * (p.env.Problem.Prior.Dim() + 1)
	if p.env.Problem.Sweeps() && t.Stage.Free() > 0 {
		points *= experimentsPerValue / 20 // each round of trials is one solve
	}
	return p.env.Farm.Do(ctx, t, evaluate.Demand{Points: points, Designs: 1 + experiments/len(t.Stage)})
}

func (p proposer) seed(path ...uint64) float64 {
	return task.SeedValue(qmc.Seed(p.env.SeedOf(run.ProposalStream), path...))
}

// propose improves designs, of which nil ones are random, and returns the results best first.
func (p proposer) propose(ctx context.Context, starts [][]float64, round, samples, effort int) ([]proposal, error) {
	rows, kind, size := make([][]float64, len(starts)), task.Propose, p.base.Stage.Size()
	if p.selects {
		kind, size = task.Choose, size+p.env.Problem.Select
	}
	for i, start := range starts {
		if start == nil {
			start = slices.Repeat([]float64{math.NaN()}, size)
		}
		rows[i] = append([]float64{p.seed(), p.seed(uint64(round), uint64(i)), float64(effort)}, start...)
	}
	answer, err := p.do(ctx, task.Task{Kind: kind, Rows: dense.FromRows(rows)}, samples, experimentsPerValue*p.base.Stage.Free())
	var found []proposal
	for _, row := range dense.ToRows(answer) {
		found = append(found, proposal{Design: slices.Clone(row[2:]), Worth: max(row[0], -math.MaxFloat32), Score: row[1]})
	}
	return bestFirst(found), err
}

func bestFirst(list []proposal) []proposal {
	slices.SortStableFunc(list, func(a, b proposal) int { return cmp.Compare(b.Worth, a.Worth) })
	return list
}

// within counts the sorted proposals that are within a loss of the first.
func within(sorted []proposal, loss float64) int {
	n := 0
	for n < len(sorted) && sorted[n].Worth >= sorted[0].Worth-loss {
		n++
	}
	return n
}

// explore returns the results of independent starts, best first. Each round is a step of its own.
func (p proposer) explore(ctx context.Context) (found []proposal, err error) {
	keep := checkpoint.KeeperFunc(func(a *checkpoint.Archive) { checkpoint.Value(a, "proposals", &found) })
	step := p.env.Step("starts")
	if p.selects {
		step = p.env.Step("selection-starts")
	}
	if _, err := p.env.Journal.Restore(ctx, step, keep); err != nil {
		return nil, err
	}
	for len(found) < maxStartRounds*startsPerRound && within(found, agreement) < enoughAgree {
		p.env.Report(run.Event{Phase: run.Searching, Designs: len(found)})
		more, err := p.propose(ctx, make([][]float64, startsPerRound), len(found), p.samples(), startEffort*max(len(p.env.Problem.Design)/2, 1))
		if err != nil {
			return nil, err
		}
		found = bestFirst(append(found, more...))
		if err := p.env.Journal.Save(ctx, step, keep); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// scores returns the linearised score of each design.
func (p proposer) scores(ctx context.Context, designs [][]float64, samples int) ([]float64, error) {
	t := task.Task{Kind: task.Linearise, Designs: dense.FromRows(designs), Rows: dense.OneRow([]float64{p.seed()})}
	answer, err := p.do(ctx, t, samples, len(designs)*len(p.base.Stage))
	return answer.Data, err
}

// advise is the function of that name on the linearised model, and ranks the experiments too.
func (p proposer) advise(ctx context.Context, design []float64, loss float64) (advice, error) {
	t := task.Task{Kind: task.Advise, Rows: dense.OneRow(append([]float64{p.seed(), loss}, design...))}
	answer, err := p.do(ctx, t, finalFactor*p.samples(), experimentsPerValue*p.base.Stage.Free())
	if err != nil {
		return advice{}, err
	}
	return adviceOf(answer.Data), nil
}
