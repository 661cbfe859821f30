package jobfile

import (
	"fmt"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/groundwater"
)

func readGroundwater(b *builder, model field) forward.Model {
	options := model.get("options").optionalObject("{cells: 64, sensors: [[0.25, 0.3], [0.5, 0.7]]}",
		"cells", "width", "sensors", "correlation_length", "variance", "solver", "tolerance")
	o := groundwater.Defaults()
	o.Modes = len(b.readModelParameters(model, 0))
	o.Cells = options.get("cells").or(fmt.Sprint(o.Cells)).integer(1, groundwater.MaxCells)
	o.Width = options.get("width").or(fmt.Sprint(o.Width)).positive()
	o.Variance = options.get("variance").or(fmt.Sprint(o.Variance)).positive()
	o.CorrelationLength = numberWithin(options.get("correlation_length").or(fmt.Sprint(o.CorrelationLength)),
		groundwater.MinCorrelationLength, groundwater.MaxCorrelationLength)
	sensors := options.get("sensors")
	o.Sensors = nil
	for _, sensor := range sensors.list("[[0.25, 0.3], [0.5, 0.7]]", 1, 10000) {
		var at [2]float64
		for i, coordinate := range sensor.list("[0.25, 0.3]", 2, 2) {
			at[i] = numberWithin(coordinate, 0, 1)
		}
		o.Sensors = append(o.Sensors, at)
	}
	reduced, tolerance := options.get("solver").or("full").choice("full", "reduced") == "reduced", 0.0
	if f := options.get("tolerance"); reduced {
		tolerance = numberWithin(f.or(fmt.Sprint(groundwater.DefaultTolerance)), groundwater.MinTolerance, groundwater.MaxTolerance)
	} else if f.given() {
		f.fail("only the reduced solver has a tolerance", "remove it, or set solver: reduced")
	}

	if n := len(b.design.all); n != 2 {
		b.root.get("design").fail(fmt.Sprintf("groundwater has 2 design variables, not %d", n), "list the inflow and then the outflow")
	}
	if n := len(b.observations.all); n != len(o.Sensors) {
		b.root.get("observations").fail(fmt.Sprintf("there are %d observations for %d sensors", n, len(o.Sensors)),
			"give one for each entry of "+sensors.path)
	}
	if o.Modes > groundwater.MaxModes {
		b.root.get("parameters").fail(fmt.Sprintf("groundwater has at most %d modes, not %d", groundwater.MaxModes, o.Modes), "list fewer")
	}
	if model.failed() {
		return nil
	}
	m, err := groundwater.New(o)
	var chosen forward.Model = m
	if err == nil && reduced {
		chosen, err = m.Reducible(tolerance)
	}
	if err != nil {
		options.fail(err.Error(), "")
		return nil
	}
	return chosen
}

func numberWithin(f field, least, most float64) float64 {
	x := f.number()
	if x < least || x > most {
		f.fail(f.text+" is not allowed", fmt.Sprintf("give a number from %g to %g", least, most))
	}
	return x
}
