package run

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Gradients returns derivatives of the true model at one experiment's design. Each row of params gets a row
// with the gradient of each of the outputs in turn, in the natural parameters and on the model's own scale.
// A row is NaN where its input failed.
//
// ok is false, now and from now on, if the model has no derivatives, if they fail their check, or if they fail
// at more inputs than the failure policy allows. All but the first come with a warning.
func (e Env) Gradients(ctx context.Context, design []float64, outputs []int, params dense.Matrix) (gradients dense.Matrix, ok bool, err error) {
	if ok, err = e.CheckGradients(ctx, design, outputs); !ok {
		return dense.Matrix{}, false, err
	}
	if params.Rows == 0 || len(outputs) == 0 {
		return dense.New(params.Rows, len(outputs)*params.Cols), true, nil
	}
	gradients, tally, err := e.Farm.Gradients(ctx, design, outputs, params)
	switch all := e.Farm.Derivatives.Tally; {
	case errors.Is(err, forward.ErrNoGradients):
		e.rejectGradients("some workers or servers have them and some do not")
	case err != nil:
		return dense.Matrix{}, false, err
	case tally.Failed == 0:
		return gradients, true, nil
	case e.Farm.TooManyFailed(all):
		e.rejectGradients(fmt.Sprintf("they failed at %d of %d inputs, more than the %g of failures.max_fraction; the first time: %s",
			all.Failed, all.Inputs(), e.Farm.MaxFraction, firstReason(all)))
	default:
		e.WarnOnce("failed derivatives", "the model's derivatives failed at some inputs, which are left out; the first time: "+firstReason(tally))
		return gradients, true, nil
	}
	return dense.Matrix{}, false, nil
}

// CheckGradients reports whether the study uses derivatives. Its first call finds that out, by comparing
// those of some outputs at a design with differences.
func (e Env) CheckGradients(ctx context.Context, design []float64, outputs []int) (ok bool, err error) {
	d := &e.Farm.Derivatives
	if d.Verdict == evaluate.Untried {
		switch fault, err := e.gradientFault(ctx, design, outputs); {
		case errors.Is(err, forward.ErrNoGradients):
			d.Verdict = evaluate.Absent
		case err != nil:
			return false, err
		case fault != "":
			d.Verdict, d.Cause = evaluate.Rejected, fault
		default:
			d.Verdict = evaluate.Verified
		}
	}
	if d.Verdict == evaluate.Rejected { // each time, since the warnings of a step that is done again are dropped
		e.rejectGradients(d.Cause)
	}
	return d.Verdict == evaluate.Verified, nil
}

func (e Env) rejectGradients(cause string) {
	e.Farm.Derivatives.Verdict, e.Farm.Derivatives.Cause = evaluate.Rejected, cause
	e.WarnOnce("derivatives", "the model's derivatives are not used, so the study may take more solves: "+cause)
}

// firstReason says why the first input failed, without the input, which may have thousands of values.
func firstReason(t task.Tally) string {
	if len(t.Failures) == 0 {
		return "no reason was given"
	}
	var lines []string
	for line := range strings.Lines(t.Failures[0].Reason) {
		if line = strings.TrimSpace(line); !strings.HasPrefix(line, "input: ") {
			lines = append(lines, line)
		}
	}
	return fmt.Sprintf("%.1000s", strings.Join(lines, " "))
}
