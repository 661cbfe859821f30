package petab

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// maxObservations is the most that a job may have.
const maxObservations = 1000

// An observable is a row of the observable table.
type observable struct {
	row
	id string
	// In sd, the symbol of the id has been replaced by the value.
	value, sd *algebra.Expr
	// placeholders lists those in either formula.
	placeholders []string
	log, laplace bool
	// unit turns the noise into that of the natural logarithm.
	unit float64
}

func placeholderName(kind string, n int, id string) string {
	return fmt.Sprintf("%s%d_%s", kind, n, id)
}

var placeholder = regexp.MustCompile(`^(?:observable|noise)Parameter[1-9]\d*_(\w+)$`)

// inFormula reports whether an observable or its noise names an id.
func (c *converter) inFormula(id string) bool {
	return draft.IsName(id) && slices.ContainsFunc(c.observables, func(r row) bool {
		return slices.Contains(token.FindAllString(r.text("observableFormula")+" "+r.text("noiseFormula"), -1), id)
	})
}

// formula reads a column of an observable, and notes its placeholders.
func (c *converter) formula(o *observable, column string) (*algebra.Expr, error) {
	e, err := parseFormula(o.text(column))
	if err != nil {
		return nil, o.errorf(column, "%v", err)
	}
	e = e.Replace(func(leaf *algebra.Expr) *algebra.Expr {
		_, listed := c.parameterRows[leaf.Name]
		switch match := placeholder.FindStringSubmatch(leaf.Name); {
		case match != nil && match[1] == o.id:
			if !slices.Contains(o.placeholders, leaf.Name) {
				o.placeholders = append(o.placeholders, leaf.Name)
			}
		case listed || c.model.Has(leaf.Name) || c.isOutputColumn(leaf.Name):
		case leaf.Name == o.id && o.value != nil:
			return o.value
		case builtins[leaf.Name] != nil:
			return builtins[leaf.Name]
		default:
			err = cmp.Or(err, o.errorf(column, "%s is in neither the model nor the parameter table", leaf.Name))
		}
		return nil
	})
	if e.Size() > algebra.MaxSize {
		return nil, o.errorf(column, "it has more than %d parts", algebra.MaxSize)
	}
	return e, err
}

func (c *converter) readObservable(r row) (o *observable, err error) {
	o = &observable{row: r, id: r.text("observableId"), unit: 1}
	if o.value, err = c.formula(o, "observableFormula"); err != nil {
		return nil, err
	}
	if o.sd, err = c.formula(o, "noiseFormula"); err != nil {
		return nil, err
	}
	transformation, errTransformation := r.choice("observableTransformation", "lin", "log", "log10")
	distribution, errDistribution := r.choice("noiseDistribution", "normal", "laplace")
	if o.log, o.laplace = transformation != "lin", distribution == "laplace"; transformation == "log10" {
		o.unit = math.Ln10
	}
	return o, cmp.Or(errTransformation, errDistribution)
}

func (c *converter) addObservations() error {
	of := map[string][]*measurement{}
	for _, m := range c.measured {
		of[m.text("observableId")] = append(of[m.text("observableId")], m)
	}
	for _, r := range c.observables {
		measured := of[r.text("observableId")]
		if len(measured) == 0 {
			c.job.Notef("observables without measurements are left out")
			continue
		}
		o, err := c.readObservable(r)
		if err != nil {
			return err
		}
		if err := c.addObservable(o, measured); err != nil {
			return err
		}
	}
	return nil
}

// check refuses a measurement that does not fit its observable.
func (o *observable) check(m *measurement) error {
	for _, name := range o.placeholders {
		if m.overrides[name] == nil {
			return m.errorf("", "no value is given for %s", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(m.overrides)) {
		if !slices.Contains(o.placeholders, name) {
			return m.errorf("", "a value is given for %s, which no formula of %s has", name, o.id)
		}
	}
	if o.log && m.value <= 0 || math.IsInf(m.value, 0) {
		return m.errorf("measurement", "%g is not finite on the scale of %s", m.value, o.id)
	}
	return nil
}

// addObservable adds one observation if the overrides follow from the experiment, and else one for each
// variant of them.
func (c *converter) addObservable(o *observable, measured []*measurement) error {
	for _, m := range measured {
		if err := o.check(m); err != nil {
			return err
		}
	}
	varying, err := o.takeNumericNoise(measured)
	if err != nil {
		return err
	}
	var keys []string
	variants, ofExperiment, follows := map[string][]*measurement{}, map[int]string{}, true
	for _, m := range measured {
		var parts []string
		for _, name := range varying {
			parts = append(parts, m.overrides[name].String())
		}
		key := strings.Join(parts, "; ")
		if variants[key] == nil {
			keys = append(keys, key)
		}
		if other, seen := ofExperiment[m.experiment]; seen && other != key {
			follows = false
		}
		variants[key], ofExperiment[m.experiment] = append(variants[key], m), key
	}
	if follows {
		if len(keys) > 1 && len(ofExperiment) < len(c.experiments) {
			c.job.Notef("under a condition in which an observable was not measured, it takes its most common scaling and noise")
		}
		return c.addObservation(o, draft.Observation{Name: o.id}, measured)
	}
	c.job.Notef("an observable whose parameters differ within a condition has a numbered observation for each set of them")
	for i, key := range keys {
		variant := draft.Observation{Name: c.job.Names.Fresh(fmt.Sprintf("%s_%d", o.id, i+1)), Comment: o.id + " with " + key}
		if err := c.addObservation(o, variant, variants[key]); err != nil {
			return err
		}
	}
	return nil
}

// addObservation completes and adds that of some measurements, whose overrides follow from their experiments.
func (c *converter) addObservation(o *observable, out draft.Observation, measured []*measurement) (err error) {
	if len(c.job.Observations) == maxObservations {
		return o.errorf("", "with one for each set of overrides, there are more than %d observations", maxObservations)
	}
	overrides := map[string]*algebra.Expr{}
	for _, name := range o.placeholders {
		values := make([]*algebra.Expr, len(c.experiments))
		for _, m := range measured {
			values[m.experiment] = m.overrides[name]
		}
		overrides[name] = c.choose(values)
	}
	for _, m := range measured {
		m.observation = len(c.job.Observations)
	}
	if out.Value = o.value.Substitute(overrides); out.Value.Size() > algebra.MaxSize {
		return o.errorf("observableFormula", "with its overrides it has more than %d parts", algebra.MaxSize)
	}
	if out.Noise, err = c.noise(o, out.Name, overrides, measured); err != nil {
		return err
	}
	c.job.Observations = append(c.job.Observations, out)
	return nil
}
