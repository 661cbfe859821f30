package plan

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// This file chooses one experiment with one observation. Its score then costs microseconds, so one row of
// a task scans the whole range on it.

const (
	// The scan rates its candidates on one in screenShare of the particles, but at least screenParticles,
	// and follows scanPeaks of them on those. finalPeaks go on to all the particles.
	screenShare, screenParticles, scanPeaks, finalPeaks = 8, 256, 4, 2
	// There are scattered candidates for each free value, up to two, and half as many near the last few
	// experiments. Late in a campaign the best design is a narrow peak, often beside one of those.
	scattered, lastFew, maxEffort = 96, 8, 3
	// Those lie off by from nearest to farthest of each range.
	nearest, farthest = 1e-3, 0.1
	// roughTolerance is that of the climbs on few particles.
	roughTolerance = 5e-3
	// Outcomes with an entropy within unresolved nats of the logarithm of the particles leave too few in each.
	unresolved = 1.5
)

// A Scan is the search for one experiment on weighted particles.
type Scan struct {
	region           *space.Region
	history          dense.Matrix
	rough, fine      search.Batch
	screener, scorer *estimate.Scalar
	ess              float64
	// effort multiplies the candidates, where many particles show that time is not short.
	effort int
}

// NewScan returns the search of a scalar stage after a history, to a tolerance. The weights sum to 1.
func NewScan(e *evaluate.Evaluator, c criterion.Criterion, stage space.Stage, history, z dense.Matrix, w []float64, tolerance float64) *Scan {
	rules, few := e.Problem.Rules, dense.Pick(z, dense.Resample(w, max(z.Rows/screenShare, screenParticles)))
	if rules.PerPrice {
		c = c.Given(func() dense.Matrix { return e.Goal(dense.Pick(z, dense.Resample(w, z.Rows))) })
	}
	s := &Scan{region: rules.Region(stage, history), history: history, scorer: estimate.NewScalar(e, c, z, w), ess: 1 / floats.Dot(w, w)}
	batch := func(scorer *estimate.Scalar, tolerance float64) search.Batch {
		return search.Batch{Region: s.region, Tolerance: tolerance, Objective: func(ctx context.Context, designs [][]float64) ([]float64, error) {
			scores, err := scorer.Scores(ctx, designs)
			for i, score := range scores {
				scores[i] = Worth(c, rules, score, designs[i])
			}
			return scores, err
		}}
	}
	s.effort = min(few.Rows/screenParticles, maxEffort)
	equal := slices.Repeat([]float64{1 / float64(few.Rows)}, few.Rows)
	s.screener = estimate.NewScalar(e, c, few, equal)
	s.rough, s.fine = batch(s.screener, roughTolerance), batch(s.scorer, tolerance)
	return s
}

func (s *Scan) candidates(rng *rand.Rand) ([][]float64, error) {
	g := s.region
	start, err := g.Start(rng)
	if err != nil {
		return nil, err
	}
	all, free := append(g.Exchanges(start, 0), start), g.Stage.Free()
	for j := 0; free == 1 && j < s.effort; j++ { // the jitter keeps a period from hiding between the nodes
		phase := (float64(j) + 0.8 + 0.4*rng.Float64()) / float64(s.effort+1)
		all = append(all, g.Along(start, 0, g.Stage.FreeSlots()[0], phase)...)
	}
	for range s.effort * scattered * min(free*free/2, 2) {
		all = append(all, g.RandomExperiment(0, rng))
	}
	return s.allowed(append(all, s.nearLast(s.effort*scattered*min(free, 2)/2, rng)...)), nil
}

// allowed returns the distinct designs that the limits allow.
func (s *Scan) allowed(all [][]float64) [][]float64 {
	slices.SortFunc(all, slices.Compare)
	return slices.DeleteFunc(slices.CompactFunc(all, slices.Equal), func(x []float64) bool { return !s.region.Allows(x) })
}

// nearLast returns n designs beside the last few experiments, if there are any.
func (s *Scan) nearLast(n int, rng *rand.Rand) (all [][]float64) {
	g := s.region
	for j := 0; j < n && s.history.Rows > 0; j++ {
		x := slices.Clone(dense.Row(s.history, s.history.Rows-1-rng.IntN(min(s.history.Rows, lastFew)))[:g.Settings()])
		off := nearest * math.Pow(farthest/nearest, rng.Float64())
		for k, r := range g.Stage[0] {
			size := r.High - r.Low
			if g.Rules.Axes[k].Log {
				size = x[k] * math.Log(r.High/r.Low)
			}
			x[k] = min(max(x[k]+off*size*rng.NormFloat64(), r.Low), r.High)
		}
		all = append(all, g.Snap(x))
	}
	return all
}

// apart is the share of a range within which two peaks count as one.
const apart = 0.02

// peaks returns the best few candidates with no better one near them.
func (s *Scan) peaks(all []search.Candidate, n int) (peaks []search.Candidate) {
	slices.SortStableFunc(all, func(a, b search.Candidate) int { return cmp.Compare(b.Value, a.Value) })
	for i, c := range all {
		near := func(better search.Candidate) bool { return s.region.Distance(c.U, better.U) < apart }
		if len(peaks) < n && !slices.ContainsFunc(all[:i], near) {
			peaks = append(peaks, c)
		}
	}
	return peaks
}

// climbed rates designs, and polishes the best few peaks among them that are within a lag of the best.
func (s *Scan) climbed(ctx context.Context, b search.Batch, designs [][]float64, n int, lag float64) ([]search.Candidate, error) {
	rated, err := b.Rate(ctx, designs...)
	if err != nil {
		return nil, err
	}
	peaks := search.Leaders(s.peaks(rated, n), lag)
	for i := range peaks {
		if peaks[i], err = b.Polish(ctx, peaks[i]); err != nil {
			return nil, err
		}
	}
	return s.peaks(peaks, n), nil
}

// Best returns the best designs that are far apart, the best first. It returns none if the particles are
// too few for the gain, or the noise's outcomes too many.
func (s *Scan) Best(ctx context.Context, rng *rand.Rand) ([]search.Candidate, error) {
	candidates, err := s.candidates(rng)
	if err != nil {
		return nil, err
	}
	rough, err := s.climbed(ctx, s.rough, candidates, scanPeaks, math.Inf(1))
	if err != nil {
		return nil, err
	}
	best, err := s.climbed(ctx, s.fine, search.Points(rough), finalPeaks, behind/2)
	if err != nil || !s.resolves(best[0]) {
		return nil, err
	}
	return best, nil
}

// resolves reports whether the particles have sufficed for every design so far, of which one is the best.
func (s *Scan) resolves(best search.Candidate) bool {
	return dense.IsFinite(best.Value) && max(s.scorer.Entropy, s.screener.Entropy) <= math.Log(s.ess)-unresolved
}

// Cheapest applies a price that has no other use, as advise does.
func (s *Scan) Cheapest(ctx context.Context, best search.Candidate) (search.Candidate, error) {
	if !seeksCheapest(s.region.Rules) {
		return best, nil
	}
	return s.fine.Cheapest(ctx, best, cheaperLoss)
}

// Scans answers one row of task.Scan: a seed. It draws Outer particles, and answers with the advice in the
// form of advice.row, and then a runner-up. What it does not find is NaN.
func Scans(e *evaluate.Evaluator, t task.Task) (dense.Matrix, error) {
	ctx, seed, size := e.Context(), uint64(t.Rows.Data[0]), t.Stage.Size()
	none := slices.Repeat([]float64{math.NaN()}, size)
	c, err := estimate.CriterionOf(e, t)
	if err != nil {
		return dense.Matrix{}, err
	}
	var best []search.Candidate
	var s *Scan
	if z, w := posterior.DrawWeighted(e, t.Known, t.Score.Outer, seed); floats.Sum(w) > 0 {
		s = NewScan(e, c, t.Stage, t.Known.History, z, w, linearTolerance)
		best, err = s.Best(ctx, rand.New(rand.NewPCG(seed, 0)))
	}
	if best == nil {
		return dense.OneRow(append(advice{Design: none}.row(), none...)), err
	}
	a, err := advise(ctx, s.fine, best[0].U, cheaperLoss)
	if err != nil {
		return dense.Matrix{}, err
	}
	others := [][]float64{none}
	if len(best) > 1 && best[0].Value-best[1].Value < agreement && !seeksCheapest(s.region.Rules) {
		if others, err = tidied(ctx, s.fine, [][]float64{best[1].U}); err != nil {
			return dense.Matrix{}, err
		}
	}
	return dense.OneRow(append(a.row(), others[0]...)), nil
}

// A scalarChooser holds what a scan found.
type scalarChooser struct {
	planner *Planner
	best    advice
	others  [][]float64
}

const (
	// A scan takes scanParticles at the default precision. Each costs every earlier experiment, so it
	// takes fewer, down to leastScanParticles, to stay within maxScanWork numbers.
	scanParticles, leastScanParticles, maxScanWork = 8192, 1024, 1 << 25
	// scanDesigns bounds the designs that a scan rates on all its particles.
	scanDesigns = 400
)

// scan returns nil if the scan cannot resolve the stage.
func scan(ctx context.Context, env run.Env, base task.Task, c criterion.Criterion) (*scalarChooser, error) {
	n := env.Method.Scaled(scanParticles, leastScanParticles)
	for n > leastScanParticles && n*base.Known.History.Rows > maxScanWork {
		n /= 2
	}
	base.Kind, base.Score = task.Scan, task.Scoring{Criterion: c.Name(), Outer: n}
	base.Rows = dense.OneRow([]float64{task.SeedValue(env.SeedOf(run.ProposalStream))})
	env.Report(run.Event{Phase: run.Searching})
	answer, err := env.Farm.Do(ctx, base, evaluate.Demand{Points: n, Designs: scanDesigns})
	if err != nil || math.IsNaN(answer.Data[0]) {
		return nil, err
	}
	split := answer.Cols - base.Stage.Size()
	found := &scalarChooser{best: adviceOf(answer.Data[:split])}
	if other := answer.Data[split:]; !math.IsNaN(other[0]) {
		found.others = [][]float64{slices.Clone(other)}
	}
	return found, nil
}

func (c *scalarChooser) choose(context.Context) (advice, [][]float64, error) {
	return c.best, c.others, nil
}

func (c *scalarChooser) survey(ctx context.Context, chosen Score) (Survey, error) {
	p := c.planner
	size := estimate.Sizes{Outer: p.env.Method.Scaled(4*screenParticles, screenParticles)}
	return newSurveyDesigns(p.env, p.region, chosen.Design).correct(ctx, p.estimator, size)
}
