package jobfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	shipped "github.com/sonde-oed/sonde/examples"
)

// schemaCheck returns a function that validates a job, as YAML, against the schema.
func schemaCheck(t *testing.T) func(string) error {
	t.Helper()
	compiled, err := jsonschema.NewCompiler().Compile("job.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(job string) error {
		var document any
		if err := yaml.Unmarshal([]byte(job), &document); err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(document)
	}
}

func TestEveryExampleLoadsAndFitsTheSchema(t *testing.T) {
	check := schemaCheck(t)
	for _, name := range shipped.Names() {
		files, _ := shipped.Files(name)
		dir := t.TempDir()
		for _, f := range files {
			write(t, filepath.Join(dir, f.Name), string(f.Content))
		}
		// The stored form has the defaults written out, and the data.
		var stored struct{ Job json.RawMessage }
		if err := json.Unmarshal(mustLoad(t, filepath.Join(dir, files[0].Name)).Canonical(), &stored); err != nil {
			t.Fatal(err)
		}
		for _, job := range [][]byte{files[0].Content, stored.Job} {
			if err := check(string(job)); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestTheSchemaAgreesWithTheReader(t *testing.T) {
	check := schemaCheck(t)
	const prior, noise = "uniform: [0, 1]", "sd: 0.1"
	const span, top = "range: [0, 2]", "name: small"
	for _, edit := range [][2]string{
		{prior, "gamma: {shape: 1, rate: 2}"}, {prior, "gamma: {shape: 1}"}, {prior, "unifrom: [0, 1]"}, {prior, "uniform: [0]"},
		{prior, "normal: {mean: [0, 1], covariance: [[1, 0], [0, 1]]}"}, {prior, "normal: {mean: 0, sd: -1}"},
		{prior, "truncated_normal: {mean: 0, sd: 1, low: 0}"}, {prior, "beta: {alpha: 1, beta: 2}"},
		{noise, "sd: 1 + x, relative: 0.1"}, {noise, "log_sd: 1"}, {noise, "log_sd: 1, sd: 1"},
		{"name: small", "prior_correlation: 0.5"}, {"name: small", "prior_correlation: 2"}, {"name: small", "criteria: A"},
		{noise, "family: poisson"}, {noise, "family: poisson, sd: 1"}, {noise, "family: binomial"}, {noise, "trials: 3"},
		{noise, "family: binomial, trials: 3"}, {noise, "family: binomial, trials: 0.5"}, {noise, "family: laplace"},
		{noise, "family: student, sd: 1"}, {noise, "family: student, sd: 1, dof: 3"}, {noise, "sd: 1, relative: a1"},
		{noise, "family: negative_binomial, dispersion: 1 + a1"}, {noise, "log_sd: 1, limits: [1, null], sd_column: s"},
		{noise, "sd: 1, limits: [1]"}, {noise + "}}", "sd: 1, limits: [1, 2]}}\ndata: [{x: 1, y: <1}, {x: 1, y: ALQ}]"},
		{top, "data: [{x: 1, y: low}]"}, {prior, "categorical: [0.5, 0.5]"}, {prior, "categorical: [1]"},
		{prior, "laplace: {mean: 0, scale: 1}"}, {prior, "loglaplace: {mean: 0, scale: 1}"}, {top, "targets: a1"}, {top, "targets: []"},
		{top, "targets: [a1, {name: r, formula: a1 / a2}, {name: p, observation: y, at: {x: 9}}]"}, {top, "targets: [{name: p, observation: y}]"},
		{"model:", "model:\n  builtin: seir"},
		{span, "values: [0, 1]"}, {span, "values: [1, 1]"}, {span, "values: []"}, {span, span + ", values: [1]"},
		{span, span + ", step: 0.5, spacing: 1"}, {span, "values: [0, 1], step: 1"}, {span, span + ", step: 0"},
		{span, "range: [1, 2], scale: log, common: true"}, {span, span + ", scale: ln"}, {span, "common: true"},
		{", " + span + "}", "}\ncandidates: [{x: 1}, [2], 3]\nrepeats: false"}, {top, "candidates: []"},
		{top, "repeats: false"}, {top, "repeats: true"}, {top, "constraints: [x <= 1]"}, {top, "constraints: x >= 1"},
		{top, "constraints: [x < 1]"}, {top, "price: x\nbudget: 2\nper_price: true"}, {top, "price: -1"},
		{top, "budget: 2"}, {top, "per_price: true"}, {top, "per_price: false"},
		{top, "constants: {c: 1}\nterms: {u: c * x}"}, {top, "constants: {c: x}"},
	} {
		job := strings.Replace(small, edit[0], edit[1], 1)
		_, failure := load("job.yaml", []byte(job), nil)
		if err := check(job); (err == nil) != (failure == nil) {
			t.Errorf("%s: the reader says %v, and the schema %v", edit[1], failure, err)
		}
	}
}

func TestTheSchemaKnowsEveryKey(t *testing.T) {
	known := slices.Concat(keys(models), keys(builtins), keys(priors), keys(methodKeys), noiseKeys, odeKeys, settingKeys)
	for _, s := range sections {
		known = append(known, s.keys...)
	}
	// The other keys are named only where they are read.
	sources, _ := filepath.Glob("*.go")
	for _, name := range sources {
		source, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		if name == "offers.go" { // a worker's configuration, not a job
			continue
		}
		for _, match := range regexp.MustCompile(`\.get\("(\w+)"\)`).FindAllSubmatch(source, -1) {
			known = append(known, string(match[1]))
		}
	}
	equal(t, slices.Contains(known, "correlation_length"), true)
	for _, key := range known {
		if !strings.Contains(Schema(), `"`+key+`"`) {
			t.Errorf("the schema lacks %s", key)
		}
	}
}
