package console

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// advised returns a stage with windows that reach so far to either side of each setting.
func advised(reach float64, rows ...[]float64) oed.StageResult {
	stage := oed.StageResult{Score: oed.Score{Criterion: oed.D, Value: 2, Interval: &[2]float64{1.9, 2.1}}}
	for _, row := range rows {
		shifted := func(by float64) (values oed.Values) {
			for k, x := range row {
				values = append(values, oed.Value{Name: string(rune('a' + k)), Value: x + by})
			}
			return values
		}
		stage.Design = append(stage.Design, shifted(0))
		stage.Windows = append(stage.Windows, oed.Window{Low: shifted(-reach), High: shifted(reach)})
	}
	return stage
}

func TestAdvice(t *testing.T) {
	single, batch := advised(0.512, []float64{1}), advised(0.512, []float64{1}, []float64{1}, []float64{4.8})
	single.Price, batch.Map = new(12.5), &oed.MapInfo{Hellinger: 0.97, Layers: 1, MaxRank: 2}
	other := advised(0, []float64{1}, []float64{5}, []float64{5})
	batch.RunnersUp = []oed.ScoredDesign{{Design: other.Design, Score: other.Score, Price: new(3.0)}}
	r := &oed.Result{State: oed.Waiting, Stages: []oed.StageResult{single, batch}}
	expect(t, Result(r, nil)+Next(r, "out", "sheet.csv"), `Stage 1, best design: a = 1
  Expected information gain: 2 nats (95% interval 1.9 to 2.1)
  Window: a = 1 (0.5 to 1.5)
  Price: 12.5
  Moving one setting within its window (low to high), in all its replicates, loses at most about 0.01 nats.
Stage 2, best design: 3 experiments
  2 × a = 1 (0.5 to 1.5)
  1 × a = 4.8 (4.3 to 5.3)
  Expected information gain: 2 nats (95% interval 1.9 to 2.1)
As good, within the error: 1 × a = 1; 2 × a = 5
  Expected information gain: 2 nats (95% interval 1.9 to 2.1)
  Price: 3
  Map: only a rough guide; the score does not rest on it (Hellinger distance 0.97, 1 layer, rank 2)
Cost: 0 solves, 0 density evaluations, 0.0 s

Waiting for the measurements of stage 2. Measure at:
  2 × a = 1 (0.5 to 1.5)
  1 × a = 4.8 (4.3 to 5.3)
Enter the results in sheet.csv, with the settings that you really used. Then run:
  sonde observe out sheet.csv
`)
}

func TestManyVariablesMakeATable(t *testing.T) {
	s := advised(0, []float64{-1, 1, 10}, []float64{1, -1, 0}, []float64{-1, 1, 10})
	expect(t, Evaluation(&oed.Evaluation{Designs: []oed.ScoredDesign{{Design: s.Design, Score: s.Score, Price: new(7.0)}}}),
		`Design: 3 experiments
  row  times  a   b   c
  1    2 ×    -1  1   10
  2    1 ×    1   -1  0
  Expected information gain: 2 nats (95% interval 1.9 to 2.1)
  Price: 7
Cost: 0 solves, 0 density evaluations, 0.0 s
`)
}

func TestALargeBatchFitsTheTerminal(t *testing.T) {
	for _, size := range []struct{ experiments, variables, lines int }{{100, 10, 115}, {100, 26, 220}, {8, 10, 70}} {
		rows := make([][]float64, size.experiments)
		for i := range rows {
			for k := range size.variables {
				rows[i] = append(rows[i], float64(1000+i*size.variables+k))
			}
		}
		r := &oed.Result{State: oed.Waiting, Stages: []oed.StageResult{advised(0.5, rows...)}}
		text := Result(r, nil) + Next(r, "out", "sheet.csv")
		for line := range strings.SplitSeq(text, "\n") {
			if utf8.RuneCountInString(line) > widestTable {
				t.Errorf("%+v: a line is too wide: %s", size, line)
			}
		}
		if n := strings.Count(text, "\n"); n > size.lines {
			t.Errorf("%+v: %d lines", size, n)
		}
		for x := range size.experiments * size.variables {
			if !strings.Contains(text, fmt.Sprint(" ", 1000+x)) {
				t.Fatalf("%+v: the setting %d is missing", size, 1000+x)
			}
		}
	}
}
