package report

import (
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"

	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// mostNamedWells bounds the chosen wells whose names are written beside them.
const mostNamedWells = 12

// wells are an aquifer's sensors, of which a stage may have selected some.
type wells struct {
	at       [][2]float64
	names    []string
	selected []string
}

func wellsOf(a aquifer, study *oed.Study, selected []string) wells {
	return wells{a.Sensors(), study.ObservationNames(), selected}
}

func (w wells) chosen(o int) bool { return slices.Contains(w.selected, w.names[o]) }

func (w wells) addTo(p *plot.Plot) {
	for o, at := range w.at {
		if w.chosen(o) {
			p.Add(chosenSpot.at(at[0], at[1]))
		} else {
			p.Add(sensorSpot.at(at[0], at[1]))
		}
	}
}

func (w wells) keys() []key {
	if w.selected == nil {
		return []key{{"sensor", sensorSpot.draw}}
	}
	return []key{{"chosen well", chosenSpot.draw}, {"other well", sensorSpot.draw}}
}

// wellsFigure shows a stage's selection. It returns nil unless there is one, and the model is an aquifer.
func wellsFigure(study *oed.Study, selected []string, prefix string) *figure {
	a, _ := aquiferOf(study)
	if a == nil || selected == nil {
		return nil
	}
	w := wellsOf(a, study, selected)
	f := &figure{
		Name: prefix + "wells", Title: "The chosen wells", numbers: table.New("x", "y", "observation", "selected"),
		Caption: "The aquifer from above. The inflow is on the left edge, and the outflow on the right.",
	}
	p := newPanel("x", span{0, 1}, "y", span{0, 1})
	w.addTo(p)
	for o, at := range w.at {
		f.numbers.Add(at[:], w.names[o], strconv.FormatBool(w.chosen(o)))
		if w.chosen(o) && len(selected) <= mostNamedWells {
			p.Add(written(label(w.names[o]), at[0], at[1], vg.Point{Y: 12}))
		}
	}
	return f.render(half, half, w.keys(), p.Draw)
}
