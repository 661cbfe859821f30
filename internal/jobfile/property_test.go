package jobfile

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// property checks from a fixed seed, unless -rapid.seed gives another.
func property(t *testing.T, check func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, check)
}

func drawSaved(t *rapid.T, text string) []byte {
	return []byte(savers[rapid.SampledFrom(keys(savers)).Draw(t, "saver")](text))
}

func drawSpelling(t *rapid.T, x float64) string {
	text := strconv.FormatFloat(x, rapid.SampledFrom([]byte("eEfg")).Draw(t, "format"), -1, 64)
	return strings.ReplaceAll(text, "-", rapid.SampledFrom([]string{"-", "−"}).Draw(t, "minus"))
}

// Thousandths give the numbers that are easy to misread, such as 1,234.
var anyNumber = rapid.OneOf(rapid.Float64Range(-1e12, 1e12), rapid.Map(rapid.IntRange(-99999, 99999), func(n int) float64 { return float64(n) / 1000 }))

func TestACSVIsReadRightOrCalledAmbiguous(t *testing.T) {
	property(t, func(t *rapid.T) {
		separator := rapid.SampledFrom([]string{",", ";", "\t"}).Draw(t, "separator")
		mark := rapid.SampledFrom([]string{".", ","}).Draw(t, "mark")
		order := rapid.Permutation([]int{0, 1, 2, 3}).Draw(t, "order")
		text := rapid.SampledFrom([]string{"", "Results, May\n\n", "sep=" + separator + "\n"}).Draw(t, "title")
		add := func(cells ...string) {
			var row []string
			for _, i := range order {
				if row = append(row, cells[i]); strings.Contains(cells[i], separator) {
					row[len(row)-1] = `"` + cells[i] + `"`
				}
			}
			text += strings.Join(row, separator) + "\n"
		}
		add("Time", "infected", " DECEASED", "note")
		var want []oed.Experiment
		for _, row := range rapid.SliceOfN(rapid.SliceOfN(anyNumber, 3, 3), 1, 5).Draw(t, "rows") {
			var cells []string
			for _, x := range row {
				cells = append(cells, strings.Replace(drawSpelling(t, x), ".", mark, 1))
			}
			add(append(cells, "wet; cold, 3")...)
			want = append(want, oed.Experiment{Design: row[:1], Data: row[1:]})
		}
		got, failure := readCSV("d.csv", drawSaved(t, text), outbreak)
		if failure != nil && strings.Contains(failure.Problem, "could mean") && (mark == "," || separator == ";") {
			return
		}
		if !slices.EqualFunc(got, want, func(a, b oed.Experiment) bool { return a.Design[0] == b.Design[0] && slices.Equal(a.Data, b.Data) }) {
			t.Fatalf("%q gave %v, %v", text, got, failure)
		}
	})
}

func TestAJobKeepsItsNumbersInAnyOrderAndEncoding(t *testing.T) {
	property(t, func(t *rapid.T) {
		mean, sd := anyNumber.Draw(t, "mean"), rapid.Float64Range(1e-12, 1e12).Draw(t, "sd")
		lines := rapid.Permutation([]string{
			"model: {formula: {y: a * x}}", "Design: [{name: x, range: [0, 1]}]", "observations: [{name: y, noise: {sd: 1}}]", "# débit", "",
			fmt.Sprintf("parameters: [{name: a, prior: {normal: {mean: %s, sd: %s}}}]", drawSpelling(t, mean), drawSpelling(t, sd)),
		}).Draw(t, "lines")
		job, failure := load("job.yaml", drawSaved(t, strings.Join(lines, "\n")), nil)
		if failure != nil {
			t.Fatal(failure)
		}
		again, err := Decode(job.Canonical())
		if err != nil || again.Study.Parameters[0].Prior != (oed.Normal{Mean: mean, SD: sd}) {
			t.Fatalf("stored as %s: %v", job.Canonical(), err)
		}
	})
}

// drawFormula returns an expression with no more brackets than it needs, its value at
// x = 1.5 and a = (2, -3), and how tightly it binds.
func drawFormula(t *rapid.T, depth int) (text string, value float64, binding int) {
	operand := func(least int) (string, float64) {
		text, value, binding := drawFormula(t, depth-1)
		if binding < least {
			text = "(" + text + ")"
		}
		return text, value
	}
	op := "leaf"
	if depth > 0 {
		op = rapid.SampledFrom([]string{"+", "-", "*", "/", "negate", "square", "abs", "leaf"}).Draw(t, "op")
	}
	switch op {
	case "leaf":
		leaves := map[string]float64{"x": 1.5, "a1": 2, "a2": -3, "25e-2": 0.25}
		text = rapid.SampledFrom(keys(leaves)).Draw(t, "leaf")
		return text, leaves[text], 5
	case "abs":
		text, value = operand(0)
		return "abs(" + text + ")", math.Abs(value), 5
	case "square":
		text, value = operand(5)
		return text + "^2", value * value, 4
	case "negate":
		text, value = operand(3)
		return "-" + text, -value, 3
	}
	binding = map[string]int{"+": 1, "-": 1, "*": 2, "/": 2}[op]
	left, x := operand(binding)
	right, y := operand(binding + 1)
	return left + " " + op + " " + right, map[string]float64{"+": x + y, "-": x - y, "*": x * y, "/": x / y}[op], binding
}

func TestAFormulaMeansWhatItSays(t *testing.T) {
	property(t, func(t *rapid.T) {
		text, want, _ := drawFormula(t, 4)
		job, failure := load("job.yaml", []byte(small), []string{"model.formula.y=" + strconv.Quote(text)})
		if failure != nil {
			t.Fatal(failure)
		}
		got := make([]float64, 1)
		err := job.Study.Model.Solve(t.Context(), []float64{1.5}, []float64{2, -3}, got)
		if want-want == 0 && (err != nil || !(math.Abs(got[0]-want) <= 1e-9*(1+math.Abs(want)))) {
			t.Fatalf("%s = %g, want %g: %v", text, got[0], want, err)
		}
	})
}
