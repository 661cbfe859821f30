package posterior

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
)

// A History lists the experiments so far.
type History struct {
	// Given has a row for each experiment: its design, then its data. In Rows, the data of those that
	// are set aside are missing.
	Given, Rows dense.Matrix
	aside       []int
	// settings is the number of design values in a row.
	settings int
	// perStage counts the rows of each stage, from stage 0: those made before the first.
	perStage []int
}

// NewHistory returns the history that has no stage yet.
func NewHistory(p *evaluate.Problem) History { return History{settings: len(p.Design)} }

// With returns the history with one more stage, which may have no rows.
func (h History) With(rows dense.Matrix) History {
	h.Given, h.perStage = dense.Stack(h.Given, rows), append(slices.Clip(h.perStage), rows.Rows)
	return h.Without(h.aside)
}

// Without returns the history in which just the listed rows are set aside.
func (h History) Without(aside []int) History {
	if h.Rows, h.aside = h.Given, aside; len(aside) > 0 {
		h.Rows = dense.Stack(h.Given)
	}
	for _, j := range aside {
		for k := h.settings; k < h.Rows.Cols; k++ {
			dense.Row(h.Rows, j)[k] = math.NaN()
		}
	}
	return h
}

// affordable halves a count of samples, down to the least, until they predict at most so many numbers.
func (h History) affordable(samples, least, numbers int) int {
	for samples/2 >= least && samples*h.Rows.Rows*(h.Rows.Cols-h.settings) > numbers {
		samples /= 2
	}
	return samples
}

// Place returns the stage of row j, and its number there, from 1.
func (h History) Place(j int) (stage, row int) {
	for ; j >= h.perStage[stage]; stage++ {
		j -= h.perStage[stage]
	}
	return stage, j + 1
}

// Fresh counts the experiments of the last stage.
func (h History) Fresh() int { return h.perStage[len(h.perStage)-1] }

// lastStage returns the history of those alone.
func (h History) lastStage() History {
	return History{settings: h.settings}.With(dense.Rows(h.Given, h.Given.Rows-h.Fresh(), h.Given.Rows))
}

// rowName names row j as the user knows it.
func (h History) rowName(p *evaluate.Problem, j int) string {
	values := evaluate.Equations(slices.Concat(p.Design, p.Observations), dense.Row(h.Given, j))
	stage, row := h.Place(j)
	source := "the job's data"
	if stage > 0 {
		source = fmt.Sprintf("stage %d's data", stage)
	}
	return fmt.Sprintf("row %d of %s (%s)", row, source, values)
}
