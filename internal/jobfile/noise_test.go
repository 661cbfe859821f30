package jobfile

import (
	"fmt"
	"math"
	"strings"
	"testing"

	shipped "github.com/sonde-oed/sonde/examples"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func withNoise(noise string) string { return strings.Replace(small, "{sd: 0.1}", noise, 1) }

// decoded returns a job as a worker gets it.
func decoded(t *testing.T, job *Job) *Job {
	t.Helper()
	again, err := Decode(job.Canonical())
	if err != nil {
		t.Fatal(err)
	}
	equal(t, string(again.Canonical()), string(job.Canonical()))
	return again
}

func TestNoiseFamiliesSurviveTheNormalForm(t *testing.T) {
	noise := func(text string, sets ...string) oed.Noise {
		return decoded(t, loadText(t, withNoise(text), sets...)).Study.Observations[0].Noise
	}
	equal(t, noise("{family: Poisson}"), oed.Noise{Family: oed.Poisson})
	equal(t, noise("{family: binomial, trials: 5}", "observations.y.noise.trials=7"), oed.Noise{Family: oed.Binomial, Trials: 7})
	equal(t, noise("{family: t, dof: 4, sd: 2, sd_column: s}"), oed.Noise{Family: oed.StudentNoise, DOF: 4, SD: 2, SDColumn: "s"})
	equal(t, noise("{family: laplace, sd: 2, limits: [null, 5]}").Limits, &oed.Range{Low: math.Inf(-1), High: 5})
	equal(t, noise("{sd: 2, limits: [1, 5]}", "observations.y.noise.limits.1=null").Limits, &oed.Range{Low: 1, High: math.Inf(1)})
	design, params := []float64{0.26}, []float64{0.5, 0.25}
	equal(t, noise("{family: binomial, trials: round(10 * x)}").TrialsOf(design), 3)
	equal(t, noise("{family: negative_binomial, dispersion: 1 + a2}").DispersionOf(design, params), 1.25)
	equal(t, noise("{sd: s}", "terms={s: 1 + a1}").SDOf(design, params), 1.5)
	equal(t, noise("{sd: 1, relative: a2}").RelativeOf(design, params), 0.25)
	equal(t, noise("{sd: 1, relative: 0.1, summed: true}").Summed, true)
	equal(t, loadText(t, withNoise("{family: normal, sd: 0.1, limits: [null, null]}")).Canonical(), loadText(t, small).Canonical())
}

func TestTargetsSurviveTheNormalForm(t *testing.T) {
	job := loadText(t, small+"constants: {c: 4}", "targets=[a, {name: r, formula: c * a1}, {name: far, observation: y, at: {x: 9}}]")
	targets := decoded(t, job).Study.Targets
	equal(t, job.Study.PosteriorNames(), []string{"a1", "a2", "r", "far"})
	equal(t, targets[2].Formula([]float64{0.5, 0}), 2)
	equal(t, targets[3], oed.Target{Name: "far", Observation: "y", At: []float64{9}})
	equal(t, loadText(t, small+"targets: a1").Canonical(), loadText(t, small+"targets: [a1]").Canonical())
	for _, set := range []string{"targets=[a1]", "criterion=A"} {
		if _, err := job.Retune([]string{set}); err == nil || !strings.Contains(err.Error(), "start a new job") {
			t.Errorf("retry with %s: %v", set, err)
		}
	}
}

func TestBadNoiseAndTargets(t *testing.T) {
	t.Chdir(t.TempDir())
	const at = ":9: observations.0.noise"
	for _, c := range [][2]string{
		{withNoise("{family: poison}"), at + `.family:…did you mean "poisson"`},
		{withNoise("{family: bernoulli}"), at + ".family:…trials: 1"},
		{withNoise("{family: poisson, sd: 1}"), at + ".sd: does not go with poisson"},
		{withNoise("{trials: 5}"), at + ".trials:…set family to binomial"},
		{withNoise("{family: binomial}"), at + ".trials: missing"},
		{withNoise("{family: binomial, trials: 2.5}"), at + ".trials:…whole number"},
		{withNoise("{family: binomial, trials: a1}"), at + ".trials:…a1 is a parameter"},
		{withNoise("{family: binomial, trials: x}"), at + "…needs a whole number of trials"},
		{withNoise("{family: student, sd: 1}"), at + ".dof: missing"},
		{withNoise("{sd: 1, limits: [2, 1]}"), at + ".limits: 2 is not below 1"},
		{withNoise("{sd: a1 - 0.5}"), at + ":…needs a noise sd above 0"},
		{withNoise("{sd_column: s}"), at + ".sd: missing…beside sd_column"},
		{withNoise("{sd: 1, sd_column: x}"), at + `.sd_column: the name "x" is already used`},
		{small + "criterion: Ds", ":10: criterion:…targets: [a1], with criterion: D"},
		{small + "targets: [a3]", `:10: targets.0: "a3" is no parameter`},
		{small + "targets: [a1, a]", ":10: targets:…listed twice"},
		{small + "targets: [y]", ":10: targets.0:…observation: y"},
		{small + "targets: [a1 / a2]", ":10: targets.0:…formula: a1 / a2"},
		{small + "targets: [{name: r, formula: a1 * x}]", ":10: targets.0.formula: depends on the design variable x"},
		{small + "targets: [{name: r, observation: y}]", ":10: targets.0.at: missing"},
		{small + "data: [{x: 1, y: >50}]", `:10: not valid YAML…in quotes: ">50"`},
		{small + "data: [{x: 1, y: <0.1}]", ":10: data.0.y:…no lower limit"},
		{withNoise("{family: poisson}") + "data: [{x: 1, y: 1.5}]", ":10: data.0:…must be a count"},
		{withNoise("{family: poisson}") + "method: {estimator: map}", ":10: method…needs continuous data"},
	} {
		write(t, "job.yaml", c[0])
		_, err := Load("job.yaml", nil)
		wantError(t, err, "job.yaml"+c[1])
	}
}

func TestOnlyWhatTheModelUsesIsPartOfIt(t *testing.T) {
	const names = "constants: {c: 1, s: 0.1, k: 2}\nterms: {u: c * x, w: 2 * s}\ntargets: [{name: r, formula: k * a1}]\n"
	for _, model := range []string{"{formula: {y: a1 * u}}", "{ode: {states: {z: 1}, rates: {z: -a1 * u}, observe: {y: z}, at: 1}}"} {
		load := func(sets ...string) *Job {
			return loadText(t, withNoise("{sd: w}")+names, append(sets, "model="+model)...)
		}
		for set, same := range map[string]bool{"constants.s=3": true, "constants.k=3": true, "terms.w=s": true, "constants.c=3": false, "terms.u=c": false} {
			if load().SameModel(load(set)) != same {
				t.Errorf("%s, %s: the same model should be %v", model, set, same)
			}
		}
	}
}

func TestAModelIsSparedTheNoisesParameters(t *testing.T) {
	const sigma = "parameters:\n  - {name: sigma, prior: {uniform: [1, 2]}}\n"
	for _, name := range []string{"seir", "groundwater"} {
		text := exampleText(t, name)
		sets := []string{"truth=null"}
		if name == "groundwater" {
			sets = append(sets, "model.options.cells=8")
		}
		plain := loadText(t, text, sets...)
		noisy := decoded(t, loadText(t, strings.Replace(text, "parameters:\n", sigma, 1), append(sets, "observations.0.noise.sd=sigma")...))
		design, params := []float64{1, 0.5}[:len(plain.Study.Design)], plain.Study.PriorSamples(1, 1).RawRowView(0)
		equal(t, solve(t, noisy, design, append([]float64{1.5}, params...)), solve(t, plain, design, params))
		equal(t, abilities(noisy), abilities(plain))
	}
	outside := strings.Replace(withNoise("{sd: sigma * (1 + a1)}"), "parameters:\n", sigma, 1)
	for model, want := range map[string]string{
		"{command: [m]}": "[a1 a2]", "{named: m, parameters: [a2, sigma]}": "[a2 sigma]", "{umbridge: {url: 'http://localhost:1'}}": "[a1 a2]",
	} {
		job := decoded(t, loadText(t, outside, "model="+model))
		equal(t, fmt.Sprint(job.ModelProblem().ParameterNames()), want)
		equal(t, job.Outside.served(job.ModelProblem()).Parameters, 2)
	}
}

func exampleText(t *testing.T, name string) string {
	t.Helper()
	files, ok := shipped.Files(name)
	equal(t, ok, true)
	return string(files[0].Content)
}

func abilities(job *Job) (has [4]bool) {
	_, has[0] = job.Study.Model.(forward.Sweeper)
	_, has[1] = job.Study.Model.(forward.Batcher)
	_, has[2] = job.Study.Model.(forward.Cheap)
	_, has[3] = job.Study.Model.(forward.Reducer)
	return has
}
