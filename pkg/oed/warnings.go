package oed

import (
	"fmt"
	"slices"
	"strings"
)

// The levels past which a result carries a warning.
const (
	// poorMap is a Hellinger distance, and so is poorMapAlone, which holds where
	// nothing corrects the map.
	poorMap, poorMapAlone = 0.3, 0.1
	// wideInterval is a width in the criterion's unit.
	wideInterval = 0.1
	// idleGain is a gain in nats.
	idleGain = 1e-4
	// manyStarved is a share of the outer samples.
	manyStarved = 0.02
	// poorSurrogate is an error in noise standard deviations.
	poorSurrogate = 0.25
)

// warn adds a warning about the current stage. Of those that differ only in their
// numbers, it keeps the first.
func (r *runner) warn(format string, args ...any) {
	r.warnOnce(fmt.Sprint(r.stage, format), fmt.Sprintf(format, args...))
}

// warnOnce adds a warning unless there is one of its kind.
func (r *runner) warnOnce(kind, text string) {
	if slices.Contains(r.Warned, kind) {
		return
	}
	if len(r.study.Stages) > 1 && r.stage > 0 {
		text = fmt.Sprintf("stage %d: %s", r.stage, text)
	}
	r.Warned, r.Warnings = append(r.Warned, kind), append(r.Warnings, text)
}

// planKind starts the kind of each warning about a stage's plan.
const planKind = "plan "

// warn adds a warning about the stage's plan.
func (p *planner) warn(format string, args ...any) {
	p.warnOnce(fmt.Sprint(planKind, p.stage, format), fmt.Sprintf(format, args...))
}

// dropPlanWarnings leaves the warnings that concern the posterior.
func (r *runner) dropPlanWarnings() {
	for i, kind := range slices.Backward(r.Warned) {
		if strings.HasPrefix(kind, planKind) {
			r.Warned, r.Warnings = slices.Delete(r.Warned, i, i+1), slices.Delete(r.Warnings, i, i+1)
		}
	}
}

func (p *planner) judgeMap() {
	h, m := p.info.Hellinger, p.study.Method
	const cure = "raise method.max_evaluations, method.max_rank or method.nodes"
	switch {
	case m.Estimator == MapOnly && h > poorMapAlone:
		p.warn("the map is poor (Hellinger distance %.2g) and nothing corrects its score; use method.estimator: refined, or "+cure, h)
	case h > poorMap:
		p.warn("the map is poor (Hellinger distance %.2g); the score is corrected and its interval holds; for a better map, "+cure, h)
	case m.Hellinger > 0 && h > 1.25*m.Hellinger:
		p.warn("the map reached Hellinger distance %.2g, not the %g of method.hellinger; "+cure, h, m.Hellinger)
	}
}

func (p *planner) judgeScore(s Score, e estimate, surrogate bracket) {
	inner := "raise method.inner_samples, or method.max_evaluations for a better map"
	if p.study.Method.Estimator == Nested {
		inner = "raise method.inner_samples, or use method.estimator: refined"
	}
	if e.starved > manyStarved {
		p.warn("the inner weights are degenerate for %.0f%% of the samples, so trust the interval and not the value; %s", 100*e.starved, inner)
	}
	if p.tried > 0 && s.Criterion == D && s.Value < idleGain {
		p.warn("no design that was tried teaches anything; check the model, the ranges and the noise")
	}
	if s.Interval[1]-s.Interval[0] <= wideInterval*s.Criterion.unit(s.Value) {
		return
	}
	cause := "from sampling error; raise method.samples"
	switch sampling, model := 2*margin(e.value), surrogate.upper-surrogate.lower; {
	case model > max(sampling, e.gap()):
		cause = "from the surrogate's error; raise method.max_solves"
	case e.gap() > sampling:
		cause = "from the bias of nesting; " + inner
	}
	p.warn("the score's interval, %.4g to %.4g, is wide, mostly %s", s.Interval[0], s.Interval[1], cause)
}

// describe says at which input the model failed, and why.
func (p *Problem) describe(f Failure) string {
	return slices.Concat(named(p.DesignNames(), f.Design), named(p.ParameterNames(), f.Params)).equations() + ": " + f.Reason
}

// allWarnings returns the warnings so far, and one for any failed solves.
func (r *runner) allWarnings() []string {
	warnings := append([]string{}, r.Warnings...)
	if r.Tally.Failed == 0 {
		return warnings
	}
	treatment := "they count as impossible parameter values"
	if s := r.known.Surrogate; s != nil && s.Fenced() {
		treatment = "the region where they lie counts as impossible, though its border is only estimated"
	} else if s != nil {
		treatment = "they form no clear region, so the surrogate smooths over them"
	}
	return append(warnings, fmt.Sprintf("the model failed at %d of %d inputs; %s, and failures.csv lists them; the first was %s",
		r.Tally.Failed, r.Tally.inputs(), treatment, r.study.describe(r.Tally.Failures[0])))
}
