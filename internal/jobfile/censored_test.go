package jobfile

import (
	"fmt"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// assays has a censored observation u, and v, which shares its column of sds.
func assays(t *testing.T, sets ...string) *Job {
	return loadText(t, small, append([]string{
		"model.formula={u: a1, v: a2}",
		"observations=[{name: u, noise: {sd: 1, limits: [0.1, 50], sd_column: s}}, {name: v, noise: {sd: 1, sd_column: s}}]",
	}, sets...)...)
}

func TestCensoredReadingsBecomeTheLimit(t *testing.T) {
	p := &assays(t).Study.Problem
	for cell, want := range map[string]float64{
		"<0.1": 0.1, "< 0.1": 0.1, "<=0.1": 0.1, "≤0,1": 0.1, "<0,100": 0.1, "＜0.1": 0.1, "<1e-1": 0.1, "<0.05": 0.1, "<\u00a00.1": 0.1,
		"<LOD": 0.1, "< loq": 0.1, "BLQ": 0.1, ">50": 50, "≥ 50,0": 50, ">ULOQ": 50,
	} {
		for _, content := range [][]byte{
			[]byte("x;u;v\n1;" + cell + ";2\n"), []byte("x;variable;value\n1;u;" + cell + "\n1;v;2\n"),
			xlsx(t, nil, cellRows{{"x", "u", "v"}, {1, cell, 2}}),
		} {
			got, err := ReadData("d", content, p)
			if err != nil || got[0].Data[0] != want {
				t.Errorf("%s: %v, %v", cell, got, err)
			}
		}
		job := assays(t, fmt.Sprintf(`data=[{x: 1, u: "%s"}]`, cell))
		equal(t, decoded(t, job).Study.Data[0].Data[0], want)
	}
}

func TestRowsBringTheirSDs(t *testing.T) {
	p := &assays(t).Study.Problem
	for content, want := range map[string]string{
		"x,S,u,v\n1,0.5,2,3\n2,,4,5":                   "[{[1] [2 3 0.5]} {[2] [4 5 NaN]}]",
		"x,u,v\n1,2,3":                                 "[{[1] [2 3 NaN]}]",
		"x,variable,value,s\n1,u,2,0.5\n1,v,3,0.5":     "[{[1] [2 3 0.5]}]",
		"x,variable,value,s\n1,u,2,0.5\n1,v,3,0.7":     "[{[1] [2 NaN 0.5]} {[1] [NaN 3 0.7]}]",
		"x,variable,value,s\n1,u,2,0.5\n1,v,3,":        "[{[1] [2 NaN 0.5]} {[1] [NaN 3 NaN]}]",
		"x,variable,value\n1,u,2\n1,s,0.5\n2,v,3":      "[{[1] [2 NaN 0.5]} {[2] [NaN 3 NaN]}]",
		"x,variable,value\n1,u,2\n1,u,3\n1,s,4\n1,s,5": "[{[1] [2 NaN 4]} {[1] [3 NaN 5]}]",
	} {
		got, err := ReadData("d", []byte(content), p)
		if fmt.Sprint(got) != want {
			t.Errorf("%q: %v, %v", content, got, err)
		}
	}
	t.Chdir(t.TempDir())
	write(t, "d.xlsx", string(xlsx(t, nil, cellRows{{"s", "x", "u", "v"}, {0.5, 1, 2, 3}})))
	equal(t, decoded(t, assays(t, "data=d.xlsx")).Study.Data, []oed.Experiment{{Design: []float64{1}, Data: []float64{2, 3, 0.5}}})
}

func TestBadReadingsNameTheirRow(t *testing.T) {
	p := &assays(t).Study.Problem
	for content, want := range map[string]string{
		"x,u,v\n1,2,3\n1,<0.5,3":                `d:3: u: "<0.5" is not the noise's lower limit, 0.1`,
		"x,u,v\n1,>40,3":                        `d:2: u: ">40" is not the noise's upper limit, 50`,
		"x,u,v\n1,2,BLQ":                        "d:2: v:…no lower limit",
		"x,u,v\n<1,2,3":                         `d:2: x: "<1" is not a finite number`,
		"x,u,v,s\n1,2,3,<1":                     "d:2: s:…only an observation",
		"x,u,v,s\n1,2,3,0":                      "d:2: s is 0…above 0",
		"1,<0.1,3\nx,u,v\n1,2,3":                "d:1: a row of numbers stands above the header",
		"x,variable,value\n1,u,2\n1,u,3\n1,s,4": "d:2: s: only some replicates",
	} {
		_, err := ReadData("d", []byte(content), p)
		wantError(t, err, want)
	}
}
