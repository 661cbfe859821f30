package evaluate

import (
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Target is a quantity that a study is meant to learn: a parameter, a function of them, or a prediction.
type Target struct {
	Name string
	// Formula, if set, gives it from the parameters.
	Formula func(params []float64) float64
	// Design, if set, is the experiment at which it is the model's output number Index. If neither is, it is
	// parameter number Index.
	Design []float64
	Index  int
}

// IsParameter reports whether the target is one.
func (t Target) IsParameter() bool { return t.Formula == nil && t.Design == nil }

// Forecasts returns the targets that are predictions.
func (p *Problem) Forecasts() []Target {
	return slices.DeleteFunc(slices.Clone(p.Targets), func(t Target) bool { return t.Design == nil })
}

// Derived lists the places of the targets that are no parameters.
func (p *Problem) Derived() []int {
	return slices.DeleteFunc(dense.Indices(len(p.Targets)), func(k int) bool { return p.Targets[k].IsParameter() })
}

// Summarised names what a posterior's figures describe: the parameters, and then the other targets.
func (p *Problem) Summarised() []string {
	names := slices.Clone(p.Parameters)
	for _, k := range p.Derived() {
		names = append(names, p.Targets[k].Name)
	}
	return names
}

// ForecastExperiments lists each experiment of the predicted targets once, and gives the place of each
// target among their outputs.
func (p *Problem) ForecastExperiments() (designs []float64, places []int) {
	p = p.Whole()
	forecasts := p.Forecasts()
	for _, t := range forecasts {
		designs = append(designs, t.Design...)
	}
	designs, columns := p.Distinct(designs)
	for k, t := range forecasts {
		places = append(places, columns[k*len(p.Observations)+t.Index])
	}
	return designs, places
}

// Goal returns, at each row of z, the values that a criterion scores: the targets, or without any the
// parameters. A prediction that failed is NaN.
func (e *Evaluator) Goal(z dense.Matrix) dense.Matrix {
	theta := e.Problem.Prior.Parameters(z)
	return e.Problem.goal(theta, e.forecasts(z, theta))
}

// GoalFrom is Evaluator.Goal, given the predictions at the experiment of each predicted target in turn.
func (p *Problem) GoalFrom(z, predicted dense.Matrix) dense.Matrix {
	outputs := dense.Stack(p.Noise.Narrowed(predicted))
	p.Noise.FromScale(outputs.Data)
	var places []int
	for k, t := range p.Forecasts() {
		places = append(places, k*len(p.Observations)+t.Index)
	}
	return p.goal(p.Prior.Parameters(z), dense.PickColumns(outputs, places))
}

func (p *Problem) goal(theta, forecasts dense.Matrix) dense.Matrix {
	if p.Targets == nil {
		return theta
	}
	values := dense.New(theta.Rows, len(p.Targets))
	for i := range values.Rows {
		row, next := dense.Row(values, i), 0
		for k, t := range p.Targets {
			switch {
			case t.Formula != nil:
				row[k] = t.Formula(dense.Row(theta, i))
			case t.Design != nil:
				row[k] = dense.Row(forecasts, i)[next]
				next++
			default:
				row[k] = dense.Row(theta, i)[t.Index]
			}
		}
	}
	return values
}

// forecasts returns the predicted targets.
func (e *Evaluator) forecasts(z, theta dense.Matrix) dense.Matrix {
	switch s := e.standIns; {
	case len(e.Problem.Forecasts()) == 0:
		return dense.Matrix{}
	case s.Forecaster != nil:
		values := dense.Stack(s.Forecaster.PredictAt([]float64{0}, dense.Gonum(e.Problem.Prior.Snapped(z))).RawMatrix())
		for j, v := range values.Data {
			if s.LogForecasts>>(j%values.Cols)&1 == 1 {
				values.Data[j] = math.Exp(v)
			}
		}
		return values
	}
	designs, places := e.Problem.ForecastExperiments()
	l := e.solver.layOut(designs)
	solved := e.solver.solveAll(l.blocks, dense.Tile(l.designs, z.Rows), theta, new(buffer))
	return dense.PickColumns(l.asListed(solved, new(buffer)), places)
}

// Summary returns, at each row of z, the values that Summarised names.
func (e *Evaluator) Summary(z dense.Matrix) dense.Matrix {
	theta := e.Problem.Prior.Parameters(z)
	if derived := e.Problem.Derived(); len(derived) > 0 {
		return dense.Beside(theta, dense.PickColumns(e.Goal(z), derived))
	}
	return theta
}

// Goals answers task.Goal.
func Goals(e *Evaluator, t task.Task) (dense.Matrix, error) { return e.Goal(t.Rows), nil }
