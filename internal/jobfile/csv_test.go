package jobfile

import (
	"fmt"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

var outbreak = &oed.Problem{
	Design:       []oed.Variable{{Name: "time"}},
	Observations: []oed.Observation{{Name: "infected"}, {Name: "deceased"}},
}

func TestReadData(t *testing.T) {
	for _, content := range []string{
		"time,infected,deceased\n1.5,4.6,-0.3\n2,,1\n",
		"\uFEFFTime, Infected , \"Deceased\"\r\n\r\n1.50, 46e-1 ,−0.3\r\n,,\r\n2, ,1",
		"deceased,note,time,infected\n-0.3,\"wet,\ncold\",1.5,4.6\n1,,2,\n",
	} {
		got, err := ReadData("d.csv", []byte(content), outbreak)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, fmt.Sprint(got), "[{[1.5] [4.6 -0.3]} {[2] [NaN 1]}]")
	}
}

func TestBadData(t *testing.T) {
	const header = "time,infected,deceased\n"
	for content, want := range map[string]string{
		"":                            ": holds no experiments",
		header:                        ":1: holds no experiments",
		"t\x00i\x00":                  ": not UTF-8 text",
		"1,2,3\n":                     ":1: time: no column has this name; the first row must name time, infected, deceased",
		"time,infectd,deceased\n":     `:1: infected:…rename the column "infectd"`,
		"time;infected;deceased\n":    ":1: time:…separate the cells with commas",
		"time," + header:              ":1: time: two columns have this name",
		header + "1,2,3\n\n1,5,2,3\n": ":4: the row has 4 cells and the header 3",
		header + "1,2\n":              ":2: the row has 2 cells",
		header + ",2,3\n":             ":2: time: the cell is empty",
		header + "1,NaN,3\n":          `:2: infected: "NaN" is not a finite number…leave the cell empty`,
		header + "1,\"1,000\",3\n":    ":2: infected:…no commas",
		header + "1,\"2,3\n":          ":2: …close each quote",
	} {
		_, err := ReadData("d.csv", []byte(content), outbreak)
		wantError(t, err, "d.csv"+want)
	}
}
