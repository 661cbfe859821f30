package jobs

import (
	"encoding/json"
	"errors"
	"math"
	"testing"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// The texts are those of stored files, and must stay readable.
func TestFormsOfMeasurements(t *testing.T) {
	const (
		plain   = `[{"design":{"x":1.5},"data":{"u":-999}}]`
		amended = `{"version":2,"experiments":[{"design":{"x":1.5},"data":{"u":null},"was":` + plain + `}]}`
	)
	p := &oed.Problem{Design: []oed.Variable{{Name: "x"}}, Observations: []oed.Observation{{Name: "u"}}}
	original := oed.Experiment{Design: []float64{1.5}, Data: []float64{-999}}
	withdrawn := oed.Experiment{Design: []float64{1.5}, Data: []float64{math.NaN()}}
	for text, row := range map[string]measurement{plain: {Experiment: original}, amended: {Experiment: withdrawn, was: []oed.Experiment{original}}} {
		if got, err := encodeMeasured(p, []measurement{row}); err != nil || string(got) != text {
			t.Errorf("wrote %s, %v; want %s", got, err, text)
		}
		rows, err := decodeMeasured([]byte(text))
		if must(t, err); !identical(rows[0].Experiment, row.Experiment) || !identical(rows[0].versions()[0], original) {
			t.Errorf("read %s as %v", text, rows)
		}
	}
	if !amendedFrom([]byte(amended), []byte(plain)) || amendedFrom([]byte(plain), []byte(amended)) {
		t.Error("the amended file is not the later one")
	}
	if json.Unmarshal([]byte(amended), new([]storedExperiment)) == nil {
		t.Error("the first release, which reads a list, would overlook the amendment")
	}
	if _, err := decodeMeasured([]byte(`{"version":3,"experiments":{}}`)); !errors.Is(err, store.ErrVersion) {
		t.Errorf("a later version gives %v", err)
	}
}
