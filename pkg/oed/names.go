package oed

import "slices"

func namesOf[T Parameter | Variable | Observation](list []T, name func(T) string) []string {
	names := make([]string, len(list))
	for i, item := range list {
		names[i] = name(item)
	}
	return names
}

// ParameterNames lists the parameters' names.
func (p *Problem) ParameterNames() []string {
	return namesOf(p.Parameters, func(m Parameter) string { return m.Name })
}

// DesignNames lists the design variables' names.
func (p *Problem) DesignNames() []string {
	return namesOf(p.Design, func(v Variable) string { return v.Name })
}

// ObservationNames lists the observations' names.
func (p *Problem) ObservationNames() []string {
	return namesOf(p.Observations, func(o Observation) string { return o.Name })
}

// perExperiment names the values of a stage, one list for each experiment.
func perExperiment(names []string, x []float64) []Values {
	var list []Values
	for part := range slices.Chunk(x, len(names)) {
		list = append(list, named(names, part))
	}
	return list
}
