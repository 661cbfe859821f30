package sbml

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/pkg/nearest"
)

// Observed says what the job of a bare model measures.
type Observed struct {
	// IDs defaults to all species, and all else that varies but the reactions.
	IDs []string
	// Amounts and Concentrations list the species that are observed so, and not in the unit of their symbols.
	Amounts, Concentrations []string
}

// The placeholders: a prior spans a factor of priorSpan each way, the design reaches lastTime, and the noise is
// relativeNoise of a reading, with a floor of noiseFloor times the least initial value.
const priorSpan, lastTime, relativeNoise, noiseFloor = 10, 10, 0.05, 0.01

// Job returns a job for the model alone. Its priors, design and noise are placeholders.
func (m *Model) Job(observed Observed) (*draft.Job, error) {
	j := &draft.Job{Name: m.ID, Names: draft.Names{}, KeepUnused: true}
	m.Declare(j.Names)
	t, err := m.Translate(j, Options{})
	if err != nil {
		return nil, err
	}
	if err := t.observe(observed); err != nil {
		return nil, err
	}
	t.chooseParameters()
	time := j.Names.Fresh("time")
	j.Design, j.At = []draft.Variable{{Name: time, Range: [2]float64{0, lastTime}, Placeholder: true}}, algebra.Symbol(time)
	return j, nil
}

func (t *Translation) observe(o Observed) error {
	m := t.model
	for _, id := range slices.Concat(o.IDs, o.Amounts, o.Concentrations) {
		if !m.Has(id) {
			return fmt.Errorf("the model has no %q to observe; %s", id, nearest.Cure(id, t.ids(func(*symbol) bool { return true })))
		}
		if slices.Contains(o.Amounts, id) && slices.Contains(o.Concentrations, id) {
			return fmt.Errorf("%s cannot be observed both as an amount and as a concentration", id)
		}
	}
	for i, id := range o.IDs {
		if slices.Index(o.IDs, id) < i {
			return fmt.Errorf("%s is listed twice to be observed", id)
		}
	}
	ids := o.IDs
	if len(ids) == 0 {
		ids = t.ids(func(s *symbol) bool { return s.kind == species || t.varies[s] && s.kind != reactionRate })
	}
	if len(ids) == 0 { // nothing varies
		ids = t.ids(func(s *symbol) bool { return cmp.Or(s.rule, s.initial, s.value) != nil })
	}
	if len(ids) == 0 {
		return errors.New("the model has nothing to observe")
	}
	noise := draft.Noise{SD: algebra.Number(rounded(noiseFloor * t.leastInitial())), Relative: algebra.Number(relativeNoise), Placeholder: true}
	for _, id := range ids {
		s, observation := m.byID[id], draft.Observation{Name: id, Value: algebra.Symbol(id), Noise: noise}
		switch {
		case s.kind != species:
		case !s.isAmount && slices.Contains(o.Amounts, id):
			observation.Value, observation.Comment = t.tidy(algebra.Apply("*", observation.Value, algebra.Symbol(s.compartment.id))), "amount"
		case s.isAmount && slices.Contains(o.Concentrations, id):
			observation.Value, observation.Comment = t.tidy(algebra.Apply("/", observation.Value, algebra.Symbol(s.compartment.id))), "concentration"
		}
		t.job.Observations = append(t.job.Observations, observation)
	}
	return nil
}

func (t *Translation) ids(keep func(*symbol) bool) (ids []string) {
	for _, s := range t.model.symbols {
		if keep(s) {
			ids = append(ids, s.id)
		}
	}
	return ids
}

// leastInitial returns the least size, other than 0, of the numbers at which things that vary start, or 1.
func (t *Translation) leastInitial() float64 {
	least := math.Inf(1)
	for _, s := range t.model.symbols {
		if t.varies[s] && s.value != nil && math.Abs(s.value.Value) > 1e-300 {
			least = min(least, math.Abs(s.value.Value))
		}
	}
	if math.IsInf(least, 1) {
		return 1
	}
	return least
}

// chooseParameters makes unknowns of the parameters that are plain numbers, and on which an observation depends.
func (t *Translation) chooseParameters() {
	j, observed := t.job, map[string]bool{}
	var values []*algebra.Expr
	for _, o := range j.Observations {
		values, observed[o.Name] = append(values, o.Value), true
	}
	needed := j.Needs(values...)
	j.Constants = slices.DeleteFunc(j.Constants, func(d draft.Definition) bool {
		plain := slices.Contains(t.locals, d.Name) || t.model.IsParameter(d.Name) && t.model.byID[d.Name].initial == nil
		if !plain || !needed[d.Name] || observed[d.Name] || d.Value == nil || !(math.Abs(d.Value.Value) < 1e300) {
			return false
		}
		j.Parameters = append(j.Parameters, draft.Parameter{Name: d.Name, Prior: priorAbout(d.Value.Value), Nominal: d.Value.Value, Placeholder: true})
		return true
	})
}

func priorAbout(x float64) draft.Prior {
	switch {
	case math.Abs(x) < 1e-300:
		return draft.Prior{Kind: "uniform", Numbers: []float64{0, 1}}
	case x < 0:
		return draft.Prior{Kind: "uniform", Numbers: []float64{rounded(x * priorSpan), rounded(x / priorSpan)}}
	}
	return draft.Prior{Kind: "loguniform", Numbers: []float64{rounded(x / priorSpan), rounded(x * priorSpan)}}
}

// rounded keeps two digits.
func rounded(x float64) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 2, 64), 64) // it reads all that it writes
	return x
}
