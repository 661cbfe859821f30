package umbridge

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// checkLimit bounds each question about the model, unless the timeout is longer.
// A server may be in the middle of another client's solve, so without a timeout
// there is no bound.
const checkLimit = time.Minute

// check learns the model's name and input sizes, and that they fit the job.
func (s *server) check(ctx context.Context) error {
	o, limit := s.options, time.Duration(0)
	if o.Timeout > 0 {
		limit = max(o.Timeout, checkLimit)
	}
	info, err := s.call(ctx, "Info", nil, limit)
	switch s.name = o.Name; {
	case err != nil:
		return err
	case info.ProtocolVersion != 1:
		return fmt.Errorf("it speaks protocol version %g, not 1.0", info.ProtocolVersion)
	case s.name == "" && len(info.Models) == 1:
		s.name = info.Models[0]
	case s.name == "":
		return fmt.Errorf("it serves the models %q; give the name of one", info.Models)
	case !slices.Contains(info.Models, s.name):
		return fmt.Errorf("it has no model %q, only %q", s.name, info.Models)
	}
	var answers [3]answer
	for i, path := range []string{"ModelInfo", "InputSizes", "OutputSizes"} {
		if answers[i], err = s.call(ctx, path, &request{Name: s.name, Config: o.Config}, limit); err != nil {
			return err
		}
	}
	inputs, outputs := answers[1].InputSizes, 0
	for _, n := range answers[2].OutputSizes {
		outputs += n
	}
	switch joined, apart := []int{o.Design + o.Parameters}, []int{o.Design, o.Parameters}; {
	case !answers[0].Support.Evaluate:
		return fmt.Errorf("its model %q does not support Evaluate", s.name)
	case !slices.Equal(inputs, joined) && !slices.Equal(inputs, apart):
		return fmt.Errorf("its model %q takes inputs of sizes %v, but the job's design and parameters need %v or %v", s.name, inputs, apart, joined)
	case outputs != o.Observations:
		return fmt.Errorf("its model %q gives %d output(s), but the job has %d observation(s)", s.name, outputs, o.Observations)
	}
	s.inputs = inputs
	return nil
}
