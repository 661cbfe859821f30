package command

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// mostDerivatives keeps an answer within maxLine, at 32 bytes a number.
const mostDerivatives = maxLine / 32

// Gradients implements forward.Differentiator. It fails with forward.ErrNoGradients unless the options
// say that the program has them.
func (m *Model) Gradients(ctx context.Context, design, params []float64, outputs []int, out [][]float64) error {
	if !m.options.Gradients {
		return forward.ErrNoGradients
	}
	if len(out) != len(outputs) || slices.ContainsFunc(out, func(g []float64) bool { return len(g) != len(params) }) {
		return fmt.Errorf("each of %d output(s) needs room for %d derivative(s)", len(outputs), len(params))
	}
	for some := range slices.Chunk(outputs, max(mostDerivatives/max(len(params), 1), 1)) {
		line := fmt.Appendf(nil, "gradients %d ", len(some))
		for _, o := range some {
			line = fmt.Appendf(line, "%d ", o)
		}
		values := make([]float64, len(some)*len(params))
		need := fmt.Sprintf("%d gradient(s) in %d parameter(s) need %d", len(some), len(params), len(values))
		if err := m.ask(ctx, append(line, formatLine(design, params)...), need, values); err != nil {
			return err
		}
		for i := range some {
			copy(out[i], values[i*len(params):])
		}
		out = out[len(some):]
	}
	return nil
}
