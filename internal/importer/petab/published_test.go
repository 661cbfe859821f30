package petab

import (
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// solve imports a problem, and solves it at its data. The parameters are nominal unless they are given.
func solve(t *testing.T, path string, given map[string]float64) (*converter, *oed.DataSolution) {
	c := must(convert(path, string(must(os.ReadFile(path)))))
	job := must(c.job.Finish(t.Context(), "job.yaml")).Job
	var params []float64
	for _, name := range job.Study.ParameterNames() {
		x, ok := given[name]
		if !ok {
			x = job.Nominal[name]
		}
		params = append(params, x)
	}
	solution := must(oed.SolveAtData(t.Context(), &job.Study, params, oed.Options{}))
	if len(solution.Warnings) > 0 {
		t.Error(solution.Warnings)
	}
	return c, solution
}

func readSimulated(path string) []row {
	return must(readTables([]string{path}, layout{required: []string{"observableId", "simulation"}}))
}

// worstError returns the largest difference from a table of simulated values, as a share of its observable's peak.
// Some tables are in another order than the measurements, and some have other ids for the conditions.
func worstError(t *testing.T, c *converter, solution *oed.DataSolution, simulated []row) (worst float64) {
	peaks := map[string]float64{}
	for _, r := range simulated {
		id := r.text("observableId")
		peaks[id] = max(peaks[id], math.Abs(must(r.number("simulation"))))
	}
	for _, m := range c.measured {
		id := m.text("observableId")
		i := slices.IndexFunc(simulated, func(r row) bool {
			condition, time := r.text("simulationConditionId"), must(r.number("time"))
			_, known := c.conditionRows[condition]
			return r.text("observableId") == id && (time == m.time || math.Abs(time-m.time) < 1e-9) &&
				(!known || condition == m.text("simulationConditionId"))
		})
		if i < 0 {
			t.Fatalf("line %d of the measurements has no simulated value", m.line)
		}
		got := solution.Rows[m.dataRow][len(c.job.Design)+m.observation].Value
		worst = max(worst, math.Abs(got-must(simulated[i].number("simulation")))/peaks[id])
		simulated = slices.Delete(simulated, i, i+1)
	}
	return worst
}

func TestPEtabTestSuite(t *testing.T) {
	solutions := must(filepath.Glob(filepath.Join(reference.Outside(t), "petab-suite", "*", "_*_solution.yaml")))
	if len(solutions) == 0 {
		t.Fatal("no case was found")
	}
	for _, path := range solutions {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) {
			c, solution := solve(t, strings.Replace(path, "_solution", "", 1), nil)
			llh := regexp.MustCompile(`(?m)^llh: (\S+)`).FindSubmatch(must(os.ReadFile(path)))[1]
			miss := math.Abs(*solution.LogLikelihood - must(strconv.ParseFloat(string(llh), 64)))
			worst := worstError(t, c, solution, readSimulated(filepath.Join(filepath.Dir(path), "_simulations.tsv")))
			if t.Logf("the log likelihood errs by %.2g, and a prediction by %.2g", miss, worst); !(miss < 1e-5 && worst < 1e-5) {
				t.Fail()
			}
		})
	}
}

// A departure is how a problem's table of simulated values departs from the problem itself.
type departure struct {
	// given holds parameters that are not nominal, and inModel says that those which the SBML file has are its own.
	given   map[string]float64
	inModel bool
	// swapped names two conditions that have each other's values.
	swapped [2]string
	// copied says that the table only repeats the measurements. Then logLikelihood, from SciPy, is the reference.
	copied        bool
	logLikelihood float64
}

var departures = map[string]departure{
	// These are the least squares on the linear scale, to 3e-5.
	"Perelson_Science1996": {given: map[string]float64{"c": 1.863925, "delta": 0.657894}},
	// The SBML file has no scalings, so SciPy has fitted these to the table.
	"Fujita_SciSignal2010": {inModel: true, given: map[string]float64{
		"scaling_pAkt_tot": 334.9791, "scaling_pEGFR_tot": 9.609112e-8, "scaling_pS6_tot": 380225.1,
	}},
	"Sneyd_PNAS2002": {swapped: [2]string{"Ca_dose_response__5", "Ca_dose_response__6"}},
	"Zheng_PNAS2012": {copied: true, logLikelihood: 278.33353},
}

var parameterValue = regexp.MustCompile(`<parameter [^>]*\bid="(\w+)"[^>]* value="([^"]+)"`)

func valuesInModel(path string) map[string]float64 {
	values := map[string]float64{}
	for _, match := range parameterValue.FindAllStringSubmatch(string(must(os.ReadFile(path))), -1) {
		values[match[1]] = must(strconv.ParseFloat(match[2], 64))
	}
	return values
}

func TestPublishedProblems(t *testing.T) {
	paths := must(filepath.Glob(filepath.Join(reference.Outside(t), "petab-problems", "*", "*.yaml")))
	if len(paths) == 0 {
		t.Fatal("no problem was found")
	}
	for _, path := range paths {
		dir := filepath.Dir(path)
		t.Run(filepath.Base(dir), func(t *testing.T) {
			d := departures[filepath.Base(dir)]
			if d.inModel {
				maps.Copy(d.given, valuesInModel(must(filepath.Glob(filepath.Join(dir, "*.xml")))[0]))
			}
			c, solution := solve(t, path, d.given)
			simulated := readSimulated(must(filepath.Glob(filepath.Join(dir, "simulat*.tsv")))[0])
			if d.copied {
				for i, m := range c.measured {
					if x := must(simulated[i].number("simulation")); math.Abs(x-m.value) > 1e-12 {
						t.Errorf("the simulated %v is not the measured %v", x, m.value)
					}
				}
				if got := *solution.LogLikelihood; !(math.Abs(got-d.logLikelihood) < 1e-3) {
					t.Errorf("the log likelihood is %v, want %v", got, d.logLikelihood)
				}
				return
			}
			for _, r := range simulated {
				for i, cell := range r.cells {
					if k := slices.Index(d.swapped[:], cell); k >= 0 {
						r.cells[i] = d.swapped[1-k]
					}
				}
			}
			worst := worstError(t, c, solution, simulated)
			if t.Logf("a prediction errs by %.2g of its peak", worst); !(worst < 1e-3) {
				t.Fail()
			}
		})
	}
}
