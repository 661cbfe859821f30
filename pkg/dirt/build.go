package dirt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// Settings steer Build. The zero value of each field asks for its default.
type Settings struct {
	// Hellinger is the distance at which to stop. The default is 0.04.
	Hellinger float64
	// MaxEvaluations bounds the evaluations of the target, those that measure the
	// distance included. The default is 50,000 for each variable, and at most
	// 600,000; it grows for a distance below 0.04. It must be at least MinEvaluations.
	MaxEvaluations int
	// MaxRank defaults to 32, or 48 for a distance below 0.02.
	MaxRank int
	// Nodes is the number of nodes at which a free variable is evaluated. The
	// default is 15, or 23 for a distance below 0.02.
	Nodes int
	// Temperatures fixes β for the first layers. By default each is as high as a
	// regression can roughly follow. The last layer is always at 1.
	Temperatures []float64
	// NoTrains makes the map one regression at β = 1, whatever its distance.
	NoTrains bool
	// Networks lets a mixture density network take the place of the layers of trains, where there are
	// too many variables for those and the processor has vector instructions.
	// The target must be normalised, and its samples exact.
	Networks bool
	// Guide, if set, is offered to the target as a proposal instead of the map
	// under construction.
	Guide *Map
	Seed  uint64
	// Sweep, if set, is told of each update of a core.
	Sweep func(layer, sweep, rank, evaluations int)
	// Layer, if set, is given the state after each layer. Its error stops Build.
	Layer func(State) error
}

// MinEvaluations is the least budget for a map.
const MinEvaluations = 1000

// A State is a map on its way to a target. Build, started again from any State
// that it gave, ends with the same map.
type State struct {
	Map *Map `json:"-"`
	// Beta is the inverse temperature reached, and Hellinger the distance from
	// the target there, measured on samples to which nothing was fitted.
	Beta      float64 `json:"beta"`
	Hellinger float64 `json:"hellinger"`
	// Attempts counts the layers tried, of which some may have been dropped.
	Attempts    int `json:"attempts"`
	Evaluations int `json:"evaluations"`
	// Misses counts the layers at β = 1 that hardly helped.
	Misses int `json:"misses"`
	// Steps describes the map after each layer that this build has kept.
	Steps []Step `json:"steps"`
	// Status is empty until the map is finished.
	Status Status `json:"status"`
}

// A Step describes a map after one of its layers.
type Step struct {
	Beta        float64 `json:"beta"`
	Hellinger   float64 `json:"hellinger"`
	Rank        int     `json:"rank"`
	Evaluations int     `json:"evaluations"`
}

// A Status says why Build stopped. Whichever it is, β has reached 1.
type Status string

// The reasons to stop.
const (
	Converged Status = "converged" // the distance met the tolerance
	Exhausted Status = "exhausted" // the evaluations are spent
	Stalled   Status = "stalled"   // another layer did not help
)

// ErrNoMass is returned when the target is zero wherever it was sampled.
var ErrNoMass = errors.New("dirt: the target density is zero at every sample")

// Build adds layers to the map of a state until it follows the target. A new
// build starts from State{Map: m}, where m may have no layers.
//
// It is the DIRT algorithm of Cui and Dolgov (Koval et al., §4.3), with the
// bridging densities chosen adaptively.
func Build(ctx context.Context, target Target, from State, s Settings) (State, error) {
	b := &builder{target: target, State: from, Settings: s.withDefaults(from.Map)}
	b.ownBudget = s.MaxEvaluations > 0
	b.shapesTrains = s.MaxRank > 0 || s.Nodes > 0 || s.Temperatures != nil
	b.stopped = func() bool { return ctx.Err() != nil }
	if b.MaxEvaluations < MinEvaluations {
		return from, fmt.Errorf("dirt: a map needs at least %d evaluations", MinEvaluations)
	}
	for b.Status == "" {
		if err := b.attempt(ctx); err != nil {
			return b.State, err
		}
		if s.Layer != nil {
			if err := s.Layer(b.State); err != nil {
				return b.State, err
			}
		}
	}
	return b.State, nil
}

func (s Settings) withDefaults(m *Map) Settings {
	if s.Hellinger == 0 {
		s.Hellinger = defaultHellinger
	}
	if s.MaxEvaluations == 0 {
		variables := float64(min(m.Given+m.Dim, budgetVariables))
		s.MaxEvaluations = int(evaluationsPerVariable * variables * s.budgetGrowth())
	}
	nodes, rank := defaultNodes, defaultRank
	if s.tight() {
		nodes, rank = tightNodes, tightRank
	}
	s.Nodes, s.MaxRank = cmp.Or(s.Nodes, nodes), cmp.Or(s.MaxRank, rank)
	return s
}

// budgetGrowth returns the factor by which the tolerance raises default budgets.
func (s Settings) budgetGrowth() float64 {
	return min(max(math.Pow(defaultHellinger/s.Hellinger, budgetExponent), 1), maxBudgetGrowth)
}

// tight reports whether the tolerance is below what default grids and samples reach.
func (s Settings) tight() bool { return s.Hellinger < tightHellinger }

// A builder holds the state of one Build.
type builder struct {
	State
	Settings
	target Target
	// stopped reports whether the build's context has ended.
	stopped func() bool
	// The regression is fitted to the first sample, the train is checked on the
	// second, and the third measures the distance.
	fit, check, test Sample
	// exact says that the samples are draws from the target, with no importance weights.
	exact bool
	// ownBudget says that the caller has set the evaluations, and shapesTrains what only trains have.
	ownBudget, shapesTrains bool
}

// left returns the evaluations that the budget still allows.
func (b *builder) left() int { return b.MaxEvaluations - b.Evaluations }

// sizes returns the size of the sample for a regression, and of the others.
func (b *builder) sizes() (fit, check int) {
	variables := max(b.Map.Given+b.Map.Dim, minFitVariables)
	fit = min(b.MaxEvaluations/fitShare, fitPerVariable*variables, maxSample)
	fit = 1 << (bits.Len(uint(fit)) - 1) // quasi-Monte Carlo points are most even at a power of two
	// A small distance lies in rare points, which a small sample would miss.
	enough := max(usualCheck, int(1/(b.Settings.Hellinger*b.Settings.Hellinger)))
	affordable := max(b.MaxEvaluations/checkShare, minCheck)
	return fit, min(affordable, enough, maxSample)
}

// draw makes sure that the builder has samples. Exact ones, and those from a
// guide, serve every layer; others are drawn from the latest map.
func (b *builder) draw(ctx context.Context) (err error) {
	if b.fit != nil && (b.exact || b.Guide != nil) {
		return nil
	}
	proposal := b.Map
	if b.Guide != nil {
		proposal = b.Guide
	}
	fit, check := b.sizes()
	for i, into := range []*Sample{&b.fit, &b.check, &b.test} {
		n := check
		if i == 0 {
			n = fit
		}
		*into, err = b.target.Draw(ctx, proposal, n, qmc.Seed(b.Seed, uint64(i)))
		if err != nil {
			return err
		}
	}
	_, _, logWeight := b.test.At(1)
	b.exact = logWeight == nil
	if b.Attempts == 0 || !b.exact && b.Guide == nil {
		b.Evaluations += fit + 2*check
	}
	return nil
}

// overhead returns what the next layer costs apart from its train.
func (b *builder) overhead() int {
	fit, check := b.sizes()
	if b.exact || b.Guide != nil {
		return 2 * check
	}
	return fit + 4*check
}

// attempt takes one step, by the cheapest kind of layer that can follow the target.
func (b *builder) attempt(ctx context.Context) error {
	if err := b.draw(ctx); err != nil {
		return err
	}
	b.Attempts++
	if layer := b.linearLayer(); layer != nil {
		return b.finishWith(ctx, layer)
	}
	if b.usesNetwork() {
		return b.trainNetwork(ctx)
	}
	return b.addLayer(ctx)
}

// addLayer builds one layer of regression and train, and keeps it unless it is at the same
// temperature as the last and no better.
func (b *builder) addLayer(ctx context.Context) error {
	beta, later := b.nextBeta()
	layer, distance, err := b.layer(ctx, beta, later)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	if b.Beta == 1 && distance > layerGain*b.State.Hellinger {
		b.Misses++
	}
	if b.Beta < 1 || distance < b.State.Hellinger {
		b.keep(b.Map.with(layer), beta, distance)
	}
	switch {
	case b.Beta < 1:
	case b.State.Hellinger <= b.Settings.Hellinger:
		b.Status = Converged
	case b.left() < max(2*b.overhead(), b.MaxEvaluations/leastLayerShare):
		b.Status = Exhausted
	case b.NoTrains || b.lost() || b.Misses > 1 || b.Misses > 0 && !b.tight():
		b.Status = Stalled
	}
	return nil
}

// keep makes m the map so far.
func (b *builder) keep(m *Map, beta, distance float64) {
	b.Map, b.Beta, b.State.Hellinger = m, beta, distance
	b.Steps = append(slices.Clip(b.Steps), Step{beta, distance, m.Layers[len(m.Layers)-1].rank(), b.Evaluations})
}

// regresses reports whether the next layer starts with a regression. Its sampling
// noise is too rough for a train to undo, so after the first layer it must earn its
// place: a weighted target moves as well as narrows, and needs one unless the
// tolerance is tight and the regression is not all but exact.
func (b *builder) regresses(beta float64) bool {
	if b.Beta == 0 || b.lost() {
		return true
	}
	return !b.exact && b.Beta < 1 && (!b.tight() || b.regressionDistance(beta) < nearlyExact)
}

// regress returns the layer of a regression fitted to the particles.
func (b *builder) regress(c particleSet) *Layer {
	reference, _ := c.pullBack(b.Map)
	fitted := fitRegression(reference, b.Map.Given, c.ess, b.NoTrains, b.stopped)
	return &Layer{given: b.Map.Given, dim: b.Map.Dim, regression: fitted}
}

// Labels of the random streams of a layer's two comparisons, and of a network's training. The
// builder's three samples have 0 to 2.
const checkStream, testStream, networkStream = 3, 4, 5

// layer builds the next layer, and measures the distance of the map with it.
func (b *builder) layer(ctx context.Context, beta float64, later int) (*Layer, float64, error) {
	fit := particlesAt(b.fit, beta, math.MaxInt)
	if fit.ess == 0 {
		return nil, 0, ErrNoMass
	}
	layer := &Layer{given: b.Map.Given, dim: b.Map.Dim}
	if fit.ess >= leastESS && b.regresses(beta) {
		layer = b.regress(fit)
	}
	if b.NoTrains {
		after, err := b.compare(ctx, b.Map.with(layer), b.test, beta, testStream)
		return layer, after.distance(), err
	}
	before, err := b.compare(ctx, b.Map.with(layer), b.check, beta, checkStream)
	if err != nil {
		return nil, 0, err
	}
	tolerance, budget := b.Settings.Hellinger, b.left()-before.onQ.Rows
	if beta < 1 {
		tolerance = bridgeSlack * tolerance
		budget = int(float64(budget-later*b.overhead()) / (float64(later) + layerReserve))
	} else if b.tight() {
		budget = min(budget, b.MaxEvaluations/tightLayerShare)
	}
	if before.distance() > skipTrain*tolerance && !b.lost() {
		squared, err := b.correct(ctx, b.Map.with(layer), beta, before, tolerance, budget)
		if err != nil {
			return nil, 0, err
		}
		// The target has seen the layer, and may know it by its address.
		layer = &Layer{given: layer.given, dim: layer.dim, regression: layer.regression, squared: squared}
	}
	after, err := b.compare(ctx, b.Map.with(layer), b.test, beta, testStream)
	return layer, after.distance(), err
}
