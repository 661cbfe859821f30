package ensemble

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// An ensemble that scores falls into so many independent groups, of consecutive points.
const groups = 32

// A scoring is one choice on one ensemble. It keeps only what the bounds need, and so not the points themselves.
type scoring struct {
	criterion criterion.Criterion
	// noise is that of the selected observations, and predicted holds their columns.
	noise       *likelihood.Noise
	design      []float64
	predicted   dense.Matrix
	w, logRatio []float64
	// u holds each point's coordinates in the subspace, and goal its targets or the part of its goal that those move.
	u, goal dense.Matrix
	// widest is, in that case, the largest variance of one of its entries.
	widest float64
	// control may be nil, and controlled holds its surrogate's prediction for each point.
	control    *control
	controlled dense.Matrix
	seed       uint64
}

// readingOf returns what a choice observes.
func (p *planner) readingOf(c choice) reading {
	observed := c.selected
	if observed == nil {
		observed = dense.Indices(len(p.Env.Problem.Observations))
	}
	return reading{c.design, slices.Repeat([][]int{observed}, len(c.design)/len(p.Env.Problem.Design))}
}

// newScoring returns that of a choice, with no subspace yet.
func (p *planner) newScoring(s sample, c choice) *scoring {
	noise, observed := p.Env.Problem.Noise, p.readingOf(c).observed
	return &scoring{
		criterion: p.Criterion, noise: noise.Of(observed[0]), design: c.design, w: s.w, logRatio: s.logRatio, goal: s.goal,
		predicted: dense.PickColumns(s.at(c.design), noise.Columns(observed[0], len(observed))), seed: p.Env.SeedOf(run.ScoreStream),
	}
}

// within gives a scoring the coordinates of its sample.
func (sc *scoring) within(s sample, basis, goalDirections dense.Matrix) *scoring {
	if sc.u = coordinates(s.z, basis); goalDirections.Rows > 0 {
		sc.goal = coordinates(s.goal, goalDirections)
	}
	return sc
}

// joined returns the scoring whose groups also have the points of another's, under the prior.
func (sc *scoring) joined(other *scoring) *scoring {
	var order []int
	for g := range groups {
		for _, part := range [...][2]int{{0, len(sc.w)}, {len(sc.w), len(other.w)}} {
			for i := range part[1] / groups {
				order = append(order, part[0]+g*part[1]/groups+i)
			}
		}
	}
	both := *sc
	stack := func(a, b dense.Matrix) dense.Matrix { return dense.Pick(dense.Stack(a, b), order) }
	both.predicted, both.u, both.goal = stack(sc.predicted, other.predicted), stack(sc.u, other.u), stack(sc.goal, other.goal)
	if sc.control != nil {
		both.controlled = stack(sc.controlled, other.controlled)
	}
	both.w, both.logRatio = dense.Take(slices.Concat(sc.w, other.w), order), make([]float64, len(order))
	for i, w := range both.w {
		both.w[i] = math.Ceil(w)
	}
	floats.Scale(1/floats.Sum(both.w), both.w)
	return &both
}

// stratified returns so many more points of the prior for each group, which has had some already. Within the subspace
// they go on with the group's quasi-random run.
func (p *planner) stratified(basis dense.Matrix, had, more int) sample {
	p.draws++
	seed, n := p.Env.SeedOf(run.ScoreStream), groups*more
	z := normals(n, p.Env.Problem.Prior.Dim(), qmc.Seed(seed, p.draws))
	if basis.Rows > 0 {
		var runs []dense.Matrix
		for g := range uint64(groups) {
			runs = append(runs, dense.Rows(qmc.Normal(had+more, basis.Rows, qmc.Seed(seed, 0, g)).RawMatrix(), had, had+more))
		}
		z = moved(z, basis, dense.Stack(runs...))
	}
	return sample{z: z, w: equalWeights(n), logRatio: make([]float64, n)}
}

// A scored is a reported score, with what else its ensemble showed.
type scored struct {
	plan.Score
	joint    Joint
	outlooks []plan.Outlook
}

// Fresh points score a choice, firstScore at first, until the interval is narrower than aimedWidth.
const firstScore, aimedWidth = 2048, 0.04

// score takes the ensemble on which a choice was made, and how much that flatters it. It may spend a share of the budget.
func (p *planner) score(ctx context.Context, s sample, c choice, optimism, share float64) (scored, error) {
	p.Env.Report(run.Event{Phase: run.Scoring})
	r := p.responseOf(s, c)
	exact, linear := p.closedForm(s, r)
	fresh, points := !linear && !p.known.Restored() && p.points(c, share) > 0, jacobianPoints
	if fresh && p.controllable(s, c) {
		points = controlJacobians
	}
	d, err := p.derivativesOf(ctx, s, r, points)
	if err != nil {
		return scored{}, err
	}
	basis := p.subspace(s, r.signal, d.jacobians)
	directions := p.goalDirections(s, basis)
	sc := p.newScoring(s, c).within(s, basis, directions)
	_, changes := deviations(s.goal, s.w)
	for k := 0; k < changes.Cols && directions.Rows > 0; k++ {
		sc.widest = max(sc.widest, math.Pow(floats.Norm(dense.Column(changes, k), 2), 2))
	}
	var b bounds
	switch {
	case linear:
		b = sc.mapped(p.total)
		b.Bracket = exact
	case fresh:
		if sc, b, err = p.onFreshPoints(ctx, d, c, basis, directions, sc.widest, share); err != nil {
			return scored{}, err
		}
	default:
		b = sc.bounds(p.total)
	}
	b.Add(1, criterion.Bracket{Value: -optimism, Lower: -max(2*optimism, 0), Upper: -min(2*optimism, 0)})
	b.Widen(p.Doubt(sc.predicted.Cols) * p.Criterion.Unit(b.Value))
	return p.reported(c, sc, b, basis), ctx.Err()
}

// pointCost returns the solves that a point takes for a choice.
func (p *planner) pointCost(c choice) int {
	return p.cost(len(c.design)/len(p.Env.Problem.Design) + len(p.Env.Problem.Forecasts()))
}

// points returns how many each group can have for a share of the budget.
func (p *planner) points(c choice, share float64) int {
	return int(share*float64(p.left)) / p.pointCost(c) / groups
}

// lacking returns how many more points would narrow an interval enough, for so many that it has had.
func (p *planner) lacking(b criterion.Bracket, had int) float64 {
	excess := (b.Upper - b.Lower) / (aimedWidth * p.Env.Method.Looseness() * p.Criterion.Stake(b.Value))
	return 1.2 * float64(had) * (excess*excess - 1)
}

// Workers idle during a score. So where a hasty one lacks hastyExcess times the points that are left, they get those at once.
const hastyExcess = 4

// onFreshPoints scores a choice on ever more points of the prior.
func (p *planner) onFreshPoints(ctx context.Context, d derivatives, c choice, basis, directions dense.Matrix, widest, share float64) (sc *scoring, b bounds, err error) {
	fitted := sync.OnceValue(func() *control { return p.newControl(basis, d) })
	go fitted() // while the workers solve
	defer fitted()
	left, had := p.points(c, share), 0
	for more := min(firstScore/groups, left); err == nil && more > had/4; {
		for goal := had + more; had < goal; {
			n := min(goal-had, max(maxNumbers/groups/max(p.Env.Problem.Prior.Dim(), len(c.design)*p.Env.Problem.Noise.Width())/2, 1))
			fresh, err := p.solved(ctx, p.stratified(basis, had, n), c.design)
			if err != nil {
				return nil, b, err
			}
			next := p.newScoring(fresh, c).within(fresh, basis, directions)
			if next.widest, next.control = widest, fitted(); next.control != nil {
				next.controlled = next.control.surrogate.at(coordinates(fresh.z, next.control.surrogate.basis))
			}
			if had > 0 {
				next = sc.joined(next)
			}
			sc, had = next, had+n
		}
		p.Env.Report(run.Event{Phase: run.Scoring})
		if more = left - had; more > had/4 && p.lacking(sc.hasty(), had) > hastyExcess*float64(more) {
			continue
		}
		b, err = sc.bounds(p.total), ctx.Err()
		more = int(min(p.lacking(b.Bracket, had), float64(more)))
	}
	if !p.cheap() {
		p.left -= had * groups * p.pointCost(c)
	}
	return sc, b, err
}

func (p *planner) reported(c choice, sc *scoring, b bounds, basis dense.Matrix) scored {
	low, high := max(b.Lower, 0), max(b.Upper, 0)
	out := scored{Score: plan.Score{Design: c.design, Selected: c.selected, Value: min(max(b.Value, low), high), Interval: &[2]float64{low, high}}}
	if b.joint.Map != nil {
		out.MapValue, out.joint = &b.mapValue, b.joint
		out.joint.Basis = basis
	}
	if high-low > max(estimate.WideInterval, estimate.WideOverPrecision*p.Env.Method.Precision)*p.Criterion.Unit(out.Value) {
		p.Env.WarnOfPlan("the score's interval, %.4g to %.4g, is wide, since it rests on %.0f effective solves; raise method.max_solves",
			low, high, effectiveSize(sc.w))
	}
	if targets := p.Env.Problem.Targets; len(targets) > 0 && len(targets) <= fewTargets {
		out.outlooks = sc.outlooks(targets)
	}
	return out
}

// meanAndError returns the mean of some groups' values, and its standard error.
func meanAndError(x []float64) (mean, standardError float64) {
	mean, sd := stat.MeanStdDev(x, nil)
	return mean, sd / math.Sqrt(float64(len(x)))
}
