package jobs

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestEqualCountsAndCensoredReadingsAreReplicates(t *testing.T) {
	const counts, censored, ownSD = "{family: poisson}", "{sd: 1, limits: [0.1, null]}", "{sd: 1, sd_column: s}"
	// Each file is a name and rows, with spaces between. Every stage is planned at x = 1.
	for why, c := range map[string]struct {
		noise   string
		files   []string
		want    string
		refusal string
	}{
		"in sheets":            {noise: counts, files: []string{"stage-1.csv 2,3", "stage-2.csv 2,3", "stage-3.csv 2,3 2,3"}, want: "[3] [3] [3 3]"},
		"in other files":       {noise: counts, files: []string{"a.csv 2,3", "b.csv 2,3", "c.csv 2,3"}, want: "[3] [3] [3]"},
		"overwritten, on plan": {noise: counts, files: []string{"a.csv 1,3", "a.csv 1,3", "a.csv 1,3"}, want: "[3] [3] [3]"},
		"a sheet again":        {noise: counts, files: []string{"stage-1.csv 1,3", "stage-1.csv 1,3"}, want: "[3]"},
		"a file again":         {noise: counts, files: []string{"a.csv 2,3", "a.csv 2,3"}, want: "[3]"},
		"a growing log":        {noise: counts, files: []string{"a.csv 1,3", "a.csv 1,3 1,3", "b.csv 1,3 1,3 1,4"}, want: "[3] [3] [4]"},
		"an edited sheet":      {noise: counts, files: []string{"stage-1.csv 1,3", "stage-1.csv 1,4"}, want: "[3]", refusal: "--value u=4"},
		"censored":             {noise: censored, files: []string{"a.csv 2,<0.1 3,0.7", "b.csv 2,<0.1 3,0.8"}, want: "[0.1 0.7] [0.1 0.8]"},
		"censored, renamed":    {noise: censored, files: []string{"a.csv 2,<0.1 3,0.7", "b.csv 2,<0.1 3,0.7"}, want: "[0.1 0.7]"},
		"near a limit":         {noise: censored, files: []string{"a.csv 2.25,0.1004", "b.csv 2.25,<0.1"}, want: "[0.1004] [0.1]"},
		"the same sd":          {noise: ownSD, files: []string{"a.csv 1,3,0.5", "b.csv 1,3,0.5 1,4,0.5"}, want: "[3 0.5] [4 0.5]"},
		"another sd":           {noise: ownSD, files: []string{"a.csv 1,3,0.5", "b.csv 1,3,0.7"}, want: "[3 0.5]", refusal: "--value s=0.7"},
		"only an sd":           {noise: ownSD, files: []string{"a.csv 1,,0.5"}, refusal: "holds no measurement"},
	} {
		t.Run(why, func(t *testing.T) {
			job, local := example(t, "poisson-1d", "stages=4", "observations.0.noise="+c.noise), &Coordinator{Log: quiet}
			record, err := store.Open(t.Context(), t.TempDir(), job.Stored(), quiet)
			must(t, err)
			defer record.Close()
			planned := oed.StageResult{Design: []oed.Values{{{Name: "x", Value: 1}}}}
			result, err := json.Marshal(oed.Result{State: oed.Waiting, Stages: []oed.StageResult{planned, planned, planned}})
			must(t, err)
			must(t, record.Export(t.Context(), ResultFile, result))
			var last error
			for _, file := range c.files {
				must(t, last)
				lines := strings.Fields(file)
				name := lines[0]
				lines[0] = strings.Join(columnNames(&job.Study.Problem), ",")
				experiments, err := jobfile.ReadMeasurements(name, []byte(strings.Join(lines, "\n")), job.Study)
				must(t, err)
				last = local.Observe(t.Context(), job, record, name, experiments)
			}
			if (last != nil) != (c.refusal != "") || !strings.Contains(fmt.Sprint(last), c.refusal) {
				t.Errorf("the last file gives %v", last)
			}
			study, err := local.measuredStudy(t.Context(), job, record)
			must(t, err)
			var stages []string
			for _, experiments := range study.Measured {
				var data []float64
				for _, e := range experiments {
					data = append(data, e.Data...)
				}
				stages = append(stages, fmt.Sprint(data))
			}
			if got := strings.Join(stages, " "); got != c.want {
				t.Errorf("stored %s, want %s", got, c.want)
			}
		})
	}
}
