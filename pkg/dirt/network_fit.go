package dirt

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/mdn"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// Where a network comes closer than trains do, in the same time. BenchmarkNetworkOrTrains compares them.
const (
	// With fewer variables, trains have low ranks. With more, a network's work grows as their square.
	minNetworkVariables, maxNetworkVariables = 8, 64
	// Fewer evaluations leave an optimiser too few steps.
	minNetworkEvaluations = 32768
	// A few trains mend what a regression leaves, and sooner, if that is below nearlyGaussian.
	nearlyGaussian = 0.35
)

// A network trains in rounds, after each of which its distance is measured.
const (
	// firstRound is the samples of the first round. Each later one has at most roundGrowth times as many as
	// all before it, which bounds what a checkpoint can lose.
	firstRound, roundGrowth = 32768, 16
	// The distance falls about as the samples to the power -1/samplesExponent.
	samplesExponent = 2
	// A round aims at roundMargin times the tolerance, and adds at least leastGrowth to the samples, since
	// its first steps undo some of the last round's.
	roundMargin, leastGrowth = 0.98, 0.3
	// By default the samples times the weights stay within networkWork, which takes about as long as trains.
	networkWork = 22e9
	// A round is measured on two fresh samples, each of 1/measureShare of the evaluations so far, up to maxMeasure.
	measureShare, maxMeasure = 96, 4096
	// chunk is the number of samples that are drawn at once.
	chunk = 16384
)

// lastNetwork returns the model of the map's last layer, or nil if that is no network.
func (m *Map) lastNetwork() *mdn.Model {
	if len(m.Layers) > 0 {
		if n, ok := m.Layers[len(m.Layers)-1].whole.(*network); ok {
			return n.model
		}
	}
	return nil
}

// usesNetwork reports whether the next step trains a network. The first step decides for all.
func (b *builder) usesNetwork() bool {
	if b.Attempts > 1 {
		return b.Networks && b.Map.lastNetwork() != nil
	}
	variables := b.Map.Given + b.Map.Dim
	suits := minNetworkVariables <= variables && variables <= maxNetworkVariables
	suits = suits && kernel.Vectorised() // a network is nearly all matrix products
	allowed := b.Networks && b.exact && !b.NoTrains && !b.shapesTrains && !b.tight() && len(b.Map.Layers) == 0
	return allowed && suits && b.MaxEvaluations >= minNetworkEvaluations && b.regressionDistance(1) > nearlyGaussian
}

// measureSize returns the size of the samples that measure a network after so many evaluations.
func (b *builder) measureSize(evaluations int) int {
	_, check := b.sizes()
	return min(max(evaluations/measureShare, check), maxMeasure)
}

// An evenDrawer is a Target that can draw samples which are quasi-random in all their variables. A greedy
// regression would take their pattern for structure, but they steady a network's gradients.
type evenDrawer interface {
	DrawEvenly(ctx context.Context, m *Map, n int, seed uint64) (Sample, error)
}

// drawMore spends n evaluations on a sample that no other draw of the build repeats.
func (b *builder) drawMore(ctx context.Context, n int) (Sample, error) {
	draw := b.target.Draw
	if even, ok := b.target.(evenDrawer); ok {
		draw = even.DrawEvenly
	}
	b.Evaluations += n
	return draw(ctx, b.Map, n, qmc.Seed(b.Seed, networkStream, uint64(b.Evaluations)))
}

// roundSize returns the samples for the next round, and whether it is the last that the budget allows.
func (b *builder) roundSize() (n int, last bool) {
	left := b.left() - 2*b.measureSize(b.MaxEvaluations)
	if !b.ownBudget {
		affordable := max(int(b.budgetGrowth()*networkWork/float64(mdn.Size(b.Map.Given, b.Map.Dim))), 4*firstRound)
		left = min(left, affordable-b.Evaluations)
	}
	n = firstRound
	if b.Beta == 1 {
		growth := math.Pow(b.State.Hellinger/(roundMargin*b.Settings.Hellinger), samplesExponent) - 1
		n = int(float64(b.Evaluations) * min(max(growth, leastGrowth), roundGrowth))
	}
	if float64(left-n) < leastGrowth*float64(b.Evaluations+n) {
		return left, true
	}
	return n, false
}

// trainNetwork runs one round, and keeps its network unless the last was better.
func (b *builder) trainNetwork(ctx context.Context) error {
	n, last := b.roundSize()
	model, err := b.train(ctx, n)
	if err != nil {
		return err
	}
	m := &Map{Given: b.Map.Given, Dim: b.Map.Dim}
	m = m.with(&Layer{given: m.Given, dim: m.Dim, whole: &network{model: model}})
	size := b.measureSize(b.Evaluations)
	test, err := b.drawMore(ctx, size)
	if err != nil {
		return err
	}
	after, err := b.compareOn(ctx, m, test, 1, testStream, size)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	if distance := after.distance(); b.Beta < 1 || distance < b.State.Hellinger {
		b.keep(m, 1, distance)
	} else {
		b.Misses++
	}
	switch {
	case b.State.Hellinger <= b.Settings.Hellinger:
		b.Status = Converged
	case last:
		b.Status = Exhausted
	case b.Misses > 1:
		b.Status = Stalled
	}
	return nil
}

// train returns the model after n more samples. It learns from each chunk while the target draws the next.
func (b *builder) train(ctx context.Context, n int) (*mdn.Model, error) {
	from, c, before := b.Map.lastNetwork(), particleSet{}, b.Evaluations
	if from == nil {
		c = particlesAt(b.fit, 1, math.MaxInt)
		from, before = mdn.New(c.x, b.Map.Given, qmc.Seed(b.Seed, networkStream)), 0
	}
	// A round takes up the schedule of one long training that ends where the round does.
	trainer := mdn.NewTrainer(from)
	start, end := before, before+c.x.Rows
	total := float64(end + n)
	for {
		var fitting sync.WaitGroup
		seen, first, last := c, float64(start)/total, float64(end)/total
		fitting.Go(func() { trainer.Fit(seen.x, seen.logDensity, first, last) })
		size := min(chunk, int(total)-end)
		if size <= 0 {
			fitting.Wait()
			return trainer.Model(), nil
		}
		s, err := b.drawMore(ctx, size)
		if err == nil {
			c = particlesAt(s, 1, size)
		}
		fitting.Wait()
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		start, end = end, end+size
	}
}
