package dirt

import (
	"cmp"
	"context"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kalman"
)

// linear is the Knothe-Rosenblatt map of data that are linear in standard normal parameters.
type linear struct{ model *kalman.Model }

func (l linear) arrays(given, dim int) [][]float64 {
	return tagged(linearTag, given, dim, l.model.Arrays())
}

type linearStepper struct{ filter *kalman.Filter }

func (l linear) stepper() stepper { return linearStepper{l.model.Filter()} }

func (s linearStepper) release() {}

func (s linearStepper) start(given dense.Matrix) { s.filter.Start(given) }

func (s linearStepper) branch(_ int, parents []int) { s.filter.Branch(parents) }

func (s linearStepper) step(k int, z, logSlope []float64, inverse bool) {
	s.filter.Step(k, z, logSlope, inverse)
}

// A lineariser is an exact Sample of data and then parameters, which knows their predictions.
type lineariser interface {
	// Linearise returns the linear model that fits those, or nil if there are too few.
	Linearise() *kalman.Model
}

// exactDistance is that up to which a linear model is taken at once. Past it a polynomial may do better.
const exactDistance = 0.01

// linearLayer returns the layer of a linear model, if that is to be the whole map.
func (b *builder) linearLayer() *Layer {
	sample, ok := b.fit.(lineariser)
	if !ok || b.Attempts > 1 || len(b.Map.Layers) > 0 || b.shapesTrains {
		return nil
	}
	model := sample.Linearise()
	if model == nil {
		return nil
	}
	layer := &Layer{given: b.Map.Given, dim: b.Map.Dim, whole: linear{model}}
	check := particlesAt(b.check, 1, trialSize)
	if check.ess == 0 {
		return nil
	}
	distance := check.distance(b.Map.with(layer))
	switch {
	case distance <= min(exactDistance, skipTrain*b.Settings.Hellinger):
		return layer
	case !b.NoTrains:
		return nil
	case b.Map.Dim-model.Parameters > roughInputs: // a regression would not see all the data
		return layer
	}
	if fit := particlesAt(b.fit, 1, maxSample); fit.ess >= leastESS {
		if regression := b.regress(fit); !(distance < check.distance(b.Map.with(regression))) {
			return regression
		}
	}
	return layer
}

// finishWith makes one layer the whole map.
func (b *builder) finishWith(ctx context.Context, layer *Layer) error {
	m := b.Map.with(layer)
	after, err := b.compare(ctx, m, b.test, 1, testStream)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	b.keep(m, 1, after.distance())
	if b.State.Hellinger <= b.Settings.Hellinger {
		b.Status = Converged
	} else if b.NoTrains || b.left() < 2*b.overhead() {
		b.Status = Stalled
	}
	return nil
}
