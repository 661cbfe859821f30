package jobfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var outbreak = &oed.Problem{
	Design:       []oed.Variable{{Name: "time"}},
	Observations: []oed.Observation{{Name: "infected", Noise: oed.Noise{SD: 1}}, {Name: "deceased", Noise: oed.Noise{SD: 1}}},
}

const (
	header    = "time,infected,deceased\n"
	cleanCSV  = header + "1.5,4.6,-0.3\n2,,1\n"
	cleanRows = "[{[1.5] [4.6 -0.3]} {[2] [NaN 1]}]"
)

// ReadData reads a table for a problem whose observations are all measured.
func ReadData(name string, content []byte, p *oed.Problem) ([]oed.Experiment, error) {
	return ReadMeasurements(name, content, &oed.Study{Problem: *p})
}

func readCSV(name string, content []byte, p *oed.Problem) ([]oed.Experiment, *Error) {
	return newSheet(name, p).readAll(content)
}

func TestReadData(t *testing.T) {
	kinds := map[string]string{
		"clean":                 cleanCSV,
		"case and spaces":       "Time, Infected , \"Deceased\" \n1.50, 46e-1 ,\u00a0-0.3\n2, ,1",
		"order, extra columns":  "deceased,note,time,infected\n-0.3,\"wet,\ncold\",1.5,4.6\n1,,2,\n",
		"empty rows":            "\n,,\n" + header + "\n1.5,4.6,-0.3\n,,\n2,,1\n \n",
		"semicolons":            "time;infected;deceased\n1,5;4,600;-0,3\n2;;1\n",
		"quoted decimal commas": header + "\"1,5\",\"4,6\",\"-0,3\"\n2,,1\n",
		"tabs":                  "time\tinfected\tdeceased\n1.5\t4.600\t-0.3\n2\t\t1\n",
		"bars":                  strings.ReplaceAll(cleanCSV, ",", "|"),
		"sep line":              "sep=:\n" + strings.ReplaceAll(cleanCSV, ",", ":"),
		"title":                 "Ward 3; \"infected, by time\nOperator,AB\ntime,3 May\n\n" + cleanCSV,
		"comments":              "# " + header + "# dry\n1.5,4.6,-0.3\n#1.7,5,5\n2,,1\n",
		"joined files":          header + "1.5,4.6,-0.3\n\uFEFF" + header + "2,,1\n",
		"typography":            header + "１．５,4.6,−0.3\n2,,1\n",
		"en dash in cp1252":     "time,infected,deceased,n\xf6te\n1.5,4.6,\x960.3,\xe9\n2,,1,\n",
		"R":                     "\"\",\"time\",\"infected\",\"deceased\"\n\"1\",1.5,4.6,-0.3\n\"2\",2,NA,1\n",
		"Fortran":               header + "1.5D+00,4.6D+00,-3.0d-01\n2,NaN,1\n",
		"separator ends rows":   header + "1.5,4.6,-0.3,\n2,,1,\n",
		"separator ends header": "time,infected,deceased,\n1.5,4.6,-0.3\n2,,1\n",
		"inch mark, labels":     "id,time,infected,deceased\n#1 5\" pipe,1.5,4.6,-0.3\n#2,2,,1\n",
	}
	for kind, save := range savers {
		kinds[kind] = save(cleanCSV)
	}
	for kind, content := range kinds {
		got, err := ReadData("d.csv", []byte(content), outbreak)
		if err != nil || fmt.Sprint(got) != cleanRows {
			t.Errorf("%s: got %v, %v", kind, got, err)
		}
	}
}

func TestThousands(t *testing.T) {
	for row, want := range map[string][]float64{
		"1;1.234,5;2.345":     {1234.5, 2345},
		"1;1,234.5;2,345":     {1234.5, 2345},
		"1;1 234,5;2,345":     {1234.5, 2.345},
		"1;1'234.5;2.345":     {1234.5, 2.345},
		"1;0,234;1.234.567":   {0.234, 1234567},
		"1;1234,567;-1,5E-03": {1234.567, -0.0015},
	} {
		got, err := ReadData("d.csv", []byte("time;infected;deceased\n"+row), outbreak)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, got[0].Data, want)
	}
}

func TestNamesInHeaders(t *testing.T) {
	noise := oed.Noise{SD: 1}
	p := &oed.Problem{Design: []oed.Variable{{Name: "=x"}}, Observations: []oed.Observation{{Name: "-débit", Noise: noise}, {Name: "a;b,c", Noise: noise}}}
	ours := table.New("=x", "-débit", "a;b,c")
	ours.Add([]float64{1.234, -2, 3})
	for _, content := range []string{string(ours.CSV()), "=x,-d\xe9bit,\"a;b,c\"\n1.234,-2,3", "=x\t-de\u0301bit\ta;b,c\n1.234\t-2\t3"} {
		got, err := ReadData("d.csv", []byte(content), p)
		equal(t, fmt.Sprint(got, err), "[{[1.234] [-2 3]}] <nil>")
	}
	_, err := ReadData("d.csv", []byte("title\n=x,-d\x82bit,\"a;b,c\"\n1,2,3"), p) // code page 850
	wantError(t, err, "d.csv:2: -débit: no column has this name…code page")
}

func TestARowOfTotalsIsNoMeasurement(t *testing.T) {
	const labelled = "time,note,infected,deceased\n1,a,2,3\n2,b,4,5\n"
	for rows, want := range map[string]string{
		"3,Total,6,8\n":               `d.csv:4: "Total" may sum up the rows above`,
		"1.5,mean:,3,4\n0.7,sd,1,1\n": `d.csv:4: "mean:" may sum up the rows above`,
	} {
		_, err := ReadData("d.csv", []byte(labelled+rows), outbreak)
		wantError(t, err, want)
	}
	kinds, err := ReadData("d.csv", []byte(labelled+"3,total,6,8\n3,free,1,1\n4,total,7,9\n"), outbreak)
	equal(t, fmt.Sprint(len(kinds), err), "5 <nil>")
}

func TestBadData(t *testing.T) {
	for content, want := range map[string]string{
		"":                                    ": holds no experiments",
		header:                                ":1: holds no experiments",
		header + "1,2,\x00":                   ":2: a zero byte",
		"PK\x03\x04":                          ": a workbook",
		"1,2,3\n":                             ":1: time: no column has this name; the header must name time, infected, deceased",
		"title\ntime,infectd,deceased\n":      `:2: infected:…rename the column "infectd"`,
		"time infected deceased\n":            ":1: time:…separate the cells with commas",
		"time," + header:                      ":1: time: two columns have this name",
		"1,2,3\n" + cleanCSV:                  ":1: a row of numbers stands above the header",
		header + "h,-,-\n1,2,3\n":             ":2: the row under the header holds no numbers…units",
		header + "1,2,3\n\n1,5,2,3\n":         ":4: the row has 4 cells and the header 3",
		header + "1,2,3\n1,5,2,\n":            ":3: the row has 4 cells",
		header + "1,2\n":                      ":2: the row has 2 cells",
		header + ",2,3\n":                     ":2: time: the cell is empty",
		header + "#DIV/0!,2,3\n":              `:2: time: "#DIV/0!" is not a finite number`,
		header + "1,<0.1,3\n":                 `:2: infected: "<0.1" is censored…limits: [0.1, null]`,
		header + "1,(2),3\n":                  `:2: infected: "(2)" may be a negative number`,
		header + "1,2%,3\n":                   `:2: infected: "2%" is a percentage`,
		header + "1.5,\"1,234\",3\n":          `:2: infected: "1,234" could mean 1.234 or 1234`,
		"time;infected;deceased\n1;1,234;3":   `:2: infected: "1,234" could mean 1.234 or 1234`,
		"time;infected;deceased\n1,5;1.234;3": `:2: infected: "1.234" could mean 1.234 or 1234`,
		"t\r\r" + header + "1,\"2,3\n":        ":4: …close each quote",
		"n," + header + "5\",1,2,3\n\"a,1,2,3\nb\",1,2,3":    ":3: a quote runs past the end of the line",
		"n," + header + "a,1,2,3\n#b,1,2,3":                  `:3: "#b" may be a label`,
		header + strings.Repeat("1,2,3\n", maxExperiments+1): ":100002: more than 100000 experiments",
		header + strings.Repeat("1,", maxColumns):            ":2: more than 16384 columns",
	} {
		_, err := ReadData("d.csv", []byte(content), outbreak)
		wantError(t, err, "d.csv"+want)
	}
}

// FuzzReadData checks that any input is refused with a place, or else gives rows that
// survive being written out.
func FuzzReadData(f *testing.F) {
	for _, save := range savers {
		f.Add([]byte(save(cleanCSV)))
	}
	f.Add([]byte(longCSV))
	f.Add([]byte("sep=;\ntitle\n# time;infected;deceased;\n1,5;\"1.234,5\" ;NA\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		rows, failure := readCSV("d.csv", content, outbreak)
		if failure != nil {
			equal(t, strings.Split(failure.File, "[")[0], "d.csv") // a workbook adds its sheet
			return
		}
		out := table.New("time", "infected", "deceased")
		for _, e := range rows {
			out.Add(slices.Concat(e.Design, e.Data))
		}
		again, err := ReadData("d.csv", out.CSV(), outbreak)
		equal(t, fmt.Sprint(again, err), fmt.Sprint(rows, nil))
	})
}

func TestTooLongATitleIsTheCause(t *testing.T) {
	title := strings.Repeat("logger 7, time, 12:00\n\n", maxTitleLines-1)
	for _, table := range []string{cleanCSV, strings.ReplaceAll(cleanCSV, ",", ";"), longCSV} {
		got, err := ReadData("d.csv", []byte(title+table), outbreak)
		equal(t, fmt.Sprint(got, err), cleanRows+" <nil>")
		_, err = ReadData("d.csv", []byte(title+"one more\n"+table), outbreak)
		wantError(t, err, "d.csv:200: the header is not among the first 100 lines; remove the lines above it")
	}
	_, err := ReadData("d.csv", []byte("time,infected\n"+strings.Repeat("1,2\n", 200)), outbreak)
	wantError(t, err, "d.csv:1: deceased: no column has this name")
}

func TestABlankSheet(t *testing.T) {
	const sheet = header + "1.5,,\n"
	cases := map[string]bool{
		"sep=;\ntime;infected;deceased\n1,5;;\n":  true,
		"time, infected, deceased\n\"1,5\", , \n": true,
		header + "1.5,NA,\n":                      false,
		header + "1.5,,2\n":                       false,
		"Ward 3\n" + sheet:                        false,
		sheet + "# booked\n":                      false,
		"note," + header + "booked,1.5,,\n":       false,
	}
	for _, save := range savers {
		cases[save(sheet)] = true
	}
	for content, want := range cases {
		if designs, blank := ReadSettings([]byte(content), outbreak); blank != want || blank && fmt.Sprint(designs) != "[[1.5]]" {
			t.Errorf("%q: got %v, %v", content, designs, blank)
		}
	}
}
