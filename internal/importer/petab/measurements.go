package petab

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
)

// A measurement is a row of the measurement table.
type measurement struct {
	row
	experiment  int
	time, value float64
	// overrides holds the value of each placeholder of its observable.
	overrides map[string]*algebra.Expr
	// sd is the noise that it brings to the data, or 0.
	sd float64
	// observation and dataRow say where it stands in the job.
	observation, dataRow int
}

func (c *converter) readMeasurements() error {
	places := map[experiment]bool{}
	for _, r := range c.measurements {
		m, err := c.readMeasurement(r)
		if err != nil {
			return err
		}
		if math.IsNaN(m.value) {
			c.job.Notef("measurements without a value are left out")
			continue
		}
		places[experimentOf(r)], c.measured = true, append(c.measured, m)
	}
	if len(c.measured) == 0 {
		return c.measurements[0].errorf("measurement", "no row has a value")
	}
	for e := range places {
		c.experiments = append(c.experiments, e)
	}
	order := map[string]int{}
	for i, r := range c.conditions {
		order[r.text("conditionId")] = i + 1
	}
	compare := func(a, b experiment) int {
		return cmp.Or(order[a.condition]-order[b.condition], order[a.before]-order[b.before])
	}
	slices.SortFunc(c.experiments, compare)
	for _, m := range c.measured {
		m.experiment, _ = slices.BinarySearchFunc(c.experiments, experimentOf(m.row), compare)
	}
	return nil
}

func experimentOf(r row) experiment {
	return experiment{r.text("preequilibrationConditionId"), r.text("simulationConditionId")}
}

func (c *converter) readMeasurement(r row) (*measurement, error) {
	id, e := r.text("observableId"), experimentOf(r)
	if _, ok := c.observableRows[id]; !ok {
		return nil, r.errorf("observableId", "the observable table has no %q", id)
	}
	if _, ok := c.conditionRows[e.condition]; !ok {
		return nil, r.errorf("simulationConditionId", "the condition table has no %q", e.condition)
	}
	if _, ok := c.conditionRows[e.before]; !ok && e.before != "" {
		return nil, r.errorf("preequilibrationConditionId", "the condition table has no %q", e.before)
	}
	time, errTime := r.number("time")
	value, errValue := r.number("measurement")
	if err := cmp.Or(errTime, errValue); err != nil {
		return nil, err
	}
	if !(time >= 0) {
		return nil, r.errorf("time", "must be a number from 0, or inf")
	}
	m := &measurement{row: r, time: time, value: value, overrides: map[string]*algebra.Expr{}}
	for _, kind := range []string{"observableParameter", "noiseParameter"} {
		text := r.text(kind + "s")
		if text == "" {
			continue
		}
		for i, part := range strings.Split(text, ";") {
			override, err := c.value(r, kind+"s", trim(part))
			if err != nil {
				return nil, err
			}
			m.overrides[placeholderName(kind, i+1, id)] = override
		}
	}
	return m, nil
}

// addTime makes a design variable of the time if the measurements differ in it, and another of whether it is the
// steady state.
func (c *converter) addTime() error {
	first, last, steady := math.Inf(1), math.Inf(-1), false
	for _, m := range c.measured {
		if math.IsInf(m.time, 1) {
			steady = true
		} else {
			first, last = min(first, m.time), max(last, m.time)
		}
	}
	j := c.job
	if j.At = algebra.Number(first); first < last {
		j.At = algebra.Symbol(j.Names.Fresh("time"))
		j.Design = append(j.Design, draft.Variable{Name: j.At.Name, Range: [2]float64{first, last}})
		c.settings = append(c.settings, func(m *measurement) float64 { return min(m.time, last) })
	}
	if steady && first <= last {
		name := j.Names.Fresh("steady")
		j.At = algebra.Apply("if", algebra.Symbol(name), algebra.Number(math.Inf(1)), j.At)
		j.Design = append(j.Design, draft.Variable{Name: name, Values: []float64{0, 1}, Labels: []string{"in time", "at the steady state"}})
		c.settings = append(c.settings, func(m *measurement) float64 {
			if m.time > last {
				return 1
			}
			return 0
		})
	}
	return nil
}

// addData puts measurements of one experiment and time in one row, and their replicates in the next.
func (c *converter) addData() {
	j := c.job
	width, sdColumns := len(j.Design)+len(j.Observations), map[int]int{}
	for o, observation := range j.Observations {
		if observation.Noise.SDColumn != "" {
			sdColumns[o] = width
			width++
		}
	}
	sorted := slices.Clone(c.measured)
	compare := func(a, b *measurement) int { return cmp.Or(a.experiment-b.experiment, cmp.Compare(a.time, b.time)) }
	slices.SortStableFunc(sorted, compare)
	first, replicates := 0, map[int]int{}
	for i, m := range sorted {
		if i > 0 && compare(m, sorted[i-1]) != 0 {
			first = len(j.Data)
			clear(replicates)
		}
		if m.dataRow = first + replicates[m.observation]; m.dataRow == len(j.Data) {
			values := slices.Repeat([]float64{math.NaN()}, width)
			for k, setting := range c.settings {
				values[k] = setting(m)
			}
			j.Data = append(j.Data, values)
		}
		replicates[m.observation]++
		if j.Data[m.dataRow][len(j.Design)+m.observation] = m.value; m.sd > 0 {
			j.Data[m.dataRow][sdColumns[m.observation]] = m.sd
		}
	}
}
