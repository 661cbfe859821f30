package plan

import (
	"context"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/search"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A search on the corrected score takes so many groups and outer samples in each. Common random
// numbers make differences far more precise than those would make a score.
const searchGroups, searchOuter = 2, 512

// A corrected rates designs on one fixed set of samples.
type corrected struct {
	estimator *estimate.Estimator
	kind      task.Estimator
	size      estimate.Sizes
	spent     *effort
}

// An effort counts the designs that a stage's searches have rated, and their work.
type effort struct{ designs, work int }

// scores returns an estimate of each design. All have one size, which may be less than the stage's.
func (c corrected) scores(ctx context.Context, designs [][]float64) ([]float64, error) {
	e := c.estimator
	if settings := len(e.Env.Problem.Design); len(designs[0]) != e.Base.Stage.Size() {
		e = e.OfSize(len(designs[0]) / settings)
	}
	estimates, err := e.Estimate(ctx, c.kind, designs, c.size, e.Env.SeedOf(run.SearchStream))
	scores := make([]float64, len(estimates))
	for i, est := range estimates {
		scores[i] = stat.Mean(est.Value, nil)
	}
	return scores, err
}

// worths is a search.Objective on designs.
func (c corrected) worths(ctx context.Context, designs [][]float64) ([]float64, error) {
	env := c.estimator.Env
	scores, err := c.scores(ctx, designs)
	for i, score := range scores {
		scores[i] = Worth(c.estimator.Criterion, env.Problem.Rules, score, designs[i])
	}
	c.spent.designs += len(designs)
	c.spent.work += len(designs) * c.estimator.Work(c.size)
	env.Report(run.Event{Phase: run.Searching, Designs: c.spent.designs})
	return scores, err
}

const (
	// correctedTolerance is that of a search on the corrected score, whose samples resolve no less.
	correctedTolerance = 1e-3
	// correctedBudget bounds its work, to about half a minute. It is not begun unless that allows
	// leastTrials designs for each free value.
	correctedBudget, leastTrials = 1 << 29, 8
	// It screens on few samples, and decides on finerFactor times as many.
	finerFactor = 8
)

// batch returns a search that ends when it has spent correctedBudget.
func (c corrected) batch(region *space.Region) search.Batch {
	last := c.spent.work + correctedBudget
	exhausted := func() bool { return c.spent.work >= last }
	return search.Batch{Region: region, Objective: c.worths, Tolerance: correctedTolerance, Exhausted: exhausted}
}

// finer returns the same on more samples.
func (c corrected) finer() corrected {
	c.size.Outer *= finerFactor
	return c
}

// screened returns a search that decides on more samples, and screens on these.
func (c corrected) screened(region *space.Region) search.Batch {
	b := c.finer().batch(region)
	b.Screen = c.worths
	return b
}

// affords reports whether that search could make a few moves in every free value.
func (c corrected) affords(region *space.Region) bool {
	return correctedBudget/c.estimator.Work(c.finer().size) >= leastTrials*region.Stage.Free()
}
