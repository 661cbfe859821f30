package report

import (
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestChosenWellsAreShown(t *testing.T) {
	options := groundwater.Defaults()
	options.Cells, options.Modes = 4, 2
	model, err := groundwater.New(options)
	must(t, err)
	study := &oed.Study{Problem: oed.Problem{Model: model, Observations: []oed.Observation{{Name: "a"}, {Name: "b"}, {Name: "c"}}}}
	says(t, string(wellsFigure(study, []string{"b"}, "").numbers.CSV()), "0.25,0.3,a,false", "0.5,0.7,b,true")
	if wellsFigure(study, nil, "") != nil {
		t.Error("a stage that selects nothing has a figure of its wells")
	}
}
