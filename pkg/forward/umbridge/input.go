package umbridge

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// An input is that of one solve. It never changes.
type input struct {
	design, params []float64
	// derivative is zero if the output itself is wanted.
	derivative derivative
}

func (in input) key() string {
	key := fmt.Sprint(in.design, in.params)
	if d := in.derivative; d.path != "" {
		key += fmt.Sprint(d.path, d.outWrt, d.inWrt, d.unit)
	}
	return key
}

func (in input) path() string { return cmp.Or(in.derivative.path, evaluatePath) }

// configFor returns the config that goes with a design.
func (m *Model) configFor(design []float64) (config json.RawMessage, err error) {
	if len(m.options.DesignKeys) == 0 {
		return m.options.Config, nil
	}
	members := map[string]json.RawMessage{}
	maps.Copy(members, m.config)
	for i, key := range m.options.DesignKeys {
		if members[key], err = json.Marshal(design[i]); err != nil {
			return nil, err
		}
	}
	return json.Marshal(members)
}

// vectors cuts an input to sizes that fit.
func (m *Model) vectors(in input, sizes []int) [][]float64 {
	values := []float64{} // an empty vector is not null
	if len(m.options.DesignKeys) == 0 {
		values = append(values, in.design...)
	}
	values = append(values, in.params...)
	vectors := make([][]float64, len(sizes))
	for i, n := range sizes {
		vectors[i], values = values[:n], values[n:]
	}
	return vectors
}

// checkInputs says why input vectors of these sizes cannot hold the job's inputs. Unless
// there is only one, none may mix design and parameters, which guards against a model
// that takes the parameters first.
func (o Options) checkInputs(sizes []int) error {
	total, ends := 0, []int{0}
	for _, n := range sizes {
		if n < 0 {
			return fmt.Errorf("takes inputs of sizes %v, which cannot be", sizes)
		}
		total += n
		ends = append(ends, total)
	}
	if len(o.DesignKeys) > 0 {
		if total == o.Parameters {
			return nil
		}
		return fmt.Errorf("takes inputs of sizes %v, but with the design in config the job's parameters need [%d]", sizes, o.Parameters)
	}
	if total == o.Design+o.Parameters && (len(sizes) == 1 || slices.Contains(ends, o.Design)) {
		return nil
	}
	cure := ""
	if total == o.Parameters {
		cure = "; if it takes only the parameters, set umbridge.design: config, or give the job design: [] and select"
	}
	return fmt.Errorf("takes inputs of sizes %v, but the job's design and parameters need %v or %v%s",
		sizes, []int{o.Design, o.Parameters}, []int{o.Design + o.Parameters}, cure)
}
