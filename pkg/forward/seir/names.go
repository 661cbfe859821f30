package seir

import (
	"fmt"
	"slices"
	"strings"
)

// ParameterNames returns the standard names of β₁, α, γʳ, γᵈ₁, β₂ and γᵈ₂.
func ParameterNames() []string {
	return []string{"beta1", "alpha", "gamma_r", "gamma_d1", "beta2", "gamma_d2"}
}

// ObservationNames returns the standard names of I and D.
func ObservationNames() []string { return []string{"infected", "deceased"} }

// WithParameters returns a copy of m that takes the named parameters.
//
// The standard names may come in any order, and letter case and underscores do
// not count. Other names are read by position; beside them, a standard name
// out of its standard place is an error.
func (m *Model) WithParameters(names []string) (*Model, error) {
	bound := *m
	if err := bind(bound.params[:], "parameters", ParameterNames(), names); err != nil {
		return nil, err
	}
	return &bound, nil
}

// WithObservations is WithParameters for the outputs.
func (m *Model) WithObservations(names []string) (*Model, error) {
	bound := *m
	if err := bind(bound.outputs[:], "observations", ObservationNames(), names); err != nil {
		return nil, err
	}
	return &bound, nil
}

// bind writes to places the position in names of each standard name.
func bind(places []int, what string, standard, names []string) error {
	all := strings.Join(standard, ", ")
	if len(names) != len(standard) {
		return fmt.Errorf("seir has %d %s, not %d; list %s", len(standard), what, len(names), all)
	}
	plain := func(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "")) }
	for i, s := range standard {
		places[i] = slices.IndexFunc(names, func(name string) bool { return plain(name) == plain(s) })
	}
	if !slices.Contains(places, -1) {
		return nil
	}
	for i, place := range places {
		if place >= 0 && place != i {
			return fmt.Errorf("by position seir would read %q as its %s; use all its names, or keep their order: %s",
				names[place], standard[place], all)
		}
		places[i] = i
	}
	return nil
}
