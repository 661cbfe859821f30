package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
)

// A planner plans one stage. A first ensemble is solved over its whole range, and a second near the best of that.
// Before any data, a third then scores the choice.
type planner struct {
	Engine
	known *Posterior
	// total is the summed variance of the goal, and left what the budget still allows.
	total float64
	left  int
	draws uint64
}

func (e Engine) newPlanner(known *Posterior) (*planner, error) {
	p, usual := &planner{Engine: e, known: known}, laterPlan
	if !known.Restored() {
		usual = firstPlan
	}
	var err error
	p.left, err = e.budget(usual, len(e.Env.Stages)-e.Env.Stage, len(e.Env.Stages) > 1 || e.Env.Simulated)
	e.Env.Farm.Restart()
	return p, err
}

// Each experiment of an ensemble needs searchPoints for its covariances, and the first ensemble takes widePoints if
// it can. It has at most maxCandidates, and the second maxNear.
const searchPoints, widePoints, maxCandidates, maxNear = 48, 256, 128, 32

// solvedAt returns an ensemble at some experiments. It takes so many points if that share of the budget allows, and
// more if that makes them white.
func (p *planner) solvedAt(ctx context.Context, designs []float64, points int, share float64) (sample, error) {
	problem := p.Env.Problem
	dim, experiments := problem.Prior.Dim(), len(designs)/len(problem.Design)
	cost := p.cost(experiments + len(problem.Forecasts()))
	most := min(int(share*float64(p.left))/cost, maxNumbers/max(dim, experiments*problem.Noise.Width()))
	if whiteSize(dim) <= most {
		points = max(points, whiteSize(dim))
	}
	p.draws++
	s := p.known.sample(max(min(points, most)/groups*groups, groups), dim, qmc.Seed(p.Env.SeedOf(run.TrainingStream), p.draws))
	if !p.cheap() {
		p.left -= cost * s.z.Rows
	}
	s, err := p.solved(ctx, s, designs)
	if err == nil && p.total == 0 {
		p.settle(s)
	}
	return s, err
}

// settle gives the criterion what is known of its goal before the stage.
func (p *planner) settle(s sample) {
	problem, goal, w := p.Env.Problem, s.goal, s.w
	if problem.Targets == nil && p.known.Restored() {
		goal, w = p.known.Figures(p.Env), p.known.Sample().W
	}
	_, changes := deviations(goal, w)
	if p.total = floats.Dot(changes.Data, changes.Data); problem.Targets == nil && !p.known.Restored() {
		p.total = floats.Sum(problem.Prior.Variances())
	}
	p.Criterion = p.Criterion.Given(func() dense.Matrix { return dense.Pick(goal, dense.Resample(w, min(len(w), widePoints))) })
}

// affordable returns how many experiments a share of the budget can be solved at, up to the most.
func (p *planner) affordable(share float64, most int) int {
	most = min(most, maxNumbers/(widePoints*p.Env.Problem.Noise.Width()))
	if p.cost(2) == 1 {
		return max(most, 1)
	}
	return max(min(int(share*float64(p.left))/searchPoints, most), 3)
}

// forSearch returns a sample whose weights keep half of it. They say less of its covariances than their scatter costs.
func forSearch(s sample) sample {
	logs := logsOf(s.w)
	floats.Scale(temperance(logs, float64(floats.Count(dense.IsFinite, logs))/2), logs)
	s.w, _, _ = dense.Weights(logs)
	return s
}

// A Plan is the advice for a stage.
type Plan struct {
	plan.Plan
	Joint Joint
}

// Plan chooses and scores the design of the engine's stage.
func (e Engine) Plan(ctx context.Context, known *Posterior) (Plan, error) {
	p, err := e.newPlanner(known)
	if err != nil {
		return Plan{}, err
	}
	history := known.History.Rows
	region := e.Env.Problem.Rules.Region(e.stage(), history)
	if err := region.Check(); err != nil {
		return Plan{}, err
	}
	wideShare, nearShare := 0.1, 0.3
	if p.cost(2) > 1 || p.cheap() {
		wideShare, nearShare = 0.3, 0.4
	}
	if known.Restored() { // the second ensemble is the one that scores
		wideShare, nearShare = wideShare+0.02, 1
	}
	all, err := e.spread(region, p.affordable(wideShare, maxCandidates))
	if err != nil {
		return Plan{}, err
	}
	near, leaders := all, []choice(nil)
	var wide *searcher
	if all.count() > len(boxes(region.Stage)) {
		s, err := p.solvedAt(ctx, all.designs, widePoints, wideShare)
		if err != nil {
			return Plan{}, err
		}
		e.Env.Report(run.Event{Phase: run.Searching})
		wide = p.newSearcher(forSearch(s), p.total, history)
		if leaders, err = wide.explore(ctx, nil); err != nil {
			return Plan{}, err
		}
		near = all.around(leaders, p.affordable(nearShare/4, maxNear))
	} else if !known.Restored() {
		nearShare = 0.7
	}
	s, err := p.solvedAt(ctx, near.designs, p.secondSize(), nearShare)
	if err != nil {
		return Plan{}, err
	}
	e.Env.Report(run.Event{Phase: run.Searching})
	best, optimism, err := p.choose(ctx, s, slices.DeleteFunc(leaders, func(c choice) bool { return !near.has(c.design) }))
	if err != nil {
		return Plan{}, err
	}
	scored, err := p.score(ctx, s, best, optimism, 1)
	if err != nil {
		return Plan{}, err
	}
	if p.Criterion.Futile(scored.Value) {
		e.Env.WarnOfPlan("no design that was tried teaches anything; check the model, the ranges and the noise")
	}
	if wide != nil && wide.covariance.signal.Cols < 2*searchPoints && wide.covariance.signal.Cols < whiteSize(e.Env.Problem.Prior.Dim()) {
		e.Env.WarnOfPlan("the budget allowed only %d experiments to be tried, on %d points each, so a better design may exist; "+
			"raise method.max_solves, or narrow the ranges", all.count(), wide.covariance.signal.Cols)
	}
	advice := Plan{plan.Plan{Scores: []plan.Score{scored.Score}, Outlooks: scored.outlooks}, scored.joint}
	if wide != nil && surveyable(region) {
		last := p.newCovariance(forSearch(s), p.total)
		advice.Survey = plan.ShiftedSurvey(e.Env, region, p.Criterion, scored.Score, last.score(last.placesOf(best.design), best.selected),
			func(design []float64) float64 {
				return wide.covariance.score(wide.covariance.placesOf(design), best.selected)
			})
	}
	return advice, nil
}

func (c *candidates) has(design []float64) bool {
	return !slices.ContainsFunc(slices.Collect(slices.Chunk(design, c.region.Settings())), func(x []float64) bool { return !c.seen[key(x)] })
}

// secondSize returns the points to aim at for the second ensemble.
func (p *planner) secondSize() int {
	if p.known.Restored() {
		return p.known.z.Rows
	}
	return linearPoints
}

const (
	// The corrected score compares up to finalists at a time, of those within finalLag of the best, in up to
	// finalRounds of exchanges.
	finalists, finalLag, finalRounds = 6, 0.15, 2
)

// choose returns the best choice on an ensemble, and how much that ensemble flatters its score.
func (p *planner) choose(ctx context.Context, s sample, starts []choice) (best choice, optimism float64, err error) {
	history := p.known.History.Rows
	searcher := p.newSearcher(forSearch(s), p.total, history)
	found, err := searcher.explore(ctx, starts)
	if err != nil {
		return best, 0, err
	}
	best = found[0]
	if p.responseOf(s, best).linear == nil {
		if best, err = p.corrected(ctx, searcher, s, found); err != nil {
			return best, 0, err
		}
		if p.known.Restored() {
			optimism, err = p.optimism(ctx, s, best)
		}
	}
	if rules := searcher.region.Rules; rules.Price != nil && rules.Budget == 0 && !rules.PerPrice && err == nil {
		var cheapest search.Candidate
		cheapest, err = searcher.batch(best.selected).Cheapest(ctx, search.Candidate{U: best.design, Value: searcher.withSensors(best.design, best.selected).worth}, search.WindowLoss)
		best.design = searcher.region.Sorted(cheapest.U)
	}
	return best, optimism, err
}

// corrected lets the corrected score decide among the leaders, and among the best exchanges for the winner. Another
// takes the lead only by more than the error of their difference.
func (p *planner) corrected(ctx context.Context, searcher *searcher, s sample, found []choice) (choice, error) {
	best, least := found[0], found[0].worth-finalLag
	rough := func(c choice) []float64 { return p.newScoring(s, c).rough() }
	var tried []choice
	var ofBest []float64
	for round := 0; round < finalRounds && ctx.Err() == nil; round++ {
		near := searcher.neighbours(best)
		trials := slices.DeleteFunc(bestFirst(slices.Concat(found, near[:min(len(near), finalists)])), func(c choice) bool {
			return c.worth < least || c.same(best) || slices.ContainsFunc(tried, c.same)
		})
		before := best
		for _, c := range trials[:min(len(trials), finalists)] {
			if ofBest == nil {
				ofBest, tried = rough(best), append(tried, best)
			}
			of := rough(c)
			mean, _ := meanAndError(of)
			meanOfBest, _ := meanAndError(ofBest)
			_, doubt := meanAndError(floats.SubTo(make([]float64, len(of)), of, ofBest))
			worst := min(searcher.worthOf(mean-doubt, c.design), searcher.worthOf(mean+doubt, c.design))
			if tried = append(tried, c); worst > searcher.worthOf(meanOfBest, best.design) {
				best, ofBest = c, of
			}
		}
		if best.same(before) {
			break
		}
	}
	return best, ctx.Err()
}

// optimism returns how much better a choice looks on the ensemble that chose it than it is. Each half chooses in turn,
// and the other judges; with twice the points, that difference about halves.
func (p *planner) optimism(ctx context.Context, s sample, start choice) (sum float64, err error) {
	n := len(s.w)
	halves := [2]*searcher{}
	for h := range halves {
		half := forSearch(s)
		clear(half.w[h*n/2 : (h+1)*n/2])
		floats.Scale(1/floats.Sum(half.w), half.w)
		halves[h] = p.newSearcher(half, p.total, p.known.History.Rows)
	}
	for h, own := range halves {
		c, err := own.improved(ctx, start.design, start.selected)
		if err != nil {
			return 0, err
		}
		places := own.covariance.placesOf(c.design)
		sum += (own.covariance.score(places, c.selected) - halves[1-h].covariance.score(places, c.selected)) / 4
	}
	if math.IsNaN(sum) {
		return 0, nil
	}
	return sum, nil
}

// Evaluate scores given designs, which need not meet the limits.
func (e Engine) Evaluate(ctx context.Context, known *Posterior, designs [][]float64) (scores []plan.Score, joint Joint, err error) {
	p, err := e.newPlanner(known)
	if err != nil {
		return nil, joint, err
	}
	plan.WarnOfLimits(e.Env, e.Env.Problem.Rules.Region(e.stage(), known.History.Rows), designs)
	share := 0.5
	if known.Restored() {
		share = 1
	}
	all := newCandidates(e.Env.Problem.Rules.Region(e.stage(), dense.Matrix{}))
	all.add(slices.Concat(designs...))
	s, err := p.solvedAt(ctx, all.designs, p.secondSize(), share)
	for i := 0; err == nil && i < len(designs); i++ {
		var one scored
		one, err = p.score(ctx, s, choice{design: designs[i], selected: e.Env.Selected}, 0, 1/float64(len(designs)-i))
		scores, joint = append(scores, one.Score), one.joint
	}
	return scores, joint, err
}
