package oed

import "slices"

// ParameterNames lists the parameters' names.
func (p *Problem) ParameterNames() []string {
	return convert(p.Parameters, func(m Parameter) string { return m.Name })
}

// DesignNames lists the design variables' names.
func (p *Problem) DesignNames() []string {
	return convert(p.Design, func(v Variable) string { return v.Name })
}

// ObservationNames lists the observations' names.
func (p *Problem) ObservationNames() []string {
	return convert(p.Observations, func(o Observation) string { return o.Name })
}

// placesOf returns the place of each of some distinct names.
func placesOf(names []string) map[string]int {
	places := make(map[string]int, len(names))
	for i, name := range names {
		places[name] = i
	}
	return places
}

// settings names the values of a design as the method holds it, one list for each experiment.
func (p *Problem) settings(design []float64) []Values {
	if len(p.Design) == 0 {
		return slices.Repeat([]Values{{}}, len(design))
	}
	return perExperiment(p.DesignNames(), design)
}

// perExperiment names the values of a stage, one list for each experiment.
func perExperiment(names []string, x []float64) []Values {
	var list []Values
	for part := range slices.Chunk(x, len(names)) {
		list = append(list, named(names, part))
	}
	return list
}
