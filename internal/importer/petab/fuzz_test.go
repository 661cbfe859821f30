package petab

import (
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
)

func FuzzTable(f *testing.F) {
	f.Add("parameterId\testimate\tlowerBound\tupperBound\tobjectivePriorType\tobjectivePriorParameters\nk\t1\t0\tinf\tlogNormal\t0;1\n")
	f.Add("\tPARAMETERID\testimate\t\n\n0\t\"a\tb\"\n1\t k \tNaN\n")
	f.Fuzz(func(t *testing.T, text string) {
		rows, _ := appendRows(nil, "p.tsv", text, parameterLayout)
		for _, r := range rows {
			if len(r.cells) > len(r.header) || r.line < 2 {
				t.Errorf("read %+v", r)
			}
			if p, err := readPrior(r); err == nil && !(p.low <= p.high) {
				t.Errorf("%q gives the prior %+v", r.cells, p)
			}
		}
	})
}

// Whatever is read must be written in a form that a job can read, unless it is a constant such as log(0).
func FuzzFormula(f *testing.F) {
	f.Add("-a**-2 * log(b, 3) / (1.5e-3 - -c)")
	f.Add("piecewise(1, a < 2 && !b, Piecewise((asinh(a), a >= 1), (Max(a, b), c)))")
	f.Fuzz(func(t *testing.T, text string) {
		e, err := parseFormula(text)
		if err != nil || len(text) > 150 || strings.Contains(text, "and") || strings.Contains(text, "or") {
			return
		}
		scope, _ := formula.NewScope(nil, e.Symbols(), nil, nil)
		if _, err := scope.Compile(e.String()); err != nil && !strings.Contains(err.Error(), "always gives") {
			t.Errorf("%s became %s: %v", text, e, err)
		}
	})
}
