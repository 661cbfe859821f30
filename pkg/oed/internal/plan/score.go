package plan

import (
	"context"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Score is a design and its reported score, as oed.Score describes it.
type Score struct {
	Design []float64
	// Selected holds the places of the observations to measure, in rising order, or nil if the study selects none.
	Selected []int
	Value    float64
	Interval *[2]float64
	MapValue *float64
}

// score returns the reported score of each design, from fresh samples. If they were chosen by a
// search, it also warns of what casts doubt on the choice.
func (p *Planner) score(ctx context.Context, designs [][]float64, chosen bool) ([]Score, error) {
	p.env.Report(run.Event{Phase: run.Scoring})
	scores := make([]Score, len(designs))
	for i, design := range designs {
		scores[i].Design, scores[i].Selected = design, p.estimator.Base.Selected
	}
	if p.Joint.Map != nil {
		estimates, err := p.estimator.FromMap(ctx, designs)
		if err != nil {
			return nil, err
		}
		for i, e := range estimates {
			scores[i].Value, scores[i].MapValue = e.Mean(), new(e.Mean())
		}
	}
	if p.env.Method.Estimator == task.MapOnly {
		return scores, nil
	}
	checked, err := p.trainer.Score(ctx, p.estimator, p.known, designs)
	if err != nil {
		return nil, err
	}
	c := p.estimator.Criterion
	if chosen && checked.Promised != nil {
		warnOfPromise(p.env, c, checked.Promised[0].Mean(), checked.Estimates[0].Mean())
	}
	for i, e := range checked.Estimates {
		if !dense.IsFinite(e.Mean()) {
			return nil, p.env.Farm.Failure("at every sample of a group for one design " +
				"(if method.samples or method.inner_samples is small, raise it)")
		}
		// No criterion can be negative.
		s, effect := &scores[i], checked.Effects[i]
		low, high := e.Interval()
		s.Interval = &[2]float64{max(low+effect.Lower, 0), max(high+effect.Upper, 0)}
		s.Value = min(max(e.Mean()+effect.Value, s.Interval[0]), s.Interval[1])
		warnOfWeights(p.env, e)
		if chosen && c.Futile(s.Value) {
			cause := "check the model, the ranges and the noise"
			if p.known.History().Rows.Rows > 0 {
				cause = "the data so far may say all that such experiments can; if not, " + cause
			}
			p.env.WarnOfPlan("no design that was tried teaches anything; %s", cause)
		}
		warnOfInterval(p.env, c, *s, e, effect)
	}
	return scores, nil
}
