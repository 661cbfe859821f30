package jobs

import (
	"math"
	"path/filepath"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// Two continuous readings that agree are one experiment, handed in twice. Counts and censored readings agree
// all the time, so they repeat earlier ones only if something else shows that the file holds an earlier stage.

// canTie reports whether the problem has an observation whose replicates may well be equal.
func canTie(p *oed.Problem) bool {
	return slices.ContainsFunc(p.Observations, func(o oed.Observation) bool {
		return o.Noise.Family.IsCount() || o.Noise.Limits != nil
	})
}

// continuousOnly returns the experiments with their counts and censored readings missing.
func continuousOnly(p *oed.Problem, experiments []oed.Experiment) []oed.Experiment {
	masked := make([]oed.Experiment, len(experiments))
	for i, e := range experiments {
		masked[i] = oed.Experiment{Design: e.Design, Data: slices.Clone(e.Data)}
		for o, y := range e.Data {
			if n := p.Observations[o].Noise; n.Family.IsCount() || n.Limits != nil && (y <= n.Limits.Low || y >= n.Limits.High) {
				masked[i].Data[o] = math.NaN()
			}
		}
	}
	return masked
}

// A delivery is a file of measurements on its way into a record. No experiment here has its sds.
type delivery struct {
	problem *oed.Problem
	source  string
	rows    []oed.Experiment
	// stages holds the job's data, and then the measurements of each stage.
	stages [][]measurement
	// open is the first stage without measurements, and plan its design, if it has one yet.
	open int
	plan []oed.Values
}

// repeatable returns the earlier experiments that the file may repeat. They include what a row said before
// it was amended, since a log that still has a typing error must not bring it back.
func (d delivery) repeatable() (earlier []oed.Experiment) {
	if !canTie(d.problem) {
		return allVersions(slices.Concat(d.stages...))
	}
	answersPlan := isSheet(d.source, d.open) || d.followsPlan()
	isLog, isReturned := d.isLog(), d.isReturned()
	continuous := newRowIndex(continuousOnly(d.problem, d.rows))
	for k, stage := range d.stages {
		versions := allVersions(stage)
		switch {
		case k > 0 && isSheet(d.source, k),
			!answersPlan && (isLog || isReturned && d.broughtBefore(stage) || d.repeatsContinuous(versions)):
			earlier = append(earlier, versions...)
		default:
			for i, e := range continuousOnly(d.problem, versions) {
				if continuous.resembles(e) {
					earlier = append(earlier, versions[i])
				}
			}
		}
	}
	return earlier
}

// resembles reports whether some row has the design of e and one of its readings, rounded or not.
func (index *rowIndex) resembles(e oed.Experiment) bool {
	alike := func(a, b float64) bool { return agree(a, b, fewestDigits) }
	return slices.ContainsFunc(index.byRounding(e), func(k int) bool {
		for o, y := range index.rows[k].Data {
			if !math.IsNaN(y) && alike(y, e.Data[o]) {
				return slices.EqualFunc(index.rows[k].Design, e.Design, alike)
			}
		}
		return false
	})
}

func allVersions(rows []measurement) (all []oed.Experiment) {
	for _, m := range rows {
		all = append(all, m.versions()...)
	}
	return all
}

// followsPlan reports whether the file has just the experiments that the open stage asks for.
func (d delivery) followsPlan() bool {
	if len(d.rows) != len(d.plan) {
		return false
	}
	left := slices.Clone(d.rows)
	for _, settings := range d.plan {
		i := slices.IndexFunc(left, func(e oed.Experiment) bool { return sameNumbers(e.Design, settings.Floats()) })
		if i < 0 {
			return false
		}
		left = slices.Delete(left, i, i+1)
	}
	return true
}

// repeatsContinuous reports whether the file has a continuous reading of some rows, rounded or not.
func (d delivery) repeatsContinuous(rows []oed.Experiment) bool {
	given, earlier := continuousOnly(d.problem, d.rows), continuousOnly(d.problem, rows)
	given, _ = restoreDigits(given, earlier)
	_, repeated := cancelRepeats(slices.DeleteFunc(given, func(e oed.Experiment) bool { return !hasData(e) }), earlier)
	return slices.Contains(repeated, true)
}

// isLog reports whether the file holds all measurements so far and more, or is the job's own data again.
func (d delivery) isLog() bool {
	history := slices.Concat(d.stages[1:]...)
	if len(history) == 0 {
		return len(d.rows) > 1 && d.holds(d.stages[0])
	}
	return len(d.rows) > len(history) && d.holds(history)
}

// isReturned reports whether the file still holds all that files of its name have brought.
func (d delivery) isReturned() bool {
	var brought []measurement
	for _, stage := range d.stages {
		if d.broughtBefore(stage) {
			brought = append(brought, stage...)
		}
	}
	return d.holds(brought)
}

func (d delivery) broughtBefore(stage []measurement) bool {
	return len(stage) > 0 && stage[0].source == filepath.Base(d.source)
}

// holds reports whether the file has some rows, as they were first given or as they now stand. A longer
// file may lack a few, since a log gets corrected.
func (d delivery) holds(rows []measurement) bool {
	var first, last []oed.Experiment
	for _, m := range rows {
		if e := m.lastWithData(); hasData(e) {
			first, last = append(first, m.versions()[0]), append(last, e)
		}
	}
	_, hasFirst := cancelRepeats(first, d.rows)
	_, hasLast := cancelRepeats(last, d.rows)
	lacks := 0
	for i := range first {
		if !hasFirst[i] && !hasLast[i] {
			lacks++
		}
	}
	const rowsPerCorrection = 4
	return len(first) > 0 && (lacks == 0 || len(d.rows) > len(rows) && lacks*rowsPerCorrection <= len(first))
}

// twinStage returns the last stage if the file has just its rows, or else 0.
func (d delivery) twinStage() int {
	if k := d.open - 1; k > 0 && len(d.stages[k]) == len(d.rows) && d.holds(d.stages[k]) {
		return k
	}
	return 0
}

// tieCure says how to have equal counts or censored readings taken for replicates, if the job can have any.
func (d delivery) tieCure() string {
	if !canTie(d.problem) || d.open >= len(d.stages) {
		return ""
	}
	return ". Counts and censored readings in a file named " + sheetFile(d.open) + " are always new"
}
