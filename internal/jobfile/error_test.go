package jobfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/reference"
)

// wantError checks that err is an *Error whose message starts with want, in
// which … stands for any text.
func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok {
		t.Errorf("got %v, want an *Error: %s", err, want)
		return
	}
	start, later, _ := strings.Cut(want, "…")
	if rest, ok := strings.CutPrefix(err.Error(), start); !ok || !strings.Contains(rest, later) {
		t.Errorf("\n got %v\nwant %s", err, want)
	}
}

func TestBadFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	edit := func(old, with string) string { return strings.Replace(small, old, with, 1) }
	aliases := "a0: &a0 [x, x]\n"
	for i := range 12 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	for _, c := range [][2]string{
		{"", ": the file holds nothing, not a job"},
		{"x,y\n1,2", `:1: the file holds "x,y 1,2"`},
		{edit("  formula", "\tformula"), ":3: not valid YAML…not tabs"},
		{edit("small", "sm\xe4ll"), ":1: name: the file is not UTF-8…UTF-8 text"},
		{edit("small", "!x small"), ":1: name: unknown tag"},
		{small + "---\n" + small, ":11: a second YAML document"},
		{aliases, ":…aliases expand to too much"},
		{"a: &a [*a]", ":1: nested more than 32 deep"},
		{strings.Repeat("[", 99) + strings.Repeat("]", 99), ":1: nested more than 32 deep"},
		{small + strings.Repeat(" ", maxFileSize), ": cannot read the job file: it is larger than 8 MiB"},
		{"a: " + strings.Repeat("[", 20_000), ": nested more than 32 deep"},
		{"a: [" + strings.Repeat("1,", maxEntries+1) + "]", ": more than 500000 commas and lines"},
		{small + "name: again", ":10: name: the key is given twice, first on line 1"},
		{"{\n\"name\": 1,\n\"name\": 2}", ":3: name: the key is given twice, first on line 2"},
		{small + "criteria: A", `:10: criteria: unknown key "criteria"; did you mean "criterion"?`},
		{small + "criterion: E", `:10: criterion: "E" is not one of the choices; use one of D, A`},
		{edit("small", `" "`), ":1: name: is empty"},
		{edit("design:\n  - {name: x, range: [0, 2]}\n", ""), ": design: missing; it must be a list"},
		{edit("\n  - {name: x, range: [0, 2]}", " []"), ":6: design: is empty, so there is nothing to choose"},
		{edit("name: x, ", ""), ":7: design.0.name: missing"},
		{edit("name: x", "name: a2"), `:7: design.0.name: the name "a2" is already used by parameters.0`},
		{edit("name: x", `name: "x "`), `:7: design.0.name: "x " cannot be a name`},
		{edit("name: x", "name: a1-a2"), ":7: design.0.name: a formula cannot use"},
		{edit("size: 2", "size: 1.5"), ":5: parameters.0.size: 1.5 is not allowed"},
		{edit("size: 2", "size: 1e9"), ":5: parameters.0.size:…from 1 to 1000"},
		{edit("uniform", "unifrom"), `:5: parameters.0.prior.unifrom:…did you mean "uniform"?`},
		{edit("{uniform: [0, 1]}", "{}"), ":5: parameters.0.prior: its kind is missing"},
		{edit("[0, 1]", "[1, 1]"), ":5: parameters.0.prior.uniform: the ends are equal"},
		{edit("uniform: [0, 1]", "normal: {sd: 1}"), ":5: parameters.0.prior.normal.mean: missing"},
		{edit("[0, 2]", "[2, 0]"), ":7: design.0.range: [2, 0] is backwards"},
		{edit("[0, 2]", "[0,5, 2]"), ":7: design.0.range: must have 2 entries, not 3"},
		{edit("[0, 2]", "[0, .inf]"), ":7: design.0.range.1: must be a finite number"},
		{edit("[0, 2]", "[-1e308, 1e308]"), ":7: design.0.range: the interval is too wide"},
		{edit("0.1", "NaN"), ":9: observations.0.noise.sd: must be a finite number"},
		{edit("0.1", "1e999"), ":9: observations.0.noise.sd:…below 1e308"},
		{edit("0.1", "0"), ":9: observations.0.noise.sd: must be above 0"},
		{edit("0.1", "1,5"), ":9: observations.0.noise.5:…decimals with a point"},
		{edit("sd: 0.1", "sd:0.1"), ":9: observations.0.noise.sd:0.1:…a space after the colon"},
		{edit("{sd: 0.1}", "0.1"), `:9: observations.0.noise: must be a map, not "0.1"; write it like {sd: 0.1}`},
		{edit("{y:", "{z:"), `:3: model.formula.z: unknown key "z"; use y`},
		{small + "  - {name: z, noise: {sd: 1}}", `:3: model.formula.z: the observation "z" has no formula`},
		{edit("* x", "** x"), ":3: model.formula.y: column 4 of the expression: ** is not an operator; write ^"},
		{edit("model:", "model:\n  builtin: seir"), ":2: model: has both builtin and formula"},
		{edit("model:", "model:\n  options: {}"), ":3: model.options: does not go with formula"},
		{edit("formula: {y: a1 * x + a2}", "builtin: sir"), `:3: model.builtin:…did you mean "seir"?`},
		{edit("formula: {y: a1 * x + a2}", "builtin: seir"), ":4: parameters: seir has 6 parameters, not 2; list beta1"},
		{small + "batch: 0", ":10: batch: 0 is not allowed"},
		{small + "stages: many", ":10: stages: must be a count, open or a list"},
		{small + "batch: 2\nstages: [[{}]]", ":10: batch: is 2, but stages.0 lists 1"},
		{small + "stages:\n- {x: [0, 1]}", ":11: stages.0: must be a list, not a map; write it like [{x: [0, 2]}]"},
		{small + "stages:\n- [{x: [1, 3]}]", ":11: stages.0.0.x: [1, 3] is not within the design's range [0, 2]"},
		{small + "stages:\n- [{xx: 1}]", `:11: stages.0.0.xx:…did you mean "x"?`},
		{small + "truth: {a1: 0}", ":10: truth.a2: missing"},
		{small + "truth: {a: [0]}", ":10: truth.a: must have 2 entries, not 1"},
		{small + "truth: {a: [0, 0], a1: 0}", ":10: truth.a1: the value is also in the list a"},
		{small + "truth: {a: [0, 2]}", ":10: truth.a2: 2 is outside the prior's [0, 1]"},
		{small + "data: none.csv", ":10: data: cannot read none.csv"},
		{small + "data: [{y: 1}]", ":10: data.0.x: missing"},
		{small + "method: {precision: 0}", ":10: method.precision: 0 must be above 0 and at most 1"},
		{small + "method: {precision: 5}", ":10: method.precision: 5 must be above 0 and at most 1"},
		{small + "method: {hellinger: 1}", ":10: method.hellinger: 1 is not a distance"},
		{small + "method: {nodes: 1}", ":10: method.nodes: 1 is not allowed"},
		{small + "method: {max_evaluations: 5}", ":10: method.max_evaluations: 5 is not allowed"},
		{small + "method: {temperatures: [0.5, 0.5]}", ":10: method.temperatures.1: 0.5 must be above 0.5"},
		{small + "method: {estimator: maps}", `:10: method.estimator:…did you mean "map"?`},
	} {
		write(t, "job.yaml", c[0])
		_, err := Load("job.yaml", nil)
		wantError(t, err, "job.yaml"+c[1])
	}
	_, err := Load("none.yaml", nil)
	wantError(t, err, "none.yaml: cannot read the job file")
	_, err = Load(".", nil)
	wantError(t, err, ".: cannot read the job file")
}

func TestBadOverrides(t *testing.T) {
	for set, want := range map[string]string{
		"criterion":                       "not of the form PATH=VALUE",
		"data=":                           "not of the form PATH=VALUE",
		"method..nodes=3":                 "not of the form PATH=VALUE",
		"criterion=[A":                    "not valid YAML",
		"criterion=E":                     `criterion: "E" is not`,
		"criterion.x=A":                   `criterion: "D" has no part "x"`,
		"metod.nodes=9":                   `metod:…did you mean "method"?`,
		"method.node=9":                   `method.node:…did you mean "nodes"?`,
		"observation.0.noise.sd=1":        "observation: the job has no such list",
		"observations.2.noise.sd=1":       `observations: this list of 2 has no entry "2"`,
		"observations.-1.noise.sd=1":      "observations: this list of 2 has no entry",
		"observations.dead.noise.sd=1":    "observations: this list of 2 has no entry",
		"observations.1.size=2":           "observations: seir has 2 observations, not 3",
		"observations.0.name=Deceased":    `observations: by position seir would read "Deceased" as its infected`,
		"batch=2":                         "batch: is 2, but stages.0 lists 1",
		"design.0.size=2":                 "design: seir has 1 design variable",
		"design.0.range.0=-1":             "design.0.range: seir starts at time 0",
		"design.0.range.0=5":              "design.0.range: [5, 3] is backwards",
		"design.time.range=[1, 2]":        "stages.2.0.time: [2, 2.5] is not within",
		"model.options.switch=print":      `model.options.switch:…did you mean "printed"?`,
		"parameters.0.prior.normal={a: }": "parameters.0.prior: has both normal and uniform",
	} {
		_, err := Load(reference.Example(t, "seir.yaml"), []string{"name=before", set, "name=after"})
		wantError(t, err, "--set "+set+": "+want)
	}
}

func TestOverrideIsNotBlamedForTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "job.yaml", small+"criterion: E\nbatch: 0")
	_, err := Load("job.yaml", []string{"criterion=A"})
	wantError(t, err, "job.yaml:11: batch:")
}

func TestBadCanonicalForms(t *testing.T) {
	good := string(loadText(t, small).Canonical())
	for content, want := range map[string]string{
		"":                                     "stored job: damaged",
		"{}":                                   "stored job: damaged",
		good[:len(good)-1]:                     "stored job: damaged",
		strings.Replace(good, ":1,", ":2,", 1): "stored job: version: format 2",
		`{"version":1,"job":[]}`:               "stored job:1: must be a map",
		strings.Replace(good, "0.1", "-1", 1):  "stored job:1: observations.0.noise.sd: must be above 0",
	} {
		_, err := Decode([]byte(content))
		wantError(t, err, want)
	}
}

func TestAnUnknownKeyListsEachChoiceOnce(t *testing.T) {
	for _, under := range []string{"", "model.", "method.", "failures.", "design.0.", "parameters.0.", "parameters.0.prior.",
		"observations.0.", "observations.0.noise."} {
		_, failure := load("job.yaml", []byte(small), []string{under + "qqqqqqqqqq=1"})
		if failure == nil {
			t.Fatalf("%q takes an unknown key", under)
		}
		list, ok := strings.CutPrefix(failure.Cure, "use one of ")
		choices := slices.Sorted(strings.SplitSeq(list, ", "))
		if !ok || len(slices.Compact(choices)) != len(choices) {
			t.Error(failure)
		}
	}
}
