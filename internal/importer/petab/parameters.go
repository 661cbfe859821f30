package petab

import (
	"math"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/pkg/nearest"
)

// addParameters makes each row of the parameter table an unknown or a constant.
func (c *converter) addParameters() error {
	var untruncated []string
	for _, r := range c.parameters {
		name := r.text("parameterId")
		if c.model.Has(name) {
			name = c.translation.Initial[name]
		}
		nominal, err := r.number("nominalValue")
		if err != nil {
			return err
		}
		estimate, err := estimated(r)
		if err != nil {
			return err
		}
		if !estimate {
			if math.IsNaN(nominal) {
				return r.errorf("nominalValue", "missing, though %s is not estimated", name)
			}
			c.constant(name).Value = algebra.Number(nominal)
			continue
		}
		p, err := readPrior(r)
		if err != nil {
			return err
		}
		if p.low == p.high {
			c.job.Notef("the bounds of %s are equal, so it is a constant", name)
			c.constant(name).Value = algebra.Number(p.low)
			continue
		}
		prior, outside := p.forJob()
		if outside > negligibleMass {
			untruncated = append(untruncated, name)
		}
		if r.text("priorType") != "" {
			c.job.Notef("the column priorType is no part of the format, and is passed over; name it objectivePriorType to use it")
		}
		c.remove(name)
		c.job.Parameters = append(c.job.Parameters, draft.Parameter{Name: name, Prior: prior, Nominal: nominal})
	}
	if len(untruncated) > 0 {
		c.job.Notef("a job cannot truncate a Laplace or lognormal prior, so these reach beyond their bounds: %s", nearest.List(untruncated))
	}
	return nil
}

func estimated(r row) (bool, error) {
	text := strings.ToLower(r.text("estimate"))
	x, err := parseNumber(text)
	if text != "true" && text != "false" && (err != nil || x != 0 && x != 1) {
		return false, r.errorf("estimate", "must be 0 or 1, not %q", text)
	}
	return text == "true" || x == 1, nil
}
