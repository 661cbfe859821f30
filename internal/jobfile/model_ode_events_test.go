package jobfile

import (
	"math"
	"strings"
	"testing"
)

func solved(t *testing.T, job *Job, input []float64) []float64 {
	t.Helper()
	stored, err := Decode(job.Canonical())
	if err != nil || string(stored.Canonical()) != string(job.Canonical()) {
		t.Fatalf("the stored job is another: %v", err)
	}
	s := stored.Study
	out := make([]float64, len(s.Observations))
	if err := s.Model.Solve(t.Context(), input[:len(s.Design)], input[len(s.Design):], out); err != nil {
		t.Fatal(err)
	}
	return out
}

func TestShortExamplesAreTheLongOnes(t *testing.T) {
	for _, name := range []string{"reactor", "heater"} {
		short, err := Load("../../examples/"+name+".yaml", nil)
		if err != nil {
			t.Fatal(err)
		}
		long, err := Load("../../testdata/field/"+name+".yaml", nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, input := range long.Study.TrialInputs(3) {
			want := solved(t, long, input)
			for j, got := range solved(t, short, input) {
				if math.Abs(got-want[j]) > 1e-5 {
					t.Fatalf("%s: observation %d is %g, want %g", name, j+1, got, want[j])
				}
			}
		}
	}
}

func TestDosingAddsUpBatemanCurves(t *testing.T) {
	job, err := Load("../../examples/dosing.yaml", nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, x := range job.Study.TrialInputs(8) {
		interval, time, ka, ke, volume, want := x[0], x[1], x[2], x[3], x[4], 0.0
		for k := 0.0; k < 5 && k*interval <= time; k++ {
			want += 100 / volume * ka / (ka - ke) * (math.Exp(-ke*(time-k*interval)) - math.Exp(-ka*(time-k*interval)))
		}
		if got := solved(t, job, x)[0]; math.Abs(got-want) > 1e-4 {
			t.Errorf("at %v the level is %g, want %g", x, got, want)
		}
	}
}

func TestEventsInJobs(t *testing.T) {
	const base = "../../examples/dosing.yaml"
	steady := []string{"constants={inflow: 1, idle: 1}", "model.ode.rates.gut=inflow - ka * gut", "model.ode.steady={with: {inflow: 4, idle: 0}}", "model.ode.events=[]",
		"constraints=['if(interval < 8, time, 0) <= 60']"}
	job, err := Load(base, steady)
	if err != nil {
		t.Fatal(err)
	}
	if got := solved(t, job, []float64{6, 0, 1, 0.5, 2})[0]; math.Abs(got-4) > 1e-5 {
		t.Errorf("the steady level is %g, want 4", got)
	}
	for set, want := range map[string]string{
		"events=[{at: 0, add: {ka: 1}}]":                    "events.0.add.ka: an event can change only states",
		"events=[{add: {gut: 1}}]":                          "events.0: needs either at or when",
		"events=[{at: [0, blood], add: {gut: 1}}]":          "events.0.at.1: cannot depend on t, a state or a term",
		"events=[{at: -1, add: {gut: 1}}]":                  "events.0.at: can be -1, but the equations start at 0",
		"events=[{at: 1, at_start: false, add: {gut: 1}}]":  "events.0.at_start: goes only with when",
		"events=[{when: 1 < t < 2, add: {gut: 1}}]":         "events.0.when: column 7 of the expression: comparisons do not chain",
		"events=[{when: t > 1}]":                            "events.0: changes nothing",
		"inputs={feed: {values: [0, 1], times: [1, 2]}}":    "inputs.feed: has 2 values, and steps at 2 times",
		"inputs={feed: {values: [0, 1, 2], times: [2, 1]}}": "inputs.feed.times.1: 1 does not come after 2",
		"inputs={gut: {values: [0, 1], times: 1}}":          "inputs.gut: the name is already used in states",
		"steady={with: {dose: 0}}":                          "steady.with.dose: no constant, design variable or parameter has this name",
		"steady={with: {ka: ka / 2}}":                       "steady.with: ka: it is defined through itself",
		"at=[1, 2]":                                         `at: has 2 times, but "level" is 1 observation(s); give it size: 2`,
	} {
		if _, err := Load(base, []string{"model.ode." + set}); err == nil || !strings.Contains(err.Error(), ": model.ode."+want) {
			t.Errorf("%s gives %v, want %s", set, err, want)
		}
	}
}
