package forward

import (
	"context"
	"errors"
)

// A Differentiator is a Model that has derivatives in its parameters, as from adjoints. A study
// compares them once with differences of solves, and counts them apart from those.
type Differentiator interface {
	Model
	// Gradients writes to out[i] the gradient, in the parameters, of the observation numbered
	// outputs[i], from 0. A gradient must not depend on which others are asked for, beyond rounding.
	Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error
}

// ErrNoGradients is matched by the error of a Differentiator that has no derivatives after all, as when
// its server offers none. A study then does without them.
var ErrNoGradients = errors.New("the model has no derivatives")
