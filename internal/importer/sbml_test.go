package importer_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/importer"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var (
	prefixMath = regexp.MustCompile(`\{[^}]*\}`)
	prefixPart = regexp.MustCompile(`\(\S*[^\s)]|\)|[^\s(){}]+`)
)

// document returns SBML of a level around the content of a model. There {(times k 2)} is short for MathML, in which
// @f calls a function and #time is a csymbol.
func document(level int, content string) string {
	leaf := func(word string) string {
		if _, err := strconv.ParseFloat(word, 64); err == nil {
			return "<cn>" + word + "</cn>"
		} else if name, ok := strings.CutPrefix(word, "#"); ok {
			return `<csymbol definitionURL="http://www.sbml.org/sbml/symbols/` + name + `"/>`
		}
		return "<ci> " + strings.TrimPrefix(word, "@") + " </ci>"
	}
	content = prefixMath.ReplaceAllStringFunc(content, func(formula string) string {
		return mathTag(prefixPart.ReplaceAllStringFunc(strings.Trim(formula, "{}"), func(part string) string {
			switch head, opens := strings.CutPrefix(part, "("); {
			case part == ")":
				return "</apply>"
			case opens && strings.ContainsAny(head, "@#"):
				return "<apply>" + leaf(head)
			case opens:
				return "<apply><" + head + "/>"
			}
			return leaf(part)
		}))
	})
	return fmt.Sprintf(`<sbml xmlns="http://www.sbml.org/sbml/level%d" level="%[1]d" version="2"><model>%s</model></sbml>`, level, content)
}

func mathTag(content string) string {
	return `<math xmlns="http://www.w3.org/1998/Math/MathML">` + content + "</math>"
}

// conversion turns A into B at the rate k·A, in a compartment of size 2.
const conversion = `
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies>
  <species id="A" compartment="cell" initialConcentration="3"/>
  <species id="B" compartment="cell" initialAmount="1"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="0.5"/><parameter id="source" value="0"/></listOfParameters>
<listOfReactions>
  <reaction id="r">
    <listOfReactants><speciesReference species="A" stoichiometry="1"/></listOfReactants>
    <listOfProducts><speciesReference species="B" stoichiometry="1"/></listOfProducts>
    <kineticLaw>{(times cell (minus (times k A) source))}</kineticLaw>
  </reaction>
</listOfReactions>`

func edited(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func event(attributes, trigger, variable, value string) string {
	return fmt.Sprintf(`<event><trigger %s>{%s}</trigger><listOfEventAssignments><eventAssignment variable="%s">{%s}</eventAssignment>
		</listOfEventAssignments></event>`, attributes, trigger, variable, value)
}

// atTime imports a model, and returns its observations at a time.
func atTime(t *testing.T, text string, observed sbml.Observed, time float64) (map[string]float64, error) {
	result, err := importer.Import(t.Context(), write(t, "model.xml", text), "job.yaml", observed)
	if err != nil {
		return nil, err
	}
	solution, err := oed.Solve(t.Context(), &result.Job.Study, []float64{time}, nominal(result.Job), oed.Options{})
	must(t, err)
	values := map[string]float64{}
	for _, v := range solution.Output {
		values[v.Name] = v.Value
	}
	return values, nil
}

func TestModelsFollowTheirClosedForms(t *testing.T) {
	left := math.Exp(-1) // of A at time 2
	type values = map[string]float64
	for name, c := range map[string]struct {
		level    int
		content  string
		observed sbml.Observed
		want     values
	}{
		"concentrations": {3, conversion, sbml.Observed{}, values{"A": 3 * left, "B": 3.5 - 3*left}},
		"asked as amounts": {3, conversion, sbml.Observed{IDs: []string{"A", "k", "r"}, Amounts: []string{"A"}},
			values{"A": 6 * left, "k": 0.5, "r": 3 * left}},
		"only substance units": {3, edited(conversion, `id="B"`, `id="B" hasOnlySubstanceUnits="true"`), sbml.Observed{},
			values{"A": 3 * left, "B": 7 - 6*left}},
		"boundary": {2, edited(conversion, `id="A"`, `id="A" boundaryCondition="true"`), sbml.Observed{}, values{"A": 3, "B": 3.5}},
		"conversion factor": {3, edited(conversion, `id="B"`, `id="B" conversionFactor="k"`), sbml.Observed{},
			values{"A": 3 * left, "B": 2 - 1.5*left}},
		"local parameter": {2, edited(conversion, "</kineticLaw>", `<listOfParameters><parameter id="k" value="1"/></listOfParameters></kineticLaw>`),
			sbml.Observed{IDs: []string{"A", "k"}}, values{"A": 3 * left * left, "k": 0.5}},
		"stoichiometryMath": {2, edited(conversion, `species="B" stoichiometry="1"/>`,
			`species="B"><stoichiometryMath>{(times 4 k)}</stoichiometryMath></speciesReference>`), sbml.Observed{IDs: []string{"B"}},
			values{"B": 6.5 - 6*left}},
		"stoichiometry by id, from a rate at time 0": {3, edited(conversion, `species="B"`, `id="n" species="B"`) +
			`<listOfInitialAssignments><initialAssignment symbol="n">{r}</initialAssignment></listOfInitialAssignments>`,
			sbml.Observed{IDs: []string{"B"}}, values{"B": 9.5 - 9*left}},
		"growing compartment": {3, conversion + `<listOfRules><rateRule variable="cell">{1}</rateRule></listOfRules>`, sbml.Observed{},
			values{"cell": 4, "A": 1.5 * left, "B": (7 - 6*left) / 4}},
		"compartment set by an event": {3, conversion + "<listOfEvents>" + event("", "(gt #time 1)", "cell", "8") + "</listOfEvents>",
			sbml.Observed{IDs: []string{"A"}}, values{"A": 0.75 * left}},
		"parameter set by an event": {2, conversion + "<listOfEvents>" + event("", "(lt A 2)", "k", "0") + "</listOfEvents>",
			sbml.Observed{}, values{"A": 2, "B": 1.5, "k": 0}},
		"trigger that holds from the start": {3, conversion + "<listOfEvents>" + event(`initialValue="false"`, "(gt A 0)", "A", "1") +
			event(`initialValue="true"`, "(gt B 0)", "k", "9") + "</listOfEvents>", sbml.Observed{IDs: []string{"A"}}, values{"A": left}},
		"reserved names": {3, edited(conversion, `"A"`, `"t"`, "k A)", "and t)", `"B"`, `"time"`, `"k"`, `"and"`, "source", "null"),
			sbml.Observed{}, values{"t": 3 * left, "time": 3.5 - 3*left}},
		"function": {3, `<listOfFunctionDefinitions><functionDefinition id="f">` + mathTag(`<lambda><bvar><ci>A</ci></bvar><bvar><ci>k</ci></bvar>
			<apply><divide/><ci>A</ci><ci>k</ci></apply></lambda>`) + `</functionDefinition></listOfFunctionDefinitions>` +
			edited(conversion, "(times k A)", "(@f (times k A) 0.5)"), sbml.Observed{IDs: []string{"A"}}, values{"A": 3 * left * left}},
		"missing math": {3, conversion + `<listOfRules><assignmentRule variable="k"/></listOfRules><listOfEvents><event/></listOfEvents>`,
			sbml.Observed{IDs: []string{"A"}}, values{"A": 3 * left}},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := atTime(t, document(c.level, c.content), c.observed, 2)
			must(t, err)
			if len(got) != len(c.want) {
				t.Errorf("observed %v, want %v", got, c.want)
			}
			for id, want := range c.want {
				near(t, id, got[id], want)
			}
		})
	}
}

func TestMathML(t *testing.T) {
	piecewise := `<piecewise><piece><cn>1</cn><false/></piece><piece><pi/><true/></piece></piecewise>`
	for formula, want := range map[string]float64{
		"{(plus)}": 0, "{(times)}": 1, "{(and)}": 1, "{(or)}": 0, "{(xor 1 #time 1)}": 1, "{(and #time)}": 1, "{(implies 1 0)}": 0,
		"{(lt 1 #time 3)}": 1, "{(lt 1 3 #time)}": 0, "{(eq (lt 1 #time) 1)}": 1, "{(rem -7 #time)}": -1, "{(quotient -7 #time)}": -3,
		"{(minus 1 (minus #time 5))}": 4, "{(divide 8 (times #time 2))}": 2, "{(power (minus #time) 2)}": 4, "{(power -3 #time)}": 9,
		"{(power (power #time 3) 2)}": 64, "{(power #time (minus #time))}": 0.25, "{(minus (plus #time 1))}": -3,
		"{(times 3 (minus #time))}": -6, "{(factorial (plus #time 2))}": 24, "{(log 1000)}": 3, "{(root 9)}": 3, "{(max 1 5 #time)}": 5,
		"{(sec #time)}": 1 / math.Cos(2), "{(arccoth #time)}": math.Log(3) / 2, "{(divide #avogadro 1e23)}": 6.02214179,
		mathTag(`<apply><root/><degree><cn>3</cn></degree><cn>-8</cn></apply>`):  -2,
		mathTag(`<apply><log/><logbase><cn>3</cn></logbase><cn>81</cn></apply>`): 4,
		mathTag(`<cn type="e-notation"> 1.5 <sep/> -1 </cn>`):                    0.15,
		mathTag(`<cn type="rational">1<sep/>8</cn>`):                             0.125,
		mathTag(`<semantics>` + piecewise + `<annotation/></semantics>`):         math.Pi,
	} {
		got, err := atTime(t, document(3, `<listOfParameters><parameter id="y"/></listOfParameters>
			<listOfRules><assignmentRule variable="y">`+formula+`</assignmentRule></listOfRules>`), sbml.Observed{}, 2)
		must(t, err)
		near(t, formula, got["y"], want)
	}
}

// doubling defines functions f0 … fn, each of which calls that before it within itself.
func doubling(n int) string {
	all := ""
	for i := range n + 1 {
		body := `<apply><plus/><ci>x</ci><ci>x</ci></apply>`
		if i > 0 {
			body = fmt.Sprintf(`<apply><ci>f%d</ci><apply><ci>f%[1]d</ci><ci>x</ci></apply></apply>`, i-1)
		}
		all += fmt.Sprintf(`<functionDefinition id="f%d">%s</functionDefinition>`, i, mathTag(`<lambda><bvar><ci>x</ci></bvar>`+body+`</lambda>`))
	}
	return "<listOfFunctionDefinitions>" + all + "</listOfFunctionDefinitions>"
}

func TestWhatCannotBeTranslatedIsRefusedByName(t *testing.T) {
	with := func(content string) string { return document(3, conversion+content) }
	law := func(formula string) string { return edited(conversion, "(times k A)", formula) }
	dose := event("", "(gt #time 1)", "A", "1")
	const comp = `xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"`
	for cause, text := range map[string]string{
		"delay function":          document(3, law("(#delay A 1)")),
		"rateOf":                  document(3, law("(#rateOf B)")),
		`"laplacian"`:             document(3, law("(laplacian A)")),
		`uses "Z"`:                document(3, law("Z")),
		"written out":             document(3, doubling(40)+law("(@f40 A)")),
		"calls itself":            document(3, edited(doubling(1), "<ci>f0<", "<ci>f1<")+law("(@f1 A)")),
		"fast reactions":          document(2, edited(conversion, `id="r"`, `id="r" fast="true"`)),
		"k is needed":             document(3, edited(conversion, ` value="0.5"`, "")),
		"Level 1":                 document(1, conversion),
		"algebraic rules":         with(`<listOfRules><algebraicRule>{(minus k 1)}</algebraicRule></listOfRules>`),
		"k is defined through":    with(`<listOfRules><assignmentRule variable="k">{(plus k 1)}</assignmentRule></listOfRules>`),
		"reactions change A":      with(`<listOfRules><rateRule variable="A">{1}</rateRule></listOfRules>`),
		"events with a delay":     with("<listOfEvents>" + edited(dose, "</trigger>", "</trigger><delay>{1}</delay>") + "</listOfEvents>"),
		"event priorities":        with("<listOfEvents>" + dose + edited(dose, "</trigger>", "</trigger><priority>{1}</priority>") + "</listOfEvents>"),
		"<listOfWishes>":          with("<listOfWishes/>"),
		`of the package "comp"`:   with("<c:listOfSubmodels " + comp + "/>"),
		`SBML package "comp"`:     edited(with(""), "<sbml ", "<sbml "+comp+` c:required="true" `),
		"declarations of":         `<!DOCTYPE sbml [<!ENTITY k "1">]>` + with(""),
		"character entity &half;": edited(with(""), "0.5", "&half;"),
		"nested more than":        with(strings.Repeat("<notes>", 3000)),
	} {
		_, err := atTime(t, text, sbml.Observed{}, 1)
		refused(t, err, cause)
	}
}

func FuzzSBML(f *testing.F) {
	f.Add(document(3, conversion))
	f.Add(document(2, doubling(2)+edited(conversion, "(times k A)", "(@f2 A)")))
	f.Add(document(3, conversion+`<listOfRules><assignmentRule variable="cell">{(plus 1 k)}</assignmentRule></listOfRules>
		<listOfInitialAssignments><initialAssignment symbol="B">{(root r)}</initialAssignment></listOfInitialAssignments>
		<listOfEvents>`+event("", "(xor (lt A 2) 0)", "k", "#time")+"</listOfEvents>"))
	f.Fuzz(func(t *testing.T, text string) {
		model, err := sbml.Read(text)
		if err != nil {
			return
		}
		job, err := model.Job(sbml.Observed{})
		if err != nil {
			return
		}
		if result, err := job.Finish(t.Context(), "job.yaml"); err == nil && len(result.Job.Placeholders) < 2 {
			t.Errorf("the design and the noise are not marked as placeholders in\n%s", result.Files[0].Content)
		}
	})
}
