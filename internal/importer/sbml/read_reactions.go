package sbml

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

// declareReaction declares its symbols, which any kinetic law may use.
func (r *reader) declareReaction(e *xmltree.Element) {
	r.declare(e, reactionRate, "")
	for _, reference := range slices.Concat(items(e, "listOfReactants"), items(e, "listOfProducts")) {
		if !r.level2 && reference.Attribute("id") != "" {
			r.declare(reference, stoichiometry, "stoichiometry")
		}
	}
}

func (r *reader) readReaction(e *xmltree.Element) {
	re, law := &reaction{symbol: r.byID[e.Attribute("id")]}, e.Child("kineticLaw")
	r.reactions = append(r.reactions, re)
	if r.flag(e, "fast", false) {
		r.failf(e, "fast reactions, such as %s, are not supported; give it a large rate instead", re.id)
	}
	for _, p := range slices.Concat(items(law, "listOfParameters"), items(law, "listOfLocalParameters")) {
		re.locals = append(re.locals, &symbol{id: r.id(p), kind: parameter, value: r.number(p, "value")})
	}
	if re.rule = r.math(law, re.locals...); re.rule == nil {
		re.rule = algebra.Number(0)
		r.notes = append(r.notes, fmt.Sprintf("the reaction %s has no kinetic law, so its rate is 0", re.id))
		return
	}
	for i, list := range []string{"listOfReactants", "listOfProducts"} {
		for _, reference := range items(e, list) {
			if s := r.lookup(reference, "species", species); !s.boundary {
				s.changes = append(s.changes, change{re, r.stoichiometry(reference), i == 0})
			}
		}
	}
}

func (r *reader) stoichiometry(reference *xmltree.Element) *algebra.Expr {
	if id := reference.Attribute("id"); !r.level2 && id != "" {
		return algebra.Symbol(id)
	}
	given := cmp.Or(r.math(reference.Child("stoichiometryMath")), r.number(reference, "stoichiometry"))
	if given == nil && !r.level2 {
		r.notes = append(r.notes, "a stoichiometry that the model does not give is taken to be 1")
	}
	return cmp.Or(given, algebra.Number(1))
}
