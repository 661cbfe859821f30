package draft

import (
	"regexp"
	"strconv"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
)

// reserved holds the names that mean something else in a job's expressions.
var reserved = []string{"t", "pi", "inf", "nan", "and", "or"}

var validName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// IsName reports whether text is an identifier, by the rule that SBML, PEtab and expressions share.
func IsName(text string) bool { return validName.MatchString(text) }

// Names holds those that are taken. The source's own must be in it before any is made.
type Names map[string]bool

// Fresh takes and returns a name like the one that is wanted.
func (n Names) Fresh(wanted string) string {
	name := wanted
	for i := 2; n[name]; i++ {
		name = wanted + "_" + strconv.Itoa(i)
	}
	n[name] = true
	return name
}

// renameReserved gives other names to the symbols that a job cannot have.
func (j *Job) renameReserved() {
	symbols := map[string]*algebra.Expr{}
	rename := func(name *string) {
		for _, word := range reserved {
			if *name != word {
				continue
			}
			if symbols[word] == nil {
				symbols[word] = algebra.Symbol(j.Names.Fresh(word + "_"))
				j.Notef("%s is called %s here, since expressions reserve that name", word, symbols[word])
			}
			*name = symbols[word].Name
		}
	}
	var values []**algebra.Expr
	definitions := func(all []Definition) {
		for i := range all {
			rename(&all[i].Name)
			values = append(values, &all[i].Value)
		}
	}
	definitions(j.Constants)
	definitions(j.Terms)
	for i := range j.States {
		rename(&j.States[i].Name)
		values = append(values, &j.States[i].Initial, &j.States[i].Rate)
	}
	for i := range j.Events {
		definitions(j.Events[i].Set)
		values = append(values, &j.Events[i].When)
	}
	for i := range j.Parameters {
		rename(&j.Parameters[i].Name)
	}
	for i := range j.Design {
		rename(&j.Design[i].Name)
	}
	for i := range j.Observations {
		o := &j.Observations[i]
		values = append(values, &o.Value, &o.Noise.SD, &o.Noise.Relative)
	}
	for _, value := range values {
		if *value != nil {
			*value = (*value).Substitute(symbols)
		}
	}
}

// renameClashes gives other names to observations that have one of the job's own. They may share those
// within the ode.
func (j *Job) renameClashes(outer []Definition) {
	taken := map[string]bool{}
	for _, d := range outer {
		taken[d.Name] = true
	}
	for _, p := range j.Parameters {
		taken[p.Name] = true
	}
	for _, v := range j.Design {
		taken[v.Name] = true
	}
	for i, o := range j.Observations {
		if taken[o.Name] {
			j.Observations[i].Name = j.Names.Fresh(o.Name + "_observed")
			j.Notef("the observation %s is called %s here, since another quantity has that name", o.Name, j.Observations[i].Name)
		}
	}
}
