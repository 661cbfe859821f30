package ode

import (
	"fmt"
	"maps"
	"math"
	"strings"
)

// An Input is a function of the time in pieces, which other expressions use as they do a term. Its Values and
// Times may use only what is fixed. A piece whose times are out of order is passed over.
type Input struct {
	// Values holds one more than Times, which are those at which it steps to the next. If it is Linear they are as
	// many, and it runs straight between them, and stays level beyond the ends.
	Values, Times []string
	Linear        bool
}

// term returns the input as one expression.
func (in Input) term() string {
	var parts []string
	for k, time := range in.Times {
		value := in.Values[k]
		if in.Linear && k > 0 {
			value = fmt.Sprintf("(%[1]s) + ((%[2]s) - (%[1]s)) / ((%[4]s) - (%[3]s)) * (%[5]s - (%[3]s))", in.Values[k-1], value, in.Times[k-1], time, Time)
		}
		parts = append(parts, fmt.Sprintf("%s < (%s), %s", Time, time, value))
	}
	return fmt.Sprintf("if(%s, %s)", strings.Join(parts, ", "), in.Values[len(in.Values)-1])
}

// withInputs checks a system's inputs, and returns its terms with those among them.
func (c *compiler) withInputs(s *System) map[string]string {
	terms := map[string]string{}
	maps.Copy(terms, s.Terms)
	for _, name := range names(s.Inputs) {
		in := s.Inputs[name]
		switch values, times := len(in.Values), len(in.Times); {
		case in.Linear && (values != times || times < 2):
			c.fail("inputs", name, fmt.Sprintf("has %d values at %d times", values, times), "give two or more, with a time for each")
		case !in.Linear && (values != times+1 || times < 1):
			c.fail("inputs", name, fmt.Sprintf("has %d values, and steps at %d times", values, times), "give one time between each value and the next")
		}
		for k, value := range in.Values {
			c.fixedExpr("inputs", fmt.Sprint(name, ".values.", k), value)
		}
		last := math.Inf(-1)
		for k, source := range in.Times {
			key := fmt.Sprint(name, ".times.", k)
			e := c.fixedExpr("inputs", key, source)
			if c.err != nil {
				break
			}
			if time, constant := e.Constant(); constant && time <= last {
				c.fail("inputs", key, fmt.Sprintf("%g does not come after %g", time, last), "list rising times")
			} else if constant {
				last = time
			}
		}
		if c.err == nil {
			terms[name] = in.term()
		}
	}
	return terms
}
