package jobs

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A modelFault is a reason why two solves of one input differ.
type modelFault int

const (
	modelChanged modelFault = iota
	modelRandom
	copiesDiffer
)

// A modelError says that the model has not repeated a solve. It matches oed.ErrInput.
type modelError struct {
	fault          modelFault
	evidence, cure string
}

func (e *modelError) Error() string      { return e.evidence + e.cure }
func (*modelError) Is(target error) bool { return target == oed.ErrInput }

// IsModelError reports whether an error says that the model is not the one that a record rests on.
func IsModelError(err error) bool { return errors.As(err, new(*modelError)) }

// A mismatch is an output that does not agree with a witness, before its cause is known.
type mismatch struct {
	witness
	got []float64
	// othersAgree says that some worker of the same farm has given the witness's own output.
	othersAgree bool
}

func (*mismatch) Error() string { return "the model has not repeated a solve" }

// diagnose finds the cause of a mismatch. One worker solves the input both as a row and as its canary.
// The files are those that are known to have been edited.
func diagnose(ctx context.Context, farm farm, p *oed.Problem, m *mismatch, files []string) error {
	farm.SetCanary(m.input)
	resp, err := farm.Do(ctx, repeating(m.witness))
	if err != nil {
		return err
	}
	again := witness{m.input, resp.Rows.RawRowView(0)}
	solved := !floats.HasNaN(again.output)
	if c := resp.Canary; solved && c != nil && len(c.Output) == len(again.output) && !again.agrees(p, c.Output) {
		input, second, first := again.contrast(p, c.Output)
		return &modelError{fault: modelRandom, evidence: fmt.Sprintf(
			"the model is random: at %s it gave %s and then %s, but it must be deterministic", input, first, second)}
	}
	input, was, now := m.contrast(p, m.got)
	switch {
	case solved && m.agrees(p, again.output), m.othersAgree && len(files) == 0:
		return &modelError{fault: copiesDiffer, evidence: fmt.Sprintf(
			"the workers' copies of the model differ, or it has changed while the job ran: at %s one gives %s and another %s", input, was, now)}
	case len(files) > 0:
		return &modelError{evidence: fmt.Sprintf(
			"the model has changed with %s: at %s it gave %s, and now gives %s", strings.Join(files, " and "), input, was, now)}
	}
	return &modelError{evidence: fmt.Sprintf(
		"the model has changed, or a worker's copy of it differs: at %s it gave %s, and now gives %s", input, was, now)}
}

// advise adds the way on to an error. The place is the job's folder or id, and is empty if nothing is kept there.
func (e *modelError) advise(place string) {
	mend := [...]string{
		modelChanged: "Restore the model",
		modelRandom:  "Take the noise out of it or set its seed before each solve",
		copiesDiffer: "Give every worker the same model",
	}[e.fault]
	if e.cure = ".\n" + mend + ", and give the command again."; place != "" {
		e.cure += " The job's measurements are kept.\n" + restartAdvice(place)
	}
}

func restartAdvice(place string) string {
	return "To go on with them and the model as it is now, discarding the old solves: sonde retry " + wording.ShellPath(place) + " --new-model"
}
