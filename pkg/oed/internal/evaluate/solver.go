package evaluate

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A solver runs a model, tries again after an error, and counts solves and failures.
type solver struct {
	ctx     context.Context
	problem *Problem
	// model is the problem's, or if reduced is set its reduced form.
	model   forward.Model
	reduced bool
	// swept is set if the model is the Sweeper of a forward.PartialSweeper with these variables.
	swept []int
	// fault says why a finite output cannot be used.
	fault func(out []float64) string
	tally *task.Tally
	// The rest is workspace.
	designs, out                        [][]float64
	batchDesigns, batchParams, batchOut buffer
}

// solveEach returns the observations for each row of designs and params, one solve at a time.
func (s *solver) solveEach(blocks []block, designs, params dense.Matrix) dense.Matrix {
	out := dense.New(designs.Rows, s.outputs(designs.Cols))
	for i := range out.Rows {
		for design, o := range s.solves(blocks, dense.Row(designs, i), dense.Row(out, i)) {
			s.solve(design, dense.Row(params, i), o)
		}
	}
	return out
}

// outputs returns the count of observations in experiments with so many design values.
func (s *solver) outputs(values int) int {
	return values / len(s.problem.Design) * len(s.problem.Observations)
}

// solves yields the part of a row of designs, and of its output, that belongs to each solve.
func (s *solver) solves(blocks []block, designs, out []float64) iter.Seq2[[]float64, []float64] {
	return func(yield func(designs, out []float64) bool) {
		for _, b := range blocks {
			settings, outputs := b.size*len(s.problem.Design), b.size*len(s.problem.Observations)
			for range b.solves {
				if !yield(designs[:settings], out[:outputs]) {
					return
				}
				designs, out = designs[settings:], out[outputs:]
			}
		}
	}
}

func (s *solver) count(solves int) {
	if s.reduced {
		s.tally.Reduced += int64(solves)
	} else {
		s.tally.Solves += int64(solves)
	}
}

// solve writes to out the observations of experiments that share a solve. Those of an experiment
// that failed are NaN.
func (s *solver) solve(designs, params, out []float64) {
	s.designs = slices.AppendSeq(s.designs[:0], slices.Chunk(designs, len(s.problem.Design)))
	s.out = slices.AppendSeq(s.out[:0], slices.Chunk(out, len(s.problem.Observations)))
	s.call(s.designs, params, s.out)
}

// call makes one solve, and lists the first of its experiments that failed.
func (s *solver) call(designs [][]float64, params []float64, out [][]float64) {
	err := s.retrying(func() error {
		s.count(1)
		if s.problem.NoDesign() {
			return solveWithoutDesign(s.ctx, s.model, params, out)
		}
		if sweeper, ok := s.model.(forward.Sweeper); ok {
			return sweeper.Sweep(s.ctx, designs, params, out)
		}
		return s.model.Solve(s.ctx, designs[0], params, out[0])
	})
	var failure []task.Failure
	for i, o := range out {
		reason := s.reason(o, err)
		if reason == "" {
			continue
		}
		for j := range o {
			o[j] = math.NaN()
		}
		if failure == nil {
			failure = []task.Failure{{Design: slices.Clone(s.problem.Shown(designs[i])), Params: slices.Clone(params), Reason: reason}}
		}
	}
	if failure != nil {
		s.tally.Add(task.Tally{Failed: 1, Failures: failure})
	}
}

// retrying calls the model until it succeeds, or the policy allows no more.
func (s *solver) retrying(call func() error) error {
	err := s.ctx.Err()
	for attempt := 0; s.ctx.Err() == nil; attempt++ {
		err = call()
		stopIfUnavailable(s.ctx, err)
		if err == nil || attempt == s.problem.Retries || errors.Is(err, forward.ErrPermanent) || errors.Is(err, forward.ErrNoGradients) {
			break
		}
		s.tally.Retries++
	}
	return err
}

// reason says why the output of some experiments cannot be used, if it cannot.
func (s *solver) reason(out []float64, err error) string {
	switch {
	case err != nil:
		return err.Error()
	case !dense.Finite(out):
		return "the output is not finite"
	}
	return s.fault(out)
}
