package draft

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/jobfile"
)

func entry(key string, value jobfile.Value) jobfile.Entry {
	return jobfile.Entry{Key: key, Value: value}
}

// expression returns the zero Value for nil.
func expression(e *algebra.Expr) jobfile.Value {
	if e == nil {
		return jobfile.Value{}
	}
	return jobfile.Text(e.String())
}

// optional returns the zero Value for "".
func optional(text string) jobfile.Value {
	if text == "" {
		return jobfile.Value{}
	}
	return jobfile.Text(text)
}

func number(x float64) jobfile.Value { return jobfile.Text(algebra.Format(x)) }

func each[T, U any](items []T, f func(T) U) []U {
	all := make([]U, len(items))
	for i, item := range items {
		all[i] = f(item)
	}
	return all
}

// list returns the zero Value if there are no items.
func list[T any](items []T, write func(T) jobfile.Value) jobfile.Value {
	if len(items) == 0 {
		return jobfile.Value{}
	}
	return jobfile.List(each(items, write)...)
}

// oneLine makes the source's text fit for a comment.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}

func definitions(all []Definition) jobfile.Value {
	return jobfile.Map(each(all, func(d Definition) jobfile.Entry {
		return entry(d.Name, expression(d.Value).Commented(oneLine(d.Comment)))
	})...)
}

// document returns the job file, given the definitions outside the ode and the name of the file of data.
func (j *Job) document(outer []Definition, data string) jobfile.Value {
	header := []string{"Imported from " + j.Source + "."}
	for _, note := range j.Notes {
		header = append(header, "Note: "+note+".")
	}
	var constants, terms []Definition
	for _, d := range outer {
		if _, err := jobfile.ParseNumber(d.Value.String()); err == nil {
			constants = append(constants, d)
		} else {
			terms = append(terms, d)
		}
	}
	var nominal []jobfile.Entry
	for _, p := range j.Parameters {
		if !math.IsNaN(p.Nominal) {
			nominal = append(nominal, entry(p.Name, number(p.Nominal)))
		}
	}
	selection := jobfile.Entry{Key: "select", Above: "The measurements differ only in what is observed, so that is what sonde chooses."}
	if len(j.Design) == 0 {
		selection.Value = number(1)
	}
	failures := jobfile.Entry{Key: "failures", Above: "Far out in wide priors a model often has no solution. Such parameters count as impossible."}
	if data != "" {
		failures.Value = jobfile.Map(entry("max_fraction", number(0.9)))
	}
	return jobfile.Map(
		jobfile.Entry{Key: "name", Value: jobfile.Text(cmp.Or(j.Name, "imported")), Above: strings.Join(each(header, oneLine), "\n")},
		jobfile.Entry{Key: "placeholders", Value: list(j.placeholders(), jobfile.Text),
			Above: "The source does not give these. Put in your own, and remove each from this list."},
		entry("parameters", list(j.Parameters, Parameter.value)),
		jobfile.Entry{Key: "design", Value: jobfile.List(each(j.Design, Variable.value)...), Above: j.legend()},
		entry("observations", list(j.Observations, Observation.value)),
		selection,
		entry("data", optional(data)),
		failures,
		entry("constants", definitions(constants)),
		entry("terms", definitions(terms)),
		entry("model", jobfile.Map(entry("ode", j.ode()))),
		entry("nominal", jobfile.Map(nominal...)),
	)
}

func (j *Job) placeholders() (paths []string) {
	for _, p := range j.Parameters {
		if p.Placeholder {
			paths = append(paths, "parameters."+p.Name+".prior")
		}
	}
	for _, v := range j.Design {
		if v.Placeholder {
			paths = append(paths, "design."+v.Name+".range")
		}
	}
	for _, o := range j.Observations {
		if o.Noise.Placeholder {
			paths = append(paths, "observations."+o.Name+".noise")
		}
	}
	return paths
}

// legend says what the values of the design stand for.
func (j *Job) legend() string {
	var lines []string
	for _, v := range j.Design {
		for i, label := range v.Labels {
			lines = append(lines, oneLine(fmt.Sprintf("%s %s: %s", v.Name, algebra.Format(v.Values[i]), label)))
		}
	}
	return strings.Join(lines, "\n")
}

func (p Parameter) value() jobfile.Value {
	numbers := list(p.Prior.Numbers, number)
	if p.Prior.Keys != nil {
		var entries []jobfile.Entry
		for i, key := range p.Prior.Keys {
			if x := p.Prior.Numbers[i]; !math.IsInf(x, 0) {
				entries = append(entries, entry(key, number(x)))
			}
		}
		numbers = jobfile.Map(entries...)
	}
	return jobfile.Map(entry("name", jobfile.Text(p.Name)), entry("prior", jobfile.Map(entry(p.Prior.Kind, numbers)))).Inline()
}

func (v Variable) value() jobfile.Value {
	extent := entry("range", list(v.Range[:], number))
	if v.Values != nil {
		extent = entry("values", list(slices.Sorted(slices.Values(v.Values)), number))
	}
	return jobfile.Map(entry("name", jobfile.Text(v.Name)), extent).Inline()
}

func (o Observation) value() jobfile.Value {
	n, family, sd := o.Noise, "", "sd"
	if n.Laplace {
		family = "laplace"
	}
	if n.Log {
		sd = "log_sd"
	}
	var summed jobfile.Entry
	if n.Summed {
		summed = entry("summed", jobfile.Flag(true))
	}
	noise := jobfile.Map(entry("family", optional(family)), entry(sd, expression(n.SD)),
		entry("relative", expression(n.Relative)), summed, entry("sd_column", optional(n.SDColumn)))
	return jobfile.Map(entry("name", jobfile.Text(o.Name)), entry("noise", noise)).Inline()
}

func (j *Job) ode() jobfile.Value {
	return jobfile.Map(
		entry("constants", definitions(j.Constants)),
		entry("states", definitions(each(j.States, func(s State) Definition { return Definition{s.Name, s.Initial, s.Comment} }))),
		entry("terms", definitions(j.Terms)),
		entry("rates", definitions(each(j.States, func(s State) Definition { return Definition{s.Name, s.Rate, ""} }))),
		entry("steady", j.steady()),
		entry("events", list(j.Events, Event.value)),
		entry("observe", definitions(each(j.Observations, func(o Observation) Definition { return Definition{o.Name, o.Value, o.Comment} }))),
		entry("at", expression(j.At)),
	)
}

func (j *Job) steady() jobfile.Value {
	if j.Steady == nil {
		return jobfile.Value{}
	}
	var with jobfile.Value
	if j.Steady.Flag != "" {
		with = jobfile.Map(entry(j.Steady.Flag, number(1))).Inline()
	}
	return jobfile.Map(entry("with", with), entry("running", jobfile.Flag(true)), entry("when", expression(j.Steady.When)))
}

func (e Event) value() jobfile.Value {
	first := entry("at", expression(e.At))
	if e.When != nil {
		first = entry("when", expression(e.When))
	}
	first.Value.Commented(oneLine(e.Comment))
	flag := func(key string, on bool) jobfile.Entry {
		if on || e.When == nil {
			return jobfile.Entry{}
		}
		return entry(key, jobfile.Flag(false))
	}
	return jobfile.Map(first, flag("at_start", e.AtStart), flag("persistent", e.Persistent),
		flag("values_from_trigger", e.ValuesFromTrigger), entry("set", definitions(e.Set)))
}
