package importer_test

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/importer"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// files holds those of a problem by their names. In the tables, " | " is a tab.
type files map[string]string

const (
	measurementHeader = "observableId | preequilibrationConditionId | simulationConditionId | time | measurement | observableParameters | noiseParameters\n"
	observableHeader  = "observableId | observableFormula | noiseFormula | observableTransformation | noiseDistribution\n"
	parameterHeader   = "parameterId | parameterScale | lowerBound | upperBound | nominalValue | estimate | objectivePriorType | objectivePriorParameters\n"
)

// importProblem imports one in which A = 3·exp(-t/2), with some of its files replaced.
func importProblem(t *testing.T, changed files) (*draft.Result, error) {
	all := files{
		"problem.yaml": `{format_version: 1, parameter_file: p.tsv, problems: [{sbml_files: [model.xml],
  condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [m.tsv, more.tsv]}]}`,
		"model.xml": document(3, conversion),
		"p.tsv":     parameterHeader + "k | log10 | 0.01 | 10 | 0.5 | 1\ns | lin | 0.1 | 1 | 0.25 | 1\nfixed | lin |  |  | 2 | 0",
		"c.tsv":     "conditionId\nc",
		"o.tsv":     observableHeader + "y | A | s",
		"m.tsv":     measurementHeader + "y |  | c | 2 | 1",
		"more.tsv":  measurementHeader,
	}
	maps.Copy(all, changed)
	list := []string{"problem.yaml", ""}
	for name, content := range all {
		list = append(list, name, strings.ReplaceAll(content, " | ", "\t"))
	}
	return importer.Import(t.Context(), write(t, list...), "job.yaml", sbml.Observed{})
}

func logNormal(y, mean, sd float64) float64 {
	return -math.Pow((y-mean)/sd, 2)/2 - math.Log(2*math.Pi*sd*sd)/2
}

func TestProblemsGiveTheirLogLikelihood(t *testing.T) {
	a := 3 / math.E // at time 2
	observables := func(rows string) string { return observableHeader + rows }
	measurements := func(rows ...string) string { return measurementHeader + strings.Join(rows, "\n") }
	for name, c := range map[string]struct {
		changed files
		// shape lists the design variables, the observations and then a # for each row of data.
		shape string
		want  float64
	}{
		"nothing to choose": {nil, "y #", logNormal(1, a, 0.25)},
		"replicates in two files": {files{"more.tsv": measurements("y |  | c | 2 | 1.5", "y |  | c | 0 | 3")}, "time y ###",
			logNormal(1, a, 0.25) + logNormal(1.5, a, 0.25) + logNormal(3, 3, 0.25)},
		"log10 and Laplace": {files{"o.tsv": observables("y | A | s | log10 | laplace"), "m.tsv": measurements("y |  | c | 2 | 2")}, "y #",
			-math.Abs(math.Log10(2/a))/0.25 - math.Log(2*0.25*2*math.Ln10)},
		"formula": {files{"o.tsv": observables("y | log(A, fixed)**2 + piecewise(1, time > 3 && A > 0, -2^2) + Piecewise((1, A < 0), (5, True)) | s")},
			"y #", logNormal(1, math.Pow(math.Log2(a), 2)+1, 0.25)},
		"relative noise":          {files{"o.tsv": observables("y | fixed * A | sqrt(0.3^2 + s^2 * A^2)")}, "y #", logNormal(1, 2*a, math.Hypot(0.3, a/4))},
		"summed noise":            {files{"o.tsv": observables("y | fixed * A | 0.3 + s * y")}, "y #", logNormal(1, 2*a, 0.3+a/2)},
		"noise in the observable": {files{"o.tsv": observables("y | A + B | s * y")}, "y #", logNormal(1, 3.5, 3.5/4)},
		"sd of each row": {files{"o.tsv": observables("y | A | 2 * noiseParameter1_y | log10"),
			"m.tsv": measurements("y |  | c | 2 | 1 |  | 0.1", "y |  | c | 0 | 1 |  | 0.3")}, "time y ##",
			logNormal(0, math.Log10(a), 0.2) + logNormal(0, math.Log10(3), 0.6) - 2*math.Log(math.Ln10)},
		"variants": {files{"o.tsv": observables("y | observableParameter1_y * A | s"),
			"m.tsv": measurements("y |  | c | 2 | 1 | fixed", "y |  | c | 2 | 2 | 3")}, "y_1 y_2 #", logNormal(1, 2*a, 0.25) + logNormal(2, 3*a, 0.25)},
		"one column of numbers": {files{"c.tsv": "conditionId | A\nc | 6\nd | 1.5", "more.tsv": measurements("y |  | d | 2 | 1")},
			"A_initial y ##", logNormal(1, 2*a, 0.25) + logNormal(1, a/2, 0.25)},
		"overrides by condition": {files{"c.tsv": "conditionId | A | cell\nc | NaN | 4\nd | fixed | ",
			"o.tsv": observables("y | A + B | noiseParameter1_y"), "m.tsv": measurements("y |  | c | 2 | 3 |  | s", "y |  | d | 2 | 2 |  | fixed")},
			"condition y ##", logNormal(3, 3.25, 0.25) + logNormal(2, 2.5, 2)},
		"steady state": {files{"c.tsv": "conditionId | source\nc | 1", "more.tsv": measurements("y |  | c | inf | 2.5")}, "steady y ##",
			logNormal(1, 2+1/math.E, 0.25) + logNormal(2.5, 2, 0.25)},
		"pre-equilibration": {files{"c.tsv": "conditionId | source | A\npre | 1 | 7\nc | 0 | NaN\nd | 0 | 5",
			"o.tsv": observables("y | A | s + source"),
			"m.tsv": measurements("y | pre | c | 2 | 1", "y | pre | d | 2 | 1", "y |  | c | 2 | 1")}, "condition y ###",
			logNormal(1, 2/math.E, 0.25) + logNormal(1, 5/math.E, 0.25) + logNormal(1, a, 0.25)},
		"constant species from the steady state": {files{"c.tsv": "conditionId | B | gain\npre | 4 | 5\nc | NaN | 1",
			"model.xml": document(3, edited(conversion, `id="B"`, `id="B" boundaryCondition="true"`)),
			"o.tsv":     observables("y | B + A | s * gain"), "m.tsv": measurements("y | pre | c | 2 | 3")}, "y #", logNormal(3, 4, 0.25)},
		"no value where it is not measured": {files{"o.tsv": observables("y | A | s\nz | 3 - A | s | log\nw | time / (3 - A) | s"),
			"m.tsv": measurements("y |  | c | 0 | 3", "z |  | c | 2 | 1", "w |  | c | 2 | 1")}, "time y z w ##",
			logNormal(3, 3, 0.25) + logNormal(0, math.Log(3-a), 0.25) + logNormal(1, 2/(3-a), 0.25)},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := importProblem(t, c.changed)
			must(t, err)
			s := &result.Job.Study
			if shape := strings.Join(slices.Concat(s.DesignNames(), s.ObservationNames()), " ") + " " + strings.Repeat("#", len(s.Data)); shape != c.shape {
				t.Errorf("the job has %q, want %q", shape, c.shape)
			}
			solution, err := oed.SolveAtData(t.Context(), s, nominal(result.Job), oed.Options{})
			must(t, err)
			near(t, "the log likelihood", *solution.LogLikelihood, c.want)
		})
	}
}

func TestPriors(t *testing.T) {
	for row, want := range map[string]oed.Prior{
		"lin | 1 | 9 | 2 | 1":                                   oed.Uniform{Low: 1, High: 9},
		"log | 1 | 9 | 2 | 1":                                   oed.LogUniform{Low: 1, High: 9},
		"log10 | 1 | 9 | 2 | 1 | uniform | 0;5":                 oed.Uniform{Low: 1, High: 5},
		"log10 | 1 | 900 | 2 | 1 | parameterScaleUniform | 1;4": oed.LogUniform{Low: 10, High: 900},
		"log10 | 1 | 9 | 2 | 1 | normal | 2;3":                  oed.TruncatedNormal{Mean: 2, SD: 3, Low: 1, High: 9},
		"lin | -inf | inf | 2 | 1 | parameterScaleNormal | 2;3": oed.Normal{Mean: 2, SD: 3},
		"log10 | 1 | 9 | 2 | 1 | parameterScaleNormal | 1;2":    oed.LogNormal{Mu: math.Ln10, Sigma: 2 * math.Ln10},
		"log10 | 1 | 9 | 2 | 1 | logNormal | 1;2":               oed.LogNormal{Mu: 1, Sigma: 2},
		"log | 1 | 9 | 2 | 1 | parameterScaleLaplace | 1;2":     oed.LogLaplace{Mu: 1, Scale: 2},
		"lin | 1 | 9 | 2 | 1 | logLaplace | 1;2":                oed.LogLaplace{Mu: 1, Scale: 2},
		"log10 | 1 | 9 | 2 | 1 | laplace | 1;2":                 oed.Laplace{Mean: 1, Scale: 2},
	} {
		result, err := importProblem(t, files{"p.tsv": parameterHeader + "k | " + row + "\ns | lin |  |  | 1 | 0\nidle | lin | 0 | 1 | 1 | 1"})
		must(t, err)
		if got := result.Job.Study.Parameters; len(got) != 1 || !reflect.DeepEqual(got[0].Prior, want) {
			t.Errorf("%s gives %#v, want %#v", row, got, want)
		}
		notes := strings.Join(result.Notes, "\n")
		if strings.Contains(notes, "beyond their bounds: k") != strings.HasSuffix(row, "1;2") || !strings.Contains(notes, "left out: idle") {
			t.Errorf("%s has the notes %q", row, notes)
		}
	}
}

func TestFaultsOfAProblemAreNamed(t *testing.T) {
	for cause, changed := range map[string]files{
		"PEtab format 2.0.0":            {"problem.yaml": "format_version: 2.0.0"},
		"neither SBML nor":              {"problem.yaml": "name: a job"},
		"extensions are not supported":  {"problem.yaml": "{format_version: 1, extensions: {sciml: {}}}"},
		"depends on the model's states": {"o.tsv": observableHeader + "y | A | s + 0.1 * B"},
		"o.tsv:2: observableFormula: Z": {"o.tsv": observableHeader + "y | Z | s"},
		"is not closed":                 {"o.tsv": observableHeader + "y | (A | s"},
		`"log-normal" is not supported`: {"o.tsv": observableHeader + "y | A | s | lin | log-normal"},
		"no value is given for":         {"o.tsv": observableHeader + "y | A | noiseParameter1_y"},
		"which no formula of y has":     {"m.tsv": measurementHeader + "y |  | c | 2 | 1 | 3"},
		"m.tsv:2: measurement":          {"m.tsv": measurementHeader + "y |  | c | 2 | 1,5"},
		`table has no "e"`:              {"m.tsv": measurementHeader + "y | e | c | 2 | 1"},
		"with tabs between":             {"m.tsv": "observableId,simulationConditionId,time,measurement\ny,c,2,1"},
		"c.tsv:2: Q":                    {"c.tsv": "conditionId | Q\nc | 1"},
		"sets this too":                 {"c.tsv": "conditionId | k\nc | 1"},
		"is also on line 2":             {"c.tsv": "conditionId\nc\nc"},
		"bounds above 0":                {"p.tsv": parameterHeader + "s | log10 | 0 | 1 | 1 | 1"},
		"reads only local files": {"problem.yaml": `{format_version: 1, parameter_file: p.tsv, problems: [{sbml_files: ["file://model.xml"],
  condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [m.tsv]}]}`},
	} {
		_, err := importProblem(t, changed)
		refused(t, err, cause)
	}
}
