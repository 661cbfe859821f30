package petab

import (
	"maps"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/pkg/forward/formula"
)

// takeNumericNoise gives each measurement its own sd, if the noise is a number in all. It returns the placeholders
// that the data then do not take care of.
func (o *observable) takeNumericNoise(measured []*measurement) (placeholders []string, err error) {
	if slices.ContainsFunc(measured, func(m *measurement) bool {
		return o.sd.Any(func(leaf *algebra.Expr) bool {
			return m.overrides[leaf.Name] == nil || m.overrides[leaf.Name].Op != algebra.OpNumber
		})
	}) {
		return o.placeholders, nil
	}
	scope, _ := formula.NewScope(nil, o.placeholders, nil, nil) // only constants and terms can fail
	sd, err := scope.Compile(o.sd.String())
	if err != nil {
		return nil, o.errorf("noiseFormula", "%v", err)
	}
	values := make([]float64, len(o.placeholders))
	for _, m := range measured {
		for i, name := range o.placeholders {
			values[i] = m.overrides[name].Value
		}
		if m.sd = sd.Eval(nil, values) * o.unit; !(m.sd > 0) || math.IsInf(m.sd, 0) {
			return nil, m.errorf("noiseParameters", "the noise of %s is %g, but must be above 0", o.id, m.sd)
		}
	}
	inValue := o.value.Symbols()
	return slices.DeleteFunc(slices.Clone(o.placeholders), func(name string) bool { return !slices.Contains(inValue, name) }), nil
}

// noise returns that of an observation, given its measurements and the values of its placeholders.
func (c *converter) noise(o *observable, name string, overrides map[string]*algebra.Expr, measured []*measurement) (draft.Noise, error) {
	n := draft.Noise{Log: o.log, Laplace: o.laplace}
	if measured[0].sd > 0 {
		sds := make([]float64, len(measured))
		for i, m := range measured {
			sds[i] = m.sd
		}
		slices.Sort(sds)
		if n.SD = algebra.Number(sds[len(sds)/2]); sds[0] < sds[len(sds)-1] {
			n.SDColumn = c.job.Names.Fresh(name + "_sd")
			c.job.Notef("where measurements bring their own sd, new ones are expected to have the median of those")
			return n, nil
		}
		for _, m := range measured {
			m.sd = 0
		}
		return n, nil
	}
	varies := func(e *algebra.Expr) bool {
		return e.Any(func(leaf *algebra.Expr) bool { return leaf.Op == algebra.OpSymbol && c.translation.Varies(leaf) })
	}
	if n.SD = o.sd; varies(o.sd) {
		var fits bool
		if n.SD, n.Relative, fits = splitNoise(o.sd, o.value, varies); !fits || o.log {
			return n, o.errorf("noiseFormula", "noise that depends on the model's states is supported only as b * y, a + b * y or "+
				"sqrt(a^2 + (b * y)^2), where y is the observable and is not transformed")
		}
		if n.Summed = o.sd.Op == "+" && n.SD != nil; n.Summed {
			c.job.Notef("a noise a + b * y takes the size of y, should that fall below 0")
		}
	}
	for _, part := range []**algebra.Expr{&n.SD, &n.Relative} {
		if *part == nil {
			continue
		}
		*part = (*part).Replace(func(leaf *algebra.Expr) *algebra.Expr {
			if leaf.Op == algebra.OpTime {
				return c.job.At
			}
			return overrides[leaf.Name]
		})
	}
	if o.unit != 1 {
		n.SD = algebra.Apply("*", n.SD, algebra.Apply("log", algebra.Number(10)))
	}
	return n, nil
}

// splitNoise writes sd as absolute + relative·y if it is a sum, and else as √(absolute² + (relative·y)²), if it can.
// The absolute part may be nil.
func splitNoise(sd, y *algebra.Expr, varies func(*algebra.Expr) bool) (absolute, relative *algebra.Expr, fits bool) {
	parts, root, join := summands(sd), 1.0, algebra.Op("+")
	if sd.Op == "sqrt" || sd.Op == "^" && sd.Args[1].Is(0.5) {
		parts, root, join = summands(sd.Args[0]), 0.5, "hypot"
	}
	var fixed, proportional []*algebra.Expr
	for _, part := range parts {
		m := monomial{}
		m.multiply(part, root)
		if varies(part) {
			m.multiply(y, -1)
			proportional = append(proportional, m.expression())
		} else {
			fixed = append(fixed, m.expression())
		}
	}
	return joined(join, fixed), joined(join, proportional), !slices.ContainsFunc(proportional, varies)
}

func summands(e *algebra.Expr) []*algebra.Expr {
	if e.Op == "+" {
		return append(summands(e.Args[0]), summands(e.Args[1])...)
	}
	return []*algebra.Expr{e}
}

// joined folds some terms with an operator, and returns nil for none.
func joined(op algebra.Op, terms []*algebra.Expr) *algebra.Expr {
	if len(terms) == 0 {
		return nil
	}
	return algebra.Fold(op, 0, terms)
}

// A monomial is a product of powers, by the text of each base.
type monomial map[string]factor

type factor struct {
	base     *algebra.Expr
	exponent float64
}

// multiply takes in a power of e.
func (m monomial) multiply(e *algebra.Expr, exponent float64) {
	switch {
	case e.Op == "*":
		m.multiply(e.Args[0], exponent)
		m.multiply(e.Args[1], exponent)
	case e.Op == "/":
		m.multiply(e.Args[0], exponent)
		m.multiply(e.Args[1], -exponent)
	case e.Op == "^" && e.Args[1].Op == algebra.OpNumber:
		m.multiply(e.Args[0], exponent*e.Args[1].Value)
	case e.Op == "abs":
		m.multiply(e.Args[0], exponent)
	default:
		key := e.String()
		m[key] = factor{e, m[key].exponent + exponent}
	}
}

func (m monomial) expression() *algebra.Expr {
	var factors []*algebra.Expr
	for _, key := range slices.Sorted(maps.Keys(m)) {
		if f := m[key]; f.exponent != 0 {
			factors = append(factors, algebra.Apply("^", f.base, algebra.Number(f.exponent)))
		}
	}
	return algebra.Fold("*", 1, factors)
}
