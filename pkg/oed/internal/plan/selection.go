package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A selector chooses the observations that a stage measures. The linearised model proposes them, with a
// design. The corrected score then tries each of the others in their place, since a slope says little of an
// observation that jumps, saturates or repeats itself. Where the two disagree, it takes over the exchange.
type selector struct {
	// planner has no map, and an estimator whose designs are the rows of task.Choice.
	planner  Planner
	proposer proposer
	spent    effort
	// misled says that the corrected score has contradicted the linearised one, and cut that its budget has
	// then left observations untried.
	misled, cut bool
}

const (
	// selectionBudget bounds the work on the corrected score, and swapBudget that of one round of swaps.
	selectionBudget, swapBudget = correctedBudget / 2, correctedBudget / 8
	// A round screens on so many groups and outer samples in each, and swapFinalists go on.
	swapGroups, swapOuter, swapFinalists = 4, 128, 4
	// maxCorrectedTurns bounds the searches for a design on the corrected score, between those for a selection.
	maxCorrectedTurns = 2
)

// selectObservations returns the stage's selection, and the design that it was chosen with.
func (p *Planner) selectObservations(ctx context.Context, c criterion.Criterion, base task.Task) (best task.Choice, err error) {
	s := &selector{planner: *p, proposer: proposer{env: p.env, base: base, criterion: c.Name(), selects: true}}
	if err := p.region.Check(); err != nil {
		return best, err
	}
	found, err := s.proposer.explore(ctx)
	if err != nil {
		return best, err
	}
	err = p.env.Do(ctx, "selection", func() error {
		warnOfStarts(p.env, found)
		leaders, err := s.proposer.propose(ctx, distinct(found[:within(found, leaderLag)]), 0, finalFactor*s.proposer.samples(), 0)
		if err != nil {
			return err
		}
		env := p.env.Only(s.choiceIn(leaders[0].Design).Selected)
		if env.Method.Estimator == task.MapOnly { // a map serves one selection only
			env.Method.Estimator = task.Refined
		}
		s.planner.estimator = &estimate.Estimator{Env: env, Criterion: c, Base: base}
		best, err = s.decide(ctx, leaders)
		return err
	}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) { checkpoint.Value(a, "choice", &best) }))
	return best, err
}

func (s *selector) choiceIn(row []float64) task.Choice {
	return task.ChoiceIn(row, s.planner.region.Stage.Size())
}

// decide returns the best choice that the corrected score finds from the linearised model's, the best first.
func (s *selector) decide(ctx context.Context, leaders []proposal) (best task.Choice, err error) {
	e, finalists := s.planner.estimator, distinct(leaders)
	if err := e.Calibrate(ctx, finalists[:1]); err != nil {
		return best, err
	}
	first, err := e.Estimate(ctx, e.Kind(), finalists[:1], e.SearchSizes(checkGroups, checkOuter), e.Env.SeedOf(run.PilotStream))
	if err != nil {
		return best, err
	}
	low, high := first[0].Interval()
	linear := leaders[0].Score
	s.misled = math.Abs(e.Criterion.Merit(linear)-e.Criterion.Merit(min(max(linear, low), high))) > maxOffset
	winner, err := s.winner(ctx, finalists)
	if err != nil {
		return best, err
	}
	best, err = s.exchange(ctx, s.choiceIn(finalists[winner]))
	for turn := 0; err == nil && turn < maxCorrectedTurns && s.misled && s.planner.region.Stage.Free() > 0; turn++ {
		before := best
		if best.Design, err = s.redesign(ctx, best); err != nil || slices.Equal(best.Design, before.Design) {
			break
		}
		if best, err = s.exchange(ctx, best); slices.Equal(best.Selected, before.Selected) {
			break
		}
	}
	if s.cut {
		e.Env.WarnOfPlan("the linearised model, which proposed the selection, is at odds with the corrected score, and a full " +
			"search on that would take too long; a better selection may exist, so try others with sonde eval --select")
	}
	return best, err
}

// work returns that of one choice's estimate. Only inner samples predict anything for it alone.
func (s *selector) work(size estimate.Sizes) int {
	e := *s.planner.estimator
	if size.Inner > 0 || size.Control {
		e.Env = e.Env.Only(nil)
	}
	return e.Work(size)
}

// estimate scores the rows of some choices on common random numbers.
func (s *selector) estimate(ctx context.Context, choices [][]float64, size estimate.Sizes, stream run.Stream) ([]estimate.Estimate, error) {
	e := s.planner.estimator
	s.spent.designs += len(choices)
	s.spent.work += len(choices) * s.work(size)
	e.Env.Report(run.Event{Phase: run.Searching, Designs: s.spent.designs})
	return e.Estimate(ctx, e.Kind(), choices, size, e.Env.SeedOf(stream))
}

// winner returns the place of the best finalist. The first stays on a tie, unless the linearised model, whose
// favourite it is, has misled.
func (s *selector) winner(ctx context.Context, finalists [][]float64) (int, error) {
	if len(finalists) == 1 {
		return 0, nil
	}
	p := &s.planner
	estimates, err := s.estimate(ctx, finalists, p.estimator.SearchSizes(rankGroups, rankOuter), run.CompareStream)
	if err != nil {
		return 0, err
	}
	designs := make([][]float64, len(finalists))
	for i, row := range finalists {
		designs[i] = s.choiceIn(row).Design
	}
	worthOf := func(i int) float64 {
		return Worth(p.estimator.Criterion, p.region.Rules, estimates[i].Mean(), designs[i])
	}
	order := p.contenders(designs, estimates)
	if !(worthOf(order[0]) > worthOf(0)+correctedTolerance) || !s.misled && slices.Contains(order, 0) {
		return 0, nil
	}
	s.misled = true
	return order[0], nil
}

// exchange swaps one observation at a time while the corrected score gains by it. Until the linearised model has
// misled, it tries each other observation only in the place where that model likes it best.
func (s *selector) exchange(ctx context.Context, c task.Choice) (task.Choice, error) {
	e := s.planner.estimator
	size, others := e.SearchSizes(swapGroups, swapOuter), len(s.planner.env.Problem.Observations)-len(c.Selected)
	size.Control = false // they would need Jacobians for each choice
	for {
		swaps, err := s.swaps(ctx, c)
		if err != nil {
			return c, err
		}
		if !s.misled {
			swaps = swaps[:others]
		}
		swaps = swaps[:min(len(swaps), max(swapBudget/s.work(size), swapFinalists))]
		s.cut = s.misled && len(swaps) < others
		rough, err := s.estimate(ctx, swaps, size, run.SearchStream)
		if err != nil {
			return c, err
		}
		order, finalists := dense.Indices(len(swaps)), [][]float64{c.Row()}
		slices.SortStableFunc(order, func(i, j int) int {
			return cmp.Compare(e.Criterion.Merit(rough[j].Mean()), e.Criterion.Merit(rough[i].Mean()))
		})
		for _, i := range order[:min(len(order), swapFinalists)] {
			finalists = append(finalists, swaps[i])
		}
		winner, err := s.winner(ctx, finalists)
		if err != nil || winner == 0 {
			return c, err
		}
		if c = s.choiceIn(finalists[winner]); s.spent.work >= selectionBudget {
			s.cut = true
			return c, nil
		}
	}
}

// swaps returns the rows of all choices that differ from one in one observation, by their linearised scores.
// The best for each new observation come before all the rest.
func (s *selector) swaps(ctx context.Context, c task.Choice) ([][]float64, error) {
	p, merit := s.proposer, s.planner.estimator.Criterion.Merit
	t := task.Task{Kind: task.Swap, Rows: dense.OneRow(append([]float64{p.seed()}, c.Row()...))}
	scores, err := p.do(ctx, t, finalFactor*p.samples(), len(p.base.Stage))
	if err != nil {
		return nil, err
	}
	all := len(p.env.Problem.Observations)
	order := slices.DeleteFunc(dense.Indices(scores.Cols), func(j int) bool { return slices.Contains(c.Selected, j%all) })
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(merit(scores.Data[j]), merit(scores.Data[i])) })
	var first, rest [][]float64
	tried := make([]bool, all)
	for _, j := range order {
		swapped := task.Choice{Design: c.Design, Selected: slices.Clone(c.Selected)}
		swapped.Selected[j/all] = j % all
		if slices.Sort(swapped.Selected); tried[j%all] {
			rest = append(rest, swapped.Row())
		} else {
			first, tried[j%all] = append(first, swapped.Row()), true
		}
	}
	return append(first, rest...), nil
}

// redesign returns a design for a choice's selection from a rough search on the corrected score, if the budget
// allows one.
func (s *selector) redesign(ctx context.Context, c task.Choice) ([]float64, error) {
	e, region := *s.planner.estimator, s.planner.region
	size := e.SearchSizes(searchGroups, searchOuter/2)
	e.Env, e.Base.Selected = e.Env.Only(c.Selected), c.Selected
	allowed := min(selectionBudget-s.spent.work, swapBudget) / s.work(size)
	if allowed < leastTrials*region.Stage.Free() {
		return c.Design, nil
	}
	b, last := corrected{&e, e.Kind(), size, &s.spent}.batch(region), s.spent.designs+allowed
	b.Tolerance, b.Exhausted = search.WindowLoss, func() bool { return s.spent.designs >= last }
	best, err := b.Optimise(ctx, c.Design)
	return best.U, err
}
