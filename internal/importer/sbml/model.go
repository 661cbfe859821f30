// Package sbml turns a model in the core of SBML Level 2 or 3 into differential equations. It follows
// Hucka et al., "SBML Level 3 Version 2 Core, Release 2" (2019), and refuses what it cannot translate.
package sbml

import "github.com/sonde-oed/sonde/internal/importer/algebra"

// A Model is the mathematical content of a document.
type Model struct {
	// ID may be empty. Edition is the level and version, in words.
	ID, Edition string
	notes       []string
	// symbols holds everything that has a value, in the document's order, and byID all but local parameters.
	symbols   []*symbol
	byID      map[string]*symbol
	reactions []*reaction
	events    []*event
}

type kind int

const (
	compartment kind = iota
	species
	parameter
	stoichiometry
	reactionRate
)

// A symbol is a quantity that expressions can name.
type symbol struct {
	id   string
	kind kind
	// value is the number in its attribute. Like the expressions, it may be nil.
	value *algebra.Expr
	// initial is its initial assignment, rule its assignment rule or kinetic law, and rate its rate rule.
	initial, rule, rate  *algebra.Expr
	constant, setByEvent bool
	// dimensionless marks a compartment of zero dimensions.
	dimensionless bool

	// The rest is for species. isAmount says what the symbol stands for, and valueIsAmount what its value does.
	compartment                       *symbol
	isAmount, valueIsAmount, boundary bool
	conversionFactor                  *algebra.Expr
	changes                           []change
}

// A change is what one reaction does to a species.
type change struct {
	reaction      *reaction
	stoichiometry *algebra.Expr
	consumed      bool
}

type reaction struct {
	*symbol
	locals []*symbol
}

type event struct {
	id                                          string
	trigger                                     *algebra.Expr
	initialValue, persistent, valuesFromTrigger bool
	assignments                                 []assignment
}

type assignment struct {
	target *symbol
	value  *algebra.Expr
}

// Has reports whether an id is that of a quantity.
func (m *Model) Has(id string) bool { return m.byID[id] != nil }

// FreeSpecies lists the ids of those that no assignment rule sets.
func (m *Model) FreeSpecies() (ids []string) {
	for _, s := range m.symbols {
		if s.kind == species && s.rule == nil {
			ids = append(ids, s.id)
		}
	}
	return ids
}

// IsParameter reports whether an id is that of a parameter which neither a rule nor an event changes.
func (m *Model) IsParameter(id string) bool {
	s := m.byID[id]
	return s != nil && s.kind == parameter && s.rule == nil && s.rate == nil && !s.setByEvent
}
