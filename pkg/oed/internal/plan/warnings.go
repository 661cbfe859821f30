package plan

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const (
	// poorMap is the Hellinger distance past which a map no longer ranks designs. Where nothing
	// corrects its score, that is off by more than the gap between designs past poorMapAlone.
	poorMap, poorMapAlone = 0.3, 0.1
	// manyStarved is the share of starved outer samples past which the value leans on a bound.
	manyStarved = 0.02
)

func warnOfMap(env run.Env, hellinger float64, rank int) {
	cure := "raise method.max_evaluations"
	if rank > 1 || env.Method.MaxRank > 0 { // elsewhere these would put trains in a network's place
		cure += ", method.max_rank or method.nodes"
	}
	switch m := env.Method; {
	case m.Estimator == task.MapOnly && hellinger > poorMapAlone:
		env.WarnOfPlan("the map is poor (Hellinger distance %.2g) and nothing corrects its score; "+
			"use method.estimator: refined, or "+cure, hellinger)
	case m.Hellinger > 0 && hellinger > run.HellingerSlack*m.Hellinger:
		env.WarnOfPlan("the map reached Hellinger distance %.2g, not the %g of method.hellinger; "+cure, hellinger, m.Hellinger)
	}
}

// warnOfStarts warns if no second start came near the best.
func warnOfStarts(env run.Env, sorted []proposal) {
	if within(sorted, search.WindowLoss) == 1 {
		env.WarnOfPlan("%d independent starts of the search disagree: the second best ended %.2g behind the best, so a "+
			"better design may exist; compare runs with other seeds", len(sorted), sorted[0].Worth-sorted[1].Worth)
	}
}

func warnOfPromise(env run.Env, c criterion.Criterion, promised, found float64) {
	if c.Merit(promised)-c.Merit(found) > estimate.WideInterval {
		env.WarnOfPlan("the surrogate promised a score of %.3g, where more solves give %.3g, so the design may be "+
			"far from the best; narrow the ranges, or use method.surrogate: none", promised, found)
	}
}

func cureForNesting(env run.Env) string {
	if env.Method.Estimator == task.Nested {
		return "raise method.inner_samples, or use method.estimator: refined"
	}
	return "raise method.inner_samples"
}

func warnOfWeights(env run.Env, e estimate.Estimate) {
	if e.Starved > manyStarved {
		env.WarnOfPlan("the inner weights are degenerate for %.0f%% of the samples, so trust the interval and not "+
			"the value; %s", 100*e.Starved, cureForNesting(env))
	}
}

// warnOfInterval names the largest error of a wide interval.
func warnOfInterval(env run.Env, c criterion.Criterion, s Score, e estimate.Estimate, standIns criterion.Bracket) {
	if s.Interval[1]-s.Interval[0] <= max(estimate.WideInterval, estimate.WideOverPrecision*env.Method.Precision)*c.Unit(s.Value) {
		return
	}
	cause := "from sampling error; raise method.samples"
	switch sampling := 2 * estimate.Margin(e.Value); {
	case standIns.Upper-standIns.Lower > max(sampling, e.Gap()):
		cause = "from the surrogate's error; raise method.max_solves"
	case e.Gap() > sampling:
		cause = "from the bias of nesting; " + cureForNesting(env)
	}
	env.WarnOfPlan("the score's interval, %.4g to %.4g, is wide, mostly %s", s.Interval[0], s.Interval[1], cause)
}

// WarnOfLimits names those that some given designs do not meet.
func WarnOfLimits(env run.Env, region *space.Region, designs [][]float64) {
	for i, design := range designs {
		if broken := region.Broken(design); broken != nil {
			env.WarnOnce(fmt.Sprint("design ", i), fmt.Sprintf("design %d does not meet %s", i+1, strings.Join(broken, "; ")))
		}
	}
}
