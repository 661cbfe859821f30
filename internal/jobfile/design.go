package jobfile

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// settingKeys are the keys that limit one design variable.
var settingKeys = []string{"values", "step", "scale", "spacing", "common"}

func (b *builder) readDesign() {
	b.design = b.readEntries("design", "range", "[0, 1]", 0, maxNames, b.readVariables, settingKeys...)
}

// readVariables reads one entry of design. A range that it lacks is for readCandidates to set.
func (b *builder) readVariables(entry field, members []string) {
	var r oed.Range
	var s oed.Setting
	switch span, values := entry.get("range"), entry.get("values"); {
	case span.given() && values.given():
		values.fail("does not go with range", "keep one (with --set, add "+span.path+"=null)")
	case span.given():
		r.Low, r.High = span.interval()
	case values.given():
		s.Values, r = readValues(values)
	case !b.root.get("candidates").given():
		span.mismatch("a list", "write it like [0, 1.5], or give values or candidates")
	}
	s.Step = readStep(entry, r)
	s.Log = readScale(entry.get("scale"))
	s.Spacing = readSpacing(entry.get("spacing"))
	s.Common = entry.get("common").flag(false)
	if s.Common && s.Spacing > 0 {
		entry.get("spacing").fail("does not go with common, which gives all experiments one value", "keep one")
	}
	for _, name := range members {
		b.study.Design = append(b.study.Design, oed.Variable{Name: name, Range: r})
		b.variables = append(b.variables, entry)
	}
	if !slices.ContainsFunc(settingKeys, func(key string) bool { return entry.get(key).given() }) {
		return
	}
	b.limit(entry, func(l *oed.Limits) {
		if l.Settings == nil {
			l.Settings = map[string]oed.Setting{}
		}
		for _, name := range members {
			l.Settings[name] = s
		}
	})
}

// extent returns the key that gives an entry of design its range, or else the entry.
func extent(entry field) field {
	for _, key := range []string{"range", "values"} {
		if f := entry.get(key); f.given() {
			return f
		}
	}
	return entry
}

// readValues reads the levels of a variable, which rise in normal form.
func readValues(f field) ([]float64, oed.Range) {
	var values []float64
	items := f.list("[0, 10, 25]", 1, maxExperiments)
	for _, item := range items {
		values = append(values, item.number())
	}
	if f.failed() {
		return nil, oed.Range{}
	}
	slices.Sort(values)
	for i, x := range values {
		if i > 0 && x == values[i-1] {
			f.fail(fmt.Sprintf("lists %g twice", x), "keep one, and write decimals with a point")
		}
		items[i].setNumber(x)
	}
	return values, oed.Range{Low: values[0], High: values[len(values)-1]}
}

func readStep(entry field, r oed.Range) float64 {
	f := entry.get("step")
	if !f.given() {
		return 0
	}
	step, width := f.positive(), r.High-r.Low
	switch {
	case !entry.get("range").given():
		f.fail("needs a range, from whose low end it counts", "give one, or remove step")
	case width > 0 && step > width*(1+stepTolerance):
		f.fail(fmt.Sprintf("%g is wider than the range [%g, %g]", step, r.Low, r.High), "make it smaller")
	}
	return step
}

// stepTolerance is the share of a step that rounding may account for.
const stepTolerance = 1e-6

func readScale(f field) (log bool) {
	if f.given() && f.choice("linear", "log") == "log" {
		return true
	}
	f.kind = nullKind
	return false
}

func readSpacing(f field) float64 {
	spacing := f.numberOr(0)
	if spacing < 0 {
		f.fail(fmt.Sprintf("must not be below 0, and is %g", spacing), "give the least difference between experiments")
	}
	if spacing == 0 {
		f.kind = nullKind
	}
	return spacing
}

// checkLogScales follows readCandidates, since the rows may set a range.
func (b *builder) checkLogScales() {
	for k, v := range b.study.Design {
		if b.study.Limits.Settings[v.Name].Log && v.Range.Low <= 0 {
			problem := fmt.Sprintf("log needs values above 0, but %s can be %g", v.Name, v.Range.Low)
			b.variables[k].get("scale").fail(problem, "raise the lower end, or remove scale")
		}
	}
}
