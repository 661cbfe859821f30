package jobfile

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

const sensorJob = `
model: {formula: {head1: a, head2: 2 * a, head3: 3 * a, depth: a + 1}}
parameters: [{name: a, prior: {normal: {mean: 0, sd: 1}}}]
design: []
observations: [{name: head, size: 3, noise: {sd: 1}}, {name: depth, noise: {sd: 1, sd_column: error}}]
select: 2
`

func TestSelectWithoutDesign(t *testing.T) {
	job := loadText(t, sensorJob+`
stages: [[{}, {}], [{}]]
data: [{head2: 1}]
targets: [{name: deep, observation: depth}]`)
	stored, err := Decode(job.Canonical())
	if err != nil {
		t.Fatal(err)
	}
	equal(t, stored.Study.Select, 2)
	equal(t, len(stored.Study.Stages[0]), 2)
	equal(t, solve(t, stored, nil, []float64{2}), []float64{2, 4, 6, 3})
	for set, want := range map[string]string{
		"select=null":           "nothing to choose",
		"select=5":              "from 1 to 4",
		"select=0":              "from 1 to 4",
		"select=[head1, head2]": "must be a count",
		"price=3":               "needs a design variable",
		"candidates=[1]":        "needs a design variable",
		"stages=[[{x: 1}]]":     "unknown key",
	} {
		if _, failure := load("job.yaml", []byte(sensorJob), []string{set}); failure == nil || !strings.Contains(failure.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", set, failure, want)
		}
	}
}

func TestTableOfSomeObservations(t *testing.T) {
	study, nan := &loadText(t, sensorJob).Study, math.NaN()
	for table, want := range map[string][]float64{
		"experiment,head1,head3\n1,0.5,2\n":      {0.5, nan, 2, nan, nan},
		"Wells\nnote;Depth;error\nwet;1,5;0,1\n": {nan, nan, nan, 1.5, 0.1},
		"variable,value\nhead2,4\n":              {nan, 4, nan, nan, nan},
	} {
		got, err := ReadMeasurements("d.csv", []byte(table), study)
		if err != nil || len(got) != 1 || fmt.Sprint(got[0].Data) != fmt.Sprint(want) {
			t.Errorf("%q gives %v, %v; want %v", table, got, err, want)
		}
	}
	for table, want := range map[string]string{
		"head1,haed3\n1,2\n":          `rename the column "haed3"`,
		"head1,well head2 (m)\n1,2\n": `rename the column "well head2 (m)"`,
		"experiment,note\n1,2\n":      "no column names an observation",
	} {
		if _, err := ReadMeasurements("d.csv", []byte(table), study); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", table, err, want)
		}
	}
}

func TestTenThousandParameters(t *testing.T) {
	terms := make([]string, maxParameters)
	for k := range terms {
		terms[k] = fmt.Sprint("m", k+1)
	}
	text := fmt.Sprintf(`
model: {formula: {y: x * (%s)}}
parameters: [{name: m, size: 10000, prior: {normal: {mean: 0, sd: 1}}}]
design: [{name: x, range: [0, 1]}]
observations: [{name: y, noise: {sd: 1}}]
truth: {m: [%s2]}`, strings.Join(terms, "+"), strings.Repeat("1,", maxParameters-1))
	stored, err := Decode(loadText(t, text).Canonical())
	if err != nil {
		t.Fatal(err)
	}
	equal(t, solve(t, stored, []float64{1}, stored.Study.Truth), []float64{10_001})
	for set, want := range map[string]string{"parameters.m.size=10001": "from 1 to 10000", "prior_correlation=0.1": "at most 1000 parameters"} {
		if _, failure := load("job.yaml", []byte(text), []string{set}); failure == nil || !strings.Contains(failure.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", set, failure, want)
		}
	}
}
