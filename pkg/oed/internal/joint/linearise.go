package joint

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kalman"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

const (
	// maxUnknowns bounds those of one output's fit, whose work grows as their cube. Several fits share that work.
	maxUnknowns = 400
	// A fit takes at most so many solves for each unknown that it may have.
	solvesPerUnknown = 3
)

// Linearise returns the linear model that fits the predictions, or nil. Those have no noise, so the fit is
// exact for a linear model however sharp its data are. Experiments with equal ranges share one response.
func (s *sample) Linearise() *kalman.Model {
	if s.v.Rows == 0 || !kalman.Holds(s.u.Cols, s.v.Cols) {
		return nil
	}
	var boxes []space.Box
	m := &kalman.Model{Parameters: s.v.Cols, Whitener: s.noise.Whitener()}
	for _, box := range s.stage {
		at := slices.IndexFunc(boxes, func(b space.Box) bool { return slices.Equal(b, box) })
		if at < 0 {
			at, boxes = len(boxes), append(boxes, box)
		}
		m.Experiments = append(m.Experiments, at)
	}
	unknowns := max(int(maxUnknowns/math.Cbrt(float64(len(boxes)))), s.v.Cols+1)
	for _, solves := range s.byResponse(m.Experiments, len(boxes), solvesPerUnknown*unknowns) {
		response, ok := kalman.Fit(solves, unknowns)
		if !ok {
			return nil
		}
		m.Responses, m.Outputs = append(m.Responses, response), solves.Predictions.Cols
	}
	return m
}

// byResponse gathers at least so many solves for each response, as far as its experiments have them.
func (s *sample) byResponse(responses []int, kinds, enough int) []kalman.Samples {
	n, l := min(enough, s.v.Rows), s.noise.Likelihood()
	deviations := dense.New(n, s.predicted.Cols)
	for i := range n {
		copy(dense.Row(deviations, i), l.Deviations(dense.Row(s.designs, i), dense.Row(s.predicted, i)))
	}
	deviations = s.noise.Narrowed(deviations)
	predicted := s.noise.Narrowed(dense.Rows(s.predicted, 0, n))
	all, outputs, given := make([]kalman.Samples, kinds), predicted.Cols/len(s.stage), 0
	for e, r := range responses {
		free, first, last := s.stage[e:e+1].Free(), e*outputs, (e+1)*outputs
		more := kalman.Samples{
			Settings: dense.Block(s.u, 0, n, given, given+free), Parameters: dense.Rows(s.v, 0, n),
			Predictions: dense.Columns(predicted, first, last), Deviations: dense.Columns(deviations, first, last),
		}
		if so := all[r]; so.Parameters.Rows == 0 {
			all[r] = more
		} else if so.Parameters.Rows < enough {
			all[r] = kalman.Samples{
				Settings: dense.Stack(so.Settings, more.Settings), Parameters: dense.Stack(so.Parameters, more.Parameters),
				Predictions: dense.Stack(so.Predictions, more.Predictions), Deviations: dense.Stack(so.Deviations, more.Deviations),
			}
		}
		given += free
	}
	return all
}
