package petab

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
)

// A converter makes a job of a problem.
type converter struct {
	*problem
	job *draft.Job
	// The rows of three tables, by their ids.
	parameterRows, conditionRows, observableRows map[string]row

	measured    []*measurement
	experiments []experiment
	// columns lists the ids that the condition table sets.
	columns     []string
	translation *sbml.Translation
	// selector is the design variable that tells the experiments apart, if there are several.
	selector draft.Variable
	// settings gives each design variable its value in a measurement.
	settings []func(*measurement) float64
}

// Job returns the job for the problem whose YAML file has a path and a text.
func Job(path, text string) (*draft.Job, error) {
	c, err := convert(path, text)
	if err != nil {
		return nil, err
	}
	return c.job, nil
}

func convert(path, text string) (*converter, error) {
	p, err := readProblem(path, text)
	if err != nil {
		return nil, err
	}
	source := fmt.Sprintf("%s, a PEtab problem with a model in %s", filepath.Base(path), p.model.Edition)
	c := &converter{problem: p, job: &draft.Job{Source: source, Names: draft.Names{}}}
	for _, step := range []func() error{
		c.declare, c.readMeasurements, c.translate, c.addParameters, c.addConditions, c.addTime, c.addObservations,
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	c.addData()
	return c, nil
}

// declare indexes the tables, and takes the names that the problem has.
func (c *converter) declare() (err error) {
	if c.parameterRows, err = byID(c.parameters, "parameterId"); err != nil {
		return err
	}
	if c.observableRows, err = byID(c.observables, "observableId"); err != nil {
		return err
	}
	if c.conditionRows, err = byID(c.conditions, "conditionId"); err != nil {
		return err
	}
	c.model.Declare(c.job.Names)
	for _, rows := range []map[string]row{c.parameterRows, c.observableRows} {
		for id := range rows {
			c.job.Names[id] = true
		}
	}
	return c.readColumns()
}

func byID(rows []row, column string) (map[string]row, error) {
	all := map[string]row{}
	for _, r := range rows {
		id := r.text(column)
		if first, twice := all[id]; twice {
			return nil, r.errorf(column, "%s is also on line %d of %s", id, first.line, filepath.Base(first.file))
		}
		if id == "" || column != "conditionId" && !draft.IsName(id) { // no expression names a condition
			return nil, r.errorf(column, "%q is not an id of letters, digits and _", id)
		}
		all[id] = r
	}
	return all, nil
}

// translate adds the model's equations.
func (c *converter) translate() (err error) {
	opts := sbml.Options{Open: map[string]bool{}}
	for id := range c.parameterRows {
		opts.Open[id] = true
	}
	for _, id := range c.columns {
		opts.Open[id] = true
	}
	if c.preequilibrates() {
		if opts.Held, err = c.carriedSpecies(opts); err != nil {
			return err
		}
	}
	c.translation, err = c.model.Translate(c.job, opts)
	return err
}

// value reads a number, or the id of a parameter, from a cell.
func (c *converter) value(r row, column, text string) (*algebra.Expr, error) {
	if _, listed := c.parameterRows[text]; listed || c.model.IsParameter(text) || c.isOutputColumn(text) {
		return algebra.Symbol(text), nil
	}
	x, err := parseNumber(text)
	if err != nil {
		return nil, r.errorf(column, "%q is neither a number nor a parameter of the model or of the parameter table", text)
	}
	return algebra.Number(x), nil
}

// constant returns the definition of one, which it adds without a value if there is none.
func (c *converter) constant(name string) *draft.Definition {
	for i, d := range c.job.Constants {
		if d.Name == name {
			return &c.job.Constants[i]
		}
	}
	c.job.Constants = append(c.job.Constants, draft.Definition{Name: name})
	return &c.job.Constants[len(c.job.Constants)-1]
}

// remove takes a constant out of the job, for a parameter or a design variable to have its name.
func (c *converter) remove(name string) {
	c.job.Constants = slices.DeleteFunc(c.job.Constants, func(d draft.Definition) bool { return d.Name == name })
}
