package umbridge

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// sizesGrace is how long a question about the model may take before the server counts as
// unavailable. Behind the Slurm balancer each waits for a job to start.
const sizesGrace = time.Hour

// A signature is what a server says of its model.
type signature struct {
	name            string
	inputs, outputs []int
	support         support
}

// support says which endpoints a model has.
type support struct{ Evaluate, Gradient, ApplyJacobian bool }

func (s *signature) sameDerivatives(other *signature) bool {
	return s.support == other.support && slices.Equal(s.inputs, other.inputs) && slices.Equal(s.outputs, other.outputs)
}

// check learns that the server is up and has the model. Unless its signature is known, it
// also learns that, and that it fits the job. Sizes may depend on the config, and so on
// the design.
func (s *server) check(ctx context.Context, known *signature, design []float64) (*signature, error) {
	o := s.options
	info, err := s.ask(ctx, "Info", nil, s.grace())
	name := o.Name
	switch {
	case err != nil:
		return nil, err
	case info.ProtocolVersion != 1:
		return nil, fmt.Errorf("it speaks protocol version %g, not 1.0", info.ProtocolVersion)
	case name == "" && len(info.Models) == 1:
		name = info.Models[0]
	case name == "":
		return nil, fmt.Errorf("it serves the models %q; give the name of one", info.Models)
	case !slices.Contains(info.Models, name):
		return nil, fmt.Errorf("it has no model %q, only %q", name, info.Models)
	}
	if known != nil && known.name == name {
		return known, nil
	}
	config, err := s.configFor(design)
	if err != nil {
		return nil, err
	}
	var answers [3]answer
	for i, path := range []string{"ModelInfo", "InputSizes", "OutputSizes"} {
		if answers[i], err = s.ask(ctx, path, &request{Name: name, Config: config}, sizesGrace); err != nil {
			return nil, err
		}
	}
	inputs, outputs := answers[1].InputSizes, 0
	for _, n := range answers[2].OutputSizes {
		outputs += n
	}
	switch misfit := o.checkInputs(inputs); {
	case !answers[0].Support.Evaluate:
		return nil, fmt.Errorf("its model %q does not support Evaluate", name)
	case misfit != nil:
		return nil, fmt.Errorf("its model %q %w", name, misfit)
	case slices.ContainsFunc(answers[2].OutputSizes, func(n int) bool { return n < 0 }):
		return nil, fmt.Errorf("its model %q gives outputs of sizes %v, which cannot be", name, answers[2].OutputSizes)
	case outputs != o.Observations:
		return nil, fmt.Errorf("its model %q gives %d output(s), but the job has %d observation(s)", name, outputs, o.Observations)
	}
	return &signature{name, inputs, answers[2].OutputSizes, answers[0].Support}, nil
}
