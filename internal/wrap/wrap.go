// Package wrap holds what the wrappers of a model share.
package wrap

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// Derivatives makes the wrapper that embeds it a forward.Differentiator, with those of a model.
type Derivatives struct{ Of forward.Model }

// Gradients fails with forward.ErrNoGradients if the model has none.
func (d Derivatives) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	if model, ok := d.Of.(forward.Differentiator); ok {
		return model.Gradients(ctx, design, params, outputs, out)
	}
	return forward.ErrNoGradients
}
