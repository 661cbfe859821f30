package evaluate

import "github.com/sonde-oed/sonde/pkg/internal/dense"

// This file serves new experiments that measure only some of the observations. A solve still gives them all,
// and a history still has a column for each.

// Only returns the problem whose Noise and Observations are those at some places of the whole problem's. For
// nil it returns the whole.
func (p *Problem) Only(selected []int) *Problem {
	whole := p.Whole()
	if selected == nil {
		return whole
	}
	part := *whole
	part.whole, part.selected, part.Noise = whole, selected, whole.Noise.Of(selected)
	part.Observations = make([]string, len(selected))
	for i, o := range selected {
		part.Observations[i] = whole.Observations[o]
	}
	return &part
}

// Whole returns the problem with all its observations.
func (p *Problem) Whole() *Problem {
	if p.whole != nil {
		return p.whole
	}
	return p
}

// SelectedColumns takes the whole problem's rows of predictions or of data to this one's.
func (p *Problem) SelectedColumns(rows dense.Matrix) dense.Matrix {
	if p.whole == nil {
		return rows
	}
	noise := p.whole.Noise
	return dense.PickColumns(rows, noise.Columns(p.selected, rows.Cols/noise.Width()))
}

// SelectedOutputs is SelectedColumns for a model's outputs.
func (p *Problem) SelectedOutputs(outputs dense.Matrix) dense.Matrix {
	if p.whole == nil {
		return outputs
	}
	return p.Noise.Narrowed(p.SelectedColumns(p.whole.Noise.Widened(outputs)))
}

// Only returns the evaluator of Problem.Only. It shares the tally and the goroutine.
func (e *Evaluator) Only(selected []int) *Evaluator {
	part := *e
	part.Problem = e.Problem.Only(selected)
	return &part
}
