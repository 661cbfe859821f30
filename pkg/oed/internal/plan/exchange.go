package plan

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An exchangeChooser has the linearised model propose designs, and checks it against the corrected
// score. Where the two disagree, it searches on with the latter.
type exchangeChooser struct {
	planner *Planner
	// corrected is set by choose, and so is misled, which says that it had to take over.
	corrected corrected
	misled    bool
}

func (c *exchangeChooser) proposer() proposer {
	e := c.planner.estimator
	return proposer{env: e.Env, base: e.Base, criterion: e.Criterion.Name()}
}

const (
	// Up to maxLeaders starts go on, of those within leaderLag of the best. The few samples of a start
	// rank them no better than that.
	maxLeaders, leaderLag = 3, 0.05
)

// leaders returns the best distinct results of the starts, improved on more samples.
func (c *exchangeChooser) leaders(ctx context.Context) (leaders [][]float64, err error) {
	p, env := c.proposer(), c.planner.env
	found, err := p.explore(ctx)
	if err != nil {
		return nil, err
	}
	err = env.Do(ctx, "leaders", func() error {
		warnOfStarts(env, found)
		starts := distinct(found[:within(found, leaderLag)])
		if c.planner.start != nil {
			starts = append(starts, c.planner.start)
		}
		improved, err := p.propose(ctx, starts, 0, finalFactor*p.samples(), 0)
		leaders = distinct(improved)
		return err
	}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) { checkpoint.Value(a, "leaders", &leaders) }))
	return leaders, err
}

// distinct returns the designs of the first few sorted proposals whose worths differ. Two searches that end at one
// design, or at mirror images, agree to their tolerance.
func distinct(sorted []proposal) (designs [][]float64) {
	last := math.Inf(1)
	for _, p := range sorted {
		if len(designs) < maxLeaders && last-p.Worth > agreement {
			designs, last = append(designs, p.Design), p.Worth
		}
	}
	return designs
}

func (c *exchangeChooser) choose(ctx context.Context) (best advice, others [][]float64, err error) {
	p := c.planner
	leaders, err := c.leaders(ctx)
	if err != nil {
		return best, nil, err
	}
	if err := p.chooseProposal(ctx, leaders[:1]); err != nil {
		return best, nil, err
	}
	c.corrected = corrected{p.estimator, p.env.Method.Estimator, p.estimator.SearchSizes(searchGroups, searchOuter/2), &effort{}}
	err = p.env.Do(ctx, "search", func() error {
		best, others, err = c.decide(ctx, leaders)
		return err
	}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) {
		checkpoint.Value(a, "advice", &best)
		checkpoint.Value(a, "others", &others)
		checkpoint.Value(a, "misled", &c.misled)
	}))
	return best, others, err
}

// decide follows the linearised model where the corrected score bears it out.
func (c *exchangeChooser) decide(ctx context.Context, leaders [][]float64) (best advice, others [][]float64, err error) {
	p := c.planner
	v, err := c.judge(ctx, leaders)
	if err != nil {
		return best, nil, err
	}
	finalists := leaders
	suspect := !v.trusted()
	// The paper's method takes the map's word.
	c.misled = suspect && c.corrected.affords(p.region) || c.corrected.kind == task.MapOnly
	if c.misled {
		found, err := c.searchCorrected(ctx, v.designs)
		if err != nil {
			return best, nil, err
		}
		finalists = append(leaders[:1:1], found...)
	}
	if finalists, err = c.rank(ctx, finalists, suspect && !c.misled && v.regret > maxRegret); err != nil {
		return best, nil, err
	}
	if best, err = c.advise(ctx, finalists[0]); err != nil {
		return best, nil, err
	}
	// A batch has many optima that differ in one experiment, and each would cost a score of its own.
	for i := 1; i < len(finalists) && len(p.region.Stage) == 1 && !c.misled && !seeksCheapest(p.region.Rules); i++ {
		other, err := c.advise(ctx, finalists[i])
		if err != nil {
			return best, nil, err
		}
		others = append(others, other.Design)
	}
	return best, others, nil
}

// The finalists are compared on so many groups, and outer samples in each.
const rankGroups, rankOuter = 16, 256

// rank returns the finalists that the corrected score cannot tell from the best. The first is the
// linearised model's, and it stays first on a tie unless that model has misled. rank warns if that
// design is clearly beaten, or if an unresolved doubt hangs over it.
func (c *exchangeChooser) rank(ctx context.Context, finalists [][]float64, doubted bool) ([][]float64, error) {
	p, e := c.planner, c.planner.estimator
	if doubted {
		p.env.WarnOfPlan("the linearised model, which proposed the design, ranks designs unlike the corrected score, and a " +
			"search on that would take too long; a better design may exist, so try others with sonde eval")
	}
	if len(finalists) == 1 {
		return finalists, nil
	}
	size := e.SearchSizes(rankGroups, rankOuter)
	if c.misled { // they have cost far more than this
		size.Outer *= finerFactor
	}
	estimates, err := e.Estimate(ctx, c.corrected.kind, finalists, size, p.env.SeedOf(run.CompareStream))
	if err != nil {
		return nil, err
	}
	order := p.contenders(finalists, estimates)
	if !c.misled {
		slices.Sort(order)
	}
	worthOf := func(i int) float64 { return Worth(e.Criterion, p.region.Rules, estimates[i].Mean(), finalists[i]) }
	if gain := worthOf(order[0]) - worthOf(0); !slices.Contains(order, 0) && gain > warnedGain && !p.region.Rules.PerPrice {
		p.env.WarnOfPlan("the linearised model ranks designs unlike the corrected score, by which its best loses %.2g; the "+
			"design comes from a slower search on that score, from few starts, so compare runs with other seeds", gain)
	}
	ranked := make([][]float64, len(order))
	for j, i := range order {
		ranked[j] = finalists[i]
	}
	return ranked, nil
}

// warnedGain is the loss of the linearised model's best design past which it was no good start.
const warnedGain = 5 * search.WindowLoss

// searchCorrected searches on the corrected score from each of some designs, the best first, until two
// searches agree. Each is a step of its own.
func (c *exchangeChooser) searchCorrected(ctx context.Context, sorted [][]float64) (found [][]float64, err error) {
	p := c.planner
	var ends []proposal
	for i := 0; i < min(len(sorted), maxCorrectedStarts) && within(ends, agreement) < 2; i++ {
		var end proposal
		err := p.env.Do(ctx, fmt.Sprint("corrected-", i+1), func() error {
			best, err := c.corrected.screened(p.region).Optimise(ctx, sorted[i])
			end = proposal{Design: p.region.Sorted(best.U), Worth: max(best.Value, -math.MaxFloat32)}
			return err
		}, checkpoint.KeeperFunc(func(a *checkpoint.Archive) { checkpoint.Value(a, "proposal", &end) }))
		if err != nil {
			return nil, err
		}
		ends = bestFirst(append(ends, end))
	}
	return distinct(ends), nil
}

// maxCorrectedStarts bounds those searches, each of which takes seconds.
const maxCorrectedStarts = 4

// advise puts a design into its final form, on the scale that can be trusted.
func (c *exchangeChooser) advise(ctx context.Context, design []float64) (advice, error) {
	if !c.misled {
		return c.proposer().advise(ctx, design, cheaperLoss)
	}
	a, err := advise(ctx, c.corrected.screened(c.planner.region), design, cheaperLoss)
	if err != nil {
		return a, err
	}
	linear, err := c.proposer().advise(ctx, a.Design, 0)
	a.Ranked = linear.Ranked
	return a, err
}

func (c *exchangeChooser) survey(ctx context.Context, chosen Score) (Survey, error) {
	p := c.planner
	designs := newSurveyDesigns(p.env, p.region, chosen.Design)
	if c.misled {
		return designs.correct(ctx, p.estimator, c.corrected.size)
	}
	return designs.linearise(ctx, c.proposer(), p.estimator.Criterion, chosen)
}
