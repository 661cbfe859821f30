package ensemble

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// A choice is a design, the observations that it selects, and what the search makes of them.
type choice struct {
	design   []float64
	selected []int
	worth    float64
}

func (c choice) same(other choice) bool {
	return slices.Equal(c.design, other.design) && slices.Equal(c.selected, other.selected)
}

// bestFirst sorts choices, and drops those that are listed twice.
func bestFirst(choices []choice) (sorted []choice) {
	slices.SortStableFunc(choices, func(a, b choice) int { return cmp.Compare(b.worth, a.worth) })
	for _, c := range choices {
		if !slices.ContainsFunc(sorted, c.same) {
			sorted = append(sorted, c)
		}
	}
	return sorted
}

// A searcher looks for the best choice among the experiments that an ensemble has been solved at.
type searcher struct {
	Engine
	covariance *covariance
	region     *space.Region
	rng        *rand.Rand
	// work counts about the operations so far.
	work int
}

func (e Engine) newSearcher(s sample, total float64, history dense.Matrix) *searcher {
	rules := *e.Env.Problem.Rules
	rules.Candidates = slices.SortedFunc(slices.Chunk(s.designs, len(rules.Axes)), slices.Compare)
	return &searcher{
		Engine: e, covariance: e.newCovariance(s, total), region: rules.Region(e.stage(), history),
		rng: rand.New(rand.NewPCG(e.Env.SeedOf(run.SearchStream), 0)),
	}
}

func (e Engine) stage() space.Stage { return e.Env.Stages[e.Env.Stage-1] }

// worthOf puts a score on the scale of the search.
func (s *searcher) worthOf(score float64, design []float64) float64 {
	worth := plan.Worth(s.Criterion, s.region.Rules, score, design)
	if total := s.covariance.total; total > 0 && !s.region.Rules.PerPrice {
		// Many variances that no design touches would hide the differences between designs.
		worth += math.Log(max(total-score, total*1e-12))
	}
	if math.IsNaN(worth) {
		return math.Inf(-1)
	}
	return worth
}

func (s *searcher) rate(places []int, design []float64, selected []int) float64 {
	n := len(places) * cmp.Or(len(selected), s.covariance.channels)
	s.work += n * (n + s.covariance.signal.Cols/8) * len(places)
	return s.worthOf(s.covariance.score(places, selected), design)
}

// completed adds to some observations the best of the rest, and returns the worth of them all.
func (s *searcher) completed(places []int, design []float64, some []int) (selected []int, worth float64) {
	trial, best := append(slices.Clone(some), 0), -1
	for o := range s.covariance.channels {
		if slices.Contains(some, o) {
			continue
		}
		trial[len(some)] = o
		if w := s.rate(places, design, trial); best < 0 || w > worth {
			best, worth = o, w
		}
	}
	trial[len(some)] = best
	return trial, worth
}

// withSensors returns the best selection that it finds for a design. It completes the given one greedily, and then
// exchanges one observation at a time.
func (s *searcher) withSensors(design []float64, selected []int) choice {
	places, k := s.covariance.placesOf(design), s.Env.Problem.Select
	if fixed := s.Env.Selected; k == 0 || fixed != nil {
		return choice{design, fixed, s.rate(places, design, fixed)}
	}
	for len(selected) < k {
		selected, _ = s.completed(places, design, selected)
	}
	worth := s.rate(places, design, selected)
	for unchanged := 0; unchanged < k && s.work < 4*searchWork; unchanged++ {
		next, w := s.completed(places, design, selected[1:])
		if w > worth+tolerance/100 {
			selected, worth, unchanged = next, w, 0
		} else {
			selected = append(slices.Clone(selected[1:]), selected[0])
		}
	}
	return choice{design, slices.Sorted(slices.Values(selected)), worth}
}

const (
	// tolerance is the least gain that is worth another round.
	tolerance = 1e-4
	// Starts go on, from leastStarts to maxStarts, until they have taken searchWork.
	leastStarts, maxStarts, searchWork = 2, 48, 1 << 29
)

// batch returns the search for a design that reads some observations.
func (s *searcher) batch(selected []int) search.Batch {
	return search.Batch{Region: s.region, Tolerance: tolerance, Objective: func(ctx context.Context, designs [][]float64) ([]float64, error) {
		worths := make([]float64, len(designs))
		for i, design := range designs {
			worths[i] = s.rate(s.covariance.placesOf(design), design, selected)
		}
		return worths, ctx.Err()
	}}
}

// improved searches the observations and the design in turn.
func (s *searcher) improved(ctx context.Context, design []float64, selected []int) (choice, error) {
	for c := s.withSensors(design, selected); ; {
		found, err := s.batch(c.selected).Optimise(ctx, c.design)
		if err != nil || !(found.Value > c.worth+tolerance/100) {
			return c, err
		}
		c = s.withSensors(s.region.Sorted(found.U), c.selected)
	}
}

// explore returns the results of some given starts and of random ones, the best first.
func (s *searcher) explore(ctx context.Context, starts []choice) (found []choice, err error) {
	for i := 0; i < len(starts)+maxStarts && (i < len(starts)+leastStarts || s.work < searchWork); i++ {
		var start choice
		if i < len(starts) {
			start = starts[i]
		} else if start.design, err = s.region.Start(s.rng); err != nil && found != nil {
			break
		} else if err != nil {
			return nil, err
		} else if k := s.Env.Problem.Select; k > 0 && i%2 == 1 { // greedy choice leads most starts to one optimum
			start.selected = s.rng.Perm(s.covariance.channels)[:1+s.rng.IntN(k)]
		}
		c, err := s.improved(ctx, start.design, start.selected)
		if err != nil {
			return nil, err
		}
		found = append(found, c)
	}
	return bestFirst(found), nil
}

// neighbours returns choices that differ from one in a single observation or experiment, the best first.
func (s *searcher) neighbours(c choice) (near []choice) {
	places := s.covariance.placesOf(c.design)
	for k := 0; k < len(c.selected) && s.Env.Selected == nil; k++ {
		rest := slices.Delete(slices.Clone(c.selected), k, k+1)
		for o := range s.covariance.channels {
			if trial := append(slices.Clip(rest), o); !slices.Contains(c.selected, o) {
				near = append(near, choice{c.design, slices.Sorted(slices.Values(trial)), s.rate(places, c.design, trial)})
			}
		}
	}
	for i := range min(len(places), 2) {
		for _, design := range s.region.Exchanges(c.design, i) {
			near = append(near, choice{s.region.Sorted(design), c.selected, s.rate(s.covariance.placesOf(design), design, c.selected)})
		}
	}
	slices.SortStableFunc(near, func(a, b choice) int { return cmp.Compare(b.worth, a.worth) })
	return near
}
