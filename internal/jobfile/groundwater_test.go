package jobfile

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
)

func TestGroundwater(t *testing.T) {
	path, want := reference.Example(t, "groundwater.yaml"), reference.Load(t).Groundwater
	for _, solver := range []string{"full", "reduced"} {
		job, err := Decode(mustLoad(t, path, "model.options.solver="+solver).Canonical())
		if err != nil {
			t.Fatal(err)
		}
		s := want.Solves[1]
		for i, y := range solve(t, job, s.Design, s.Params) {
			if !(math.Abs(y-s.Output[i]) < 1e-6) {
				t.Errorf("%s: output %d is %g, want %g", solver, i, y, s.Output[i])
			}
		}
		_, sweeps := job.Study.Model.(forward.Sweeper)
		_, reduces := job.Study.Model.(forward.Reducer)
		equal(t, []bool{sweeps, reduces}, []bool{true, solver == "reduced"})
	}

	// A field that is the same everywhere has all its variance in one mode.
	m := mustLoad(t, path, "model.options.solver=reduced", "model.options.tolerance=0.01", "model.options.variance=3",
		"model.options.correlation_length=1000", "parameters.0.size=160", "truth=null").Study.Model.(*groundwater.Reducible)
	values := m.Eigenvalues()
	equal(t, []float64{m.Tolerance(), float64(len(values)), math.Round(1e4 * values[0])}, []float64{0.01, 160, 3e4})
}

func TestBadGroundwater(t *testing.T) {
	for set, want := range map[string]string{
		"model.options.cells=0":              "model.options.cells: 0 is not allowed",
		"model.options.width=0":              "model.options.width: must be above 0",
		"model.options.correlation_length=0": "model.options.correlation_length: 0 is not allowed",
		"model.options.sensors=null":         "model.options.sensors: missing",
		"model.options.sensors=[[0.5, 2]]":   "model.options.sensors.0.1: 2 is not allowed",
		"model.options.sensors=[[0.5, 0.5]]": "there are 3 observations for 1 sensors",
		"model.options.solver=reduce":        `did you mean "reduced"`,
		"model.options.tolerance=0.01":       "only the reduced solver has a tolerance",
		"design=[{name: x, range: [0, 1]}]":  "groundwater has 2 design variables, not 1",
	} {
		_, err := Load(reference.Example(t, "groundwater.yaml"), []string{set})
		wantError(t, err, "…"+want)
	}
}
