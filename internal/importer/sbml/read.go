package sbml

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/internal/importer/mathml"
	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

// A reader keeps its first error, after which its methods return zero values.
type reader struct {
	*Model
	root   *xmltree.Element
	level2 bool
	mathml mathml.Reader
	err    error
}

// Read returns the model in the text of a document. Any error is an *xmltree.Error.
func Read(text string) (*Model, error) {
	document, err := xmltree.Parse(text)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(checkEdition(document), checkContent(document)); err != nil {
		return nil, err
	}
	root, level := document.Child("model"), document.Attribute("level")
	if root == nil {
		return nil, document.Errorf("the document has no model")
	}
	r := reader{root: root, level2: level == "2", Model: &Model{
		ID: root.Attribute("id"), Edition: fmt.Sprintf("SBML Level %s Version %s", level, document.Attribute("version")),
		byID: map[string]*symbol{},
	}}
	for _, step := range []struct {
		list string
		read func(*xmltree.Element)
	}{
		{"listOfFunctionDefinitions", func(e *xmltree.Element) { r.mathml.Define(r.id(e), e.Child("math")) }},
		{"listOfCompartments", r.readCompartment},
		{"listOfParameters", func(e *xmltree.Element) { r.declare(e, parameter, "value") }},
		{"listOfSpecies", r.readSpecies},
		{"listOfReactions", r.declareReaction},
		{"listOfReactions", r.readReaction},
		{"listOfInitialAssignments", r.readInitialAssignment},
		{"listOfRules", r.readRule},
		{"listOfEvents", r.readEvent},
		{"listOfSpecies", r.settleSpecies},
	} {
		for _, e := range items(root, step.list) {
			if step.read(e); r.err != nil {
				return nil, r.err
			}
		}
	}
	if len(items(root, "listOfConstraints")) > 0 {
		r.notes = append(r.notes, "the model's constraints do not change its course, and are not checked")
	}
	return r.Model, nil
}

// items returns those of a list in an element, which may be nil.
func items(e *xmltree.Element, list string) []*xmltree.Element {
	if l := e.Child(list); l != nil {
		return l.Children
	}
	return nil
}

func (r *reader) failf(at *xmltree.Element, format string, args ...any) {
	if r.err == nil {
		r.err = at.Errorf(format, args...)
	}
}

func (r *reader) id(e *xmltree.Element) string {
	id := e.Attribute("id")
	if !draft.IsName(id) {
		r.failf(e, "<%s> needs an id of letters, digits and _, not %q", e.Name, id)
	}
	return id
}

// number returns nil for an attribute that is absent.
func (r *reader) number(e *xmltree.Element, attribute string) *algebra.Expr {
	text := e.Attribute(attribute)
	if text == "" {
		return nil
	}
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		r.failf(e, "%s is %q, which is not a number", attribute, text)
	}
	return algebra.Number(x)
}

func (r *reader) flag(e *xmltree.Element, attribute string, usual bool) bool {
	switch text := e.Attribute(attribute); text {
	case "":
	case "true", "1":
		return true
	case "false", "0":
		return false
	default:
		r.failf(e, "%s is %q, which is neither true nor false", attribute, text)
	}
	return usual
}

// math returns the expression in an element, or nil if it has none. That may name the local parameters.
func (r *reader) math(e *xmltree.Element, locals ...*symbol) *algebra.Expr {
	value, err := r.mathml.Read(e.Child("math"))
	if r.err = cmp.Or(r.err, err); value == nil || err != nil {
		return nil
	}
	for _, id := range value.Symbols() {
		if !r.Has(id) && !slices.ContainsFunc(locals, func(s *symbol) bool { return s.id == id }) {
			r.failf(e, "<%s> uses %q, which the model does not declare", e.Name, id)
		}
	}
	return value
}

// declare adds a symbol, with the value in an attribute.
func (r *reader) declare(e *xmltree.Element, k kind, attribute string) *symbol {
	s := &symbol{id: r.id(e), kind: k, value: r.number(e, attribute), constant: r.flag(e, "constant", false)}
	if r.Has(s.id) {
		r.failf(e, "the id %s is used twice", s.id)
	}
	r.symbols, r.byID[s.id] = append(r.symbols, s), s
	return s
}

// lookup returns the symbol of some kinds that an attribute names. If there is none it fails, and returns a blank.
func (r *reader) lookup(e *xmltree.Element, attribute string, kinds ...kind) *symbol {
	s := r.byID[e.Attribute(attribute)]
	if s == nil || !slices.Contains(kinds, s.kind) {
		r.failf(e, "the %s of <%s> is %q, and the model has no such thing", attribute, e.Name, e.Attribute(attribute))
		return &symbol{}
	}
	return s
}

func (r *reader) target(e *xmltree.Element, attribute string) *symbol {
	return r.lookup(e, attribute, compartment, species, parameter, stoichiometry)
}

func (r *reader) readCompartment(e *xmltree.Element) {
	dimensions := r.number(e, "spatialDimensions")
	r.declare(e, compartment, "size").dimensionless = dimensions != nil && dimensions.Is(0)
}

func (r *reader) readSpecies(e *xmltree.Element) {
	s := r.declare(e, species, "initialConcentration")
	if amount := r.number(e, "initialAmount"); amount != nil {
		if s.value != nil {
			r.failf(e, "%s has both an initial amount and an initial concentration", s.id)
		}
		s.value, s.valueIsAmount = amount, true
	}
	s.compartment = r.lookup(e, "compartment", compartment)
	s.isAmount, s.boundary = r.flag(e, "hasOnlySubstanceUnits", false), r.flag(e, "boundaryCondition", false)
	s.conversionFactor = algebra.Number(1)
	for _, holder := range []*xmltree.Element{r.root, e} {
		if holder.Attribute("conversionFactor") != "" {
			s.conversionFactor = algebra.Symbol(r.lookup(holder, "conversionFactor", parameter).id)
		}
	}
}

// settleSpecies does what needs the rules to be known.
func (r *reader) settleSpecies(e *xmltree.Element) {
	s := r.byID[e.Attribute("id")]
	if c := s.compartment; c.dimensionless && (r.level2 || cmp.Or(c.value, c.initial, c.rule) == nil) {
		s.isAmount = true
	}
	if len(s.changes) > 0 && (s.constant || s.rule != nil || s.rate != nil) {
		r.failf(e, "reactions change %s, but it is constant or has a rule; set its boundaryCondition to true", s.id)
	}
}

func (r *reader) readInitialAssignment(e *xmltree.Element) {
	s := r.target(e, "symbol")
	if s.initial != nil {
		r.failf(e, "%s has two initial assignments", s.id)
	}
	s.initial = r.math(e)
}

func (r *reader) readRule(e *xmltree.Element) {
	value := r.math(e)
	if value == nil {
		return
	}
	if e.Name == "algebraicRule" {
		r.failf(e, "algebraic rules are not supported; solve it for one variable, as an assignment rule")
		return
	}
	switch s := r.target(e, "variable"); {
	case s.rule != nil || s.rate != nil:
		r.failf(e, "%s has two rules", s.id)
	case e.Name == "rateRule":
		s.rate = value
	default:
		s.rule = value
	}
}
