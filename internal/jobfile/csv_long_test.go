package jobfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	longHeader = "time,variable,value\n"
	longCSV    = longHeader + "1.5,infected,4.6\n1.5,deceased,-0.3\n2,deceased,1\n"
)

func TestLongFormatReadsAsTheWideTable(t *testing.T) {
	const replicates = header + "1,10,20\n1,,21\n1,12,22\n"
	cases := map[string][2]string{
		"pandas":       {",time,variable,value\n0,1.5,infected,4.6\n1,2.0,infected,\n2,1.50,deceased,-0.3\n3,2,deceased,1\n", cleanCSV},
		"tidyr":        {"time,name,value\n1.5,infected,4.6\n1.5,deceased,-0.3\n2,infected,NA\n2,deceased,1\n", cleanCSV},
		"typed":        {"Ward 3\nVariable;Value;Unit;Time\n# dry\nInfected;4,6;a;1,5\n DECEASED;-0,3;b;1,5\ndeceased;1;b;2\n", cleanCSV},
		"row numbers":  {"id," + longHeader + "1,1.5,infected,4.6\n2,1.5,deceased,-0.3\n3,2,deceased,1\n", cleanCSV},
		"all stacked":  {"run,key,value\na,infected,4.6\nb,time,2\na,time,1.5\nb,deceased,1\na,deceased,-0.3\n", cleanCSV},
		"wide, titled": {"name,value\nward,3\n" + "time,infected,deceased\n1.5,4.6,-0.3\n2,,1\n", cleanCSV},
		"one absent":   {longHeader + "1,infected,2\n", header + "1,2,\n"},
		"replicates in order": {
			longHeader + "1,infected,10\n1,infected,\n1,infected,12\n1,deceased,20\n1,deceased,21\n1,deceased,22\n", replicates},
		"replicates by label": {
			"rep," + longHeader + "a,1,deceased,20\nb,1,deceased,21\nc,1,infected,12\nc,1,deceased,22\na,1,infected,10\n", replicates},
	}
	for kind, save := range savers {
		cases[kind] = [2]string{save(longCSV), cleanCSV}
	}
	for kind, c := range cases {
		want, _ := ReadData("wide.csv", []byte(c[1]), outbreak)
		if got, err := ReadData("long.csv", []byte(c[0]), outbreak); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %v, %v; want %v", kind, got, err, want)
		}
	}
}

func TestBadLongData(t *testing.T) {
	for content, want := range map[string]string{
		longCSV + "3,infectd,1\n":                             `:5: variable: "infectd" is not one of the job's names; did you mean "infected"?`,
		longCSV + "3,,1\n":                                    `:5: variable: "" is not one of the job's names`,
		longCSV + "3,infected,<1\n":                           `:5: infected: "<1" is censored`,
		longCSV + ",infected,1\n":                             ":5: time: the cell is empty",
		longCSV + "3\n":                                       ":5: the row has 1 cells",
		"1,infected,2\n" + longCSV:                            ":1: a row of numbers stands above the header",
		"tim,variable,value\n1,infected,2\n":                  `:1: time: no column has this name; rename the column "tim"`,
		"time,variable,value,value\n1,infected,2,3\n":         ":1: value: two columns have this name",
		"time,analyte,value\n1,infected,2\n":                  ":1: infected: no column has this name…in long format both variable and value",
		"run,key,value\na,time,1\nb,infected,2\n":             ":3: time: this experiment has no row for it",
		"key,value\ntime,1\ninfected,2\ntime,2\ninfected,3\n": ":4: time: given twice…add a column named experiment",
		"n," + longHeader + "a,1,infected,1\nb,2,infected,2\nTotal,3,infected,3\nTotal,3,deceased,0\n": `:4: "Total" may sum up`,
	} {
		_, err := ReadData("d.csv", []byte(content), outbreak)
		wantError(t, err, "d.csv"+want)
	}
}

func TestCorrelatedReplicatesNeedLabels(t *testing.T) {
	p := *outbreak
	p.NoiseCorrelation = equicorrelation(2, 0.5)
	_, err := ReadData("d.csv", []byte(longCSV+"2,deceased,3\n2,infected,4\n"), &p)
	wantError(t, err, "d.csv:5: deceased: given twice")
	got, err := ReadData("d.csv", []byte("sample,"+longHeader+"a,2,deceased,1\nb,2,deceased,3\nb,2,infected,4\n"), &p)
	equal(t, fmt.Sprint(got, err), "[{[2] [NaN 1]} {[2] [4 3]}] <nil>")
}

func TestNamesThatTheLongFormatAlsoUses(t *testing.T) {
	noise := oed.Noise{SD: 1}
	p := &oed.Problem{Design: []oed.Variable{{Name: "name"}},
		Observations: []oed.Observation{{Name: "free", Noise: noise}, {Name: "total", Noise: noise}}}
	got, err := ReadData("d.csv", []byte("name,key,value\n1,free,2\n2,free,3\n2,total,4\n"), p)
	equal(t, fmt.Sprint(got, err), "[{[1] [2 NaN]} {[2] [3 4]}] <nil>")

	candidates := &oed.Problem{Design: []oed.Variable{{Name: "x"}}}
	got, err = ReadData("d.csv", []byte("candidate,variable,value\n1,x,0.5\n2,x,0.7\n"), candidates)
	equal(t, fmt.Sprint(got, err), "[{[0.5] []} {[0.7] []}] <nil>")
}

func TestTheLimitCountsExperimentsAndNotRows(t *testing.T) {
	content := longHeader + strings.Repeat("1,infected,2\n1,deceased,3\n", maxExperiments/2+1)
	got, err := ReadData("d.csv", []byte(content), outbreak)
	equal(t, fmt.Sprint(len(got), err), "50001 <nil>")
}
