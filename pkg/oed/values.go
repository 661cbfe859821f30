package oed

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
)

// A Value is a named number.
type Value struct {
	Name  string
	Value float64
}

// Values is a list of named numbers. It encodes as a JSON object that keeps
// their order, with null for one that is missing.
type Values []Value

// Floats returns the numbers alone.
func (vs Values) Floats() []float64 {
	out := make([]float64, len(vs))
	for i, v := range vs {
		out[i] = v.Value
	}
	return out
}

// MarshalJSON implements json.Marshaler.
func (vs Values) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for i, v := range vs {
		var number *float64
		if dense.IsFinite(v.Value) {
			number = &v.Value
		}
		member, err := json.Marshal(map[string]*float64{v.Name: number})
		if err != nil {
			return nil, err
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, member[1:len(member)-1]...)
	}
	return append(out, '}'), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (vs *Values) UnmarshalJSON(data []byte) error {
	dec := json.NewDecoder(bytes.NewReader(data))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') {
		return errors.New("oed: named values must be a JSON object")
	}
	*vs = nil
	for dec.More() {
		key, err := dec.Token()
		if err != nil {
			return err
		}
		name, _ := key.(string) // the keys of an object are strings
		v := Value{name, math.NaN()}
		if err := dec.Decode(&v.Value); err != nil {
			return err
		}
		*vs = append(*vs, v)
	}
	return nil
}

func named(names []string, x []float64) Values {
	vs := make(Values, len(names))
	for i, name := range names {
		vs[i] = Value{name, x[i]}
	}
	return vs
}

// DescribeInput writes an input of the model, a design followed by the parameters, for a message: its
// first twelve values as NAME=VALUE, to six digits.
func (p *Problem) DescribeInput(input []float64) string {
	const mostShown, digits = 12, 6
	names := slices.Concat(p.DesignNames(), p.ParameterNames())
	shown := min(len(names), len(input), mostShown)
	text := evaluate.Equations(names[:shown], convert(input[:shown], func(x float64) float64 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64) // it reads all that it writes
		return rounded
	}))
	if shown < len(input) {
		text += " …"
	}
	return text
}
