package rehearse

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// Whole reports whether the model gave an answer at the truth at every stage.
func (r Run) Whole() bool { return dense.Finite(r.Ranks) }

func (r *Rehearsal) whole(p Policy) []Run {
	return slices.DeleteFunc(slices.Clone(r.Runs[p]), func(r Run) bool { return !r.Whole() })
}

// across returns a number from each of a policy's whole runs.
func (r *Rehearsal) across(p Policy, of func(Run) float64) (x []float64) {
	for _, one := range r.whole(p) {
		x = append(x, of(one))
	}
	return x
}

// A Mean is one over runs, with the half-width of its 95% interval.
type Mean struct{ Value, Margin float64 }

// leastPairs is the count of runs from which a regression is worth its own error.
const leastPairs = 8

// Gain returns a policy's mean gain up to a stage, from 0, and how far the adaptive one leads it. Much of
// a gain is the luck of its truth, so the adaptive runs, which have those truths and more, are the
// control variate of the others.
func (r *Rehearsal) Gain(p Policy, stage int) (gain, lead Mean) {
	of := func(r Run) float64 { return dense.Row(r.Stages, stage)[0] }
	all := r.across(Adaptive, of)
	adaptive := Mean{stat.Mean(all, nil), estimate.Margin(all)}
	if p == Adaptive {
		return adaptive, Mean{}
	}
	var own, control []float64
	for i, one := range r.Runs[p] {
		if twin := r.Runs[Adaptive][i]; one.Whole() && twin.Whole() {
			own, control = append(own, of(one)), append(control, of(twin)-adaptive.Value)
		}
	}
	slope, widening := 0.0, 1.0
	if n := float64(len(own)); n < leastPairs {
		own = r.across(p, of)
	} else if variance := stat.Variance(control, nil); variance > 0 {
		slope, widening = stat.Covariance(own, control, nil)/variance, (n-1)/(n-2) // for the slope's own error
		floats.AddScaled(own, -slope, control)
	}
	mean, margin := stat.Mean(own, nil), widening*estimate.Margin(own)
	return Mean{mean, math.Hypot(margin, slope*adaptive.Margin)},
		Mean{adaptive.Value - mean, math.Hypot(margin, (1-slope)*adaptive.Margin)}
}

// SD returns the median, over a policy's runs, of each standard deviation after a stage.
func (r *Rehearsal) SD(p Policy, stage int) (medians []float64) {
	for k := range r.Runs[p][0].Stages.Cols - 1 {
		x := r.across(p, func(r Run) float64 { return dense.Row(r.Stages, stage)[1+k] })
		slices.Sort(x)
		medians = append(medians, x[len(x)/2])
	}
	return medians
}

// Coverage returns, for each parameter, the share of adaptive runs whose last central interval of some
// probability held the truth.
func (r *Rehearsal) Coverage(probability float64) (shares []float64) {
	for k := range r.Truths.Cols {
		off := r.across(Adaptive, func(r Run) float64 { return math.Abs(r.Ranks[k] - 0.5) })
		held := floats.Count(func(x float64) bool { return x <= probability/2 }, off)
		shares = append(shares, float64(held)/float64(len(off)))
	}
	return shares
}

// LeastRuns is the least number of runs that gives an interval.
const LeastRuns = 2

// falseAlarm is the chance that right posteriors get a warning about their coverage.
const falseAlarm = 0.001

// Check warns of runs that failed and of intervals that miss too often. It fails if too few runs are whole.
func (r *Rehearsal) Check(env run.Env) error {
	for p := range policies {
		if len(r.whole(p)) < LeastRuns {
			return env.Farm.Failure("at nearly every truth")
		}
	}
	n := float64(len(r.whole(Adaptive)))
	if lost := len(r.Runs[Adaptive]) - int(n); lost > 0 {
		env.WarnOnce("lost runs", fmt.Sprintf("%d of %d runs are left out, because the model failed at their truth "+
			"or at every particle", lost, len(r.Runs[Adaptive])))
	}
	for k, share := range r.Coverage(0.95) {
		if (distuv.Binomial{N: n, P: 0.95}).CDF(math.Round(share*n)) < falseAlarm/float64(r.Truths.Cols) {
			env.WarnOnce("coverage", fmt.Sprintf("the 95%% interval of %s held the truth in only %.0f%% of the runs, so the "+
				"rehearsal's posteriors are too narrow and its gains too high", env.Problem.Parameters[k], 100*share))
		}
	}
	return nil
}
