package sbml

import (
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/mathml"
	"github.com/sonde-oed/sonde/internal/importer/xmltree"
)

// content lists the elements that each may hold. Only a list may hold one twice.
var content = map[string][]string{
	"sbml": {"model"},
	"model": {"listOfFunctionDefinitions", "listOfUnitDefinitions", "listOfCompartmentTypes", "listOfSpeciesTypes",
		"listOfCompartments", "listOfSpecies", "listOfParameters", "listOfInitialAssignments", "listOfRules",
		"listOfConstraints", "listOfReactions", "listOfEvents"},
	"listOfFunctionDefinitions": {"functionDefinition"},
	"listOfCompartments":        {"compartment"},
	"listOfSpecies":             {"species"},
	"listOfParameters":          {"parameter"},
	"listOfLocalParameters":     {"localParameter"},
	"listOfInitialAssignments":  {"initialAssignment"},
	"listOfRules":               {"assignmentRule", "rateRule", "algebraicRule"},
	"listOfReactions":           {"reaction"},
	"listOfReactants":           {"speciesReference"},
	"listOfProducts":            {"speciesReference"},
	"listOfEvents":              {"event"},
	"listOfEventAssignments":    {"eventAssignment"},
	"reaction":                  {"listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"},
	"kineticLaw":                {"math", "listOfParameters", "listOfLocalParameters"},
	"speciesReference":          {"stoichiometryMath"},
	"event":                     {"trigger", "delay", "priority", "listOfEventAssignments"},
	"functionDefinition":        {"math"}, "initialAssignment": {"math"}, "stoichiometryMath": {"math"},
	"assignmentRule": {"math"}, "rateRule": {"math"}, "algebraicRule": {"math"},
	"trigger": {"math"}, "delay": {"math"}, "priority": {"math"}, "eventAssignment": {"math"},
}

// inert lists the elements whose content has no effect on a time course.
var inert = []string{"listOfUnitDefinitions", "listOfCompartmentTypes", "listOfSpeciesTypes", "listOfConstraints", "listOfModifiers"}

// inertPackages lists the packages that only draw or group a model.
var inertPackages = []string{"layout", "render", "groups"}

// packageOf returns the package of a namespace like http://www.sbml.org/sbml/level3/version1/comp/version1.
func packageOf(namespace string) string {
	if parts := strings.Split(namespace, "/"); len(parts) == 8 && parts[2] == "www.sbml.org" {
		return parts[6]
	}
	return namespace
}

// checkEdition refuses all but the core of Levels 2 and 3.
func checkEdition(root *xmltree.Element) error {
	if root.Name != "sbml" {
		return root.Errorf("the document is <%s>, not SBML", root.Name)
	}
	switch level, version := root.Attribute("level"), root.Attribute("version"); {
	case level == "2" && slices.Contains([]string{"1", "2", "3", "4", "5"}, version):
	case level == "3" && (version == "1" || version == "2"):
	default:
		return root.Errorf("SBML Level %s Version %s is not supported; convert it to Level 2 or 3", level, version)
	}
	for _, a := range root.Attributes {
		if value := strings.TrimSpace(a.Value); a.Name.Local == "required" && value != "false" && value != "0" {
			return root.Errorf("the SBML package %q is not supported; flatten the model to the core", packageOf(a.Name.Space))
		}
	}
	return nil
}

// checkContent refuses any element that is unknown where it stands, and removes those that are only remarks.
func checkContent(e *xmltree.Element) error {
	e.Children = slices.DeleteFunc(e.Children, func(c *xmltree.Element) bool {
		return c.Name == "notes" || c.Name == "annotation" || slices.Contains(inertPackages, packageOf(c.Space))
	})
	for _, c := range e.Children {
		switch {
		case c.Space != e.Space && c.Space != mathml.Namespace:
			return c.Errorf("<%s> of the package %q is not supported", c.Name, packageOf(c.Space))
		case !slices.Contains(content[e.Name], c.Name):
			return c.Errorf("<%s> is not supported within <%s>", c.Name, e.Name)
		case !strings.HasPrefix(e.Name, "listOf") && e.Child(c.Name) != c:
			return c.Errorf("<%s> has a second <%s>", e.Name, c.Name)
		case c.Name == "math" || slices.Contains(inert, c.Name):
			continue
		}
		if err := checkContent(c); err != nil {
			return err
		}
	}
	return nil
}
