package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A measuredRow is an experiment, and its place in the job.
type measuredRow struct {
	oed.Experiment
	place    oed.Row
	setAside bool
}

// A fit is the last posterior, and all the experiments that came before it, in order.
type fit struct {
	*oed.Posterior
	study *oed.Study
	rows  []measuredRow
	// sdPlaces holds the place in a row's data of each observation's own sd, or -1.
	sdPlaces []int
}

// newFit returns nil if there is no posterior.
func newFit(study *oed.Study, r *oed.Result) *fit {
	f := &fit{Posterior: r.Start, study: study}
	names := study.DataNames()
	for _, o := range study.Observations {
		place := -1
		if o.Noise.SDColumn != "" {
			place = slices.Index(names, o.Noise.SDColumn)
		}
		f.sdPlaces = append(f.sdPlaces, place)
	}
	for i, e := range study.Data {
		f.rows = append(f.rows, measuredRow{Experiment: e, place: oed.Row{Row: i + 1}})
	}
	for k, stage := range r.Stages {
		if stage.Posterior == nil {
			break
		}
		f.Posterior = stage.Posterior
		at := measuredAt(&stage)
		for i, data := range stage.Data {
			e := oed.Experiment{Design: at[i].Floats(), Data: data.Floats()}
			f.rows = append(f.rows, measuredRow{Experiment: e, place: oed.Row{Stage: k + 1, Row: i + 1}})
		}
	}
	if f.Posterior == nil {
		return nil
	}
	for _, place := range f.SetAside {
		if i, found := f.find(place); found {
			f.rows[i].setAside = true
		}
	}
	return f
}

// measuredAt returns the settings of a stage's measurements.
func measuredAt(stage *oed.StageResult) []oed.Values {
	if stage.MeasuredAt != nil {
		return stage.MeasuredAt
	}
	return stage.Design
}

func (f *fit) find(place oed.Row) (i int, found bool) {
	return slices.BinarySearchFunc(f.rows, place, func(r measuredRow, place oed.Row) int {
		return slices.Compare([]int{r.place.Stage, r.place.Row}, []int{place.Stage, place.Row})
	})
}

// predicts reports whether the posterior has a prediction for every row.
func (f *fit) predicts() bool {
	if f.Predictions == nil {
		return false
	}
	rows, columns := f.Predictions.Dims()
	return rows == len(f.rows) && columns == 3*len(f.study.Observations)
}

// predicted returns the median of row i's observation o, and its 95% interval. For a binomial they are
// those of the expected count, and so compare with the datum.
func (f *fit) predicted(i, o int) (low, median, high float64) {
	q, n := f.Predictions.RawRowView(i)[3*o:], f.trials(i, o)
	return n * q[0], n * q[1], n * q[2]
}

// section returns nil if the posterior says nothing of how it fits, as in a result of the first release.
func (f *fit) section() *section {
	s := &section{Title: "The data and the model"}
	if f.LogEvidence != nil {
		s.Notes = append(s.Notes, fmt.Sprintf("The log evidence is %.2f. Of two models of the same measurements,"+
			" the data favour the one for which it is higher.", *f.LogEvidence))
	}
	if len(f.SetAside) > 0 {
		s.Notes = append(s.Notes, "The model cannot explain the rows that are set aside. Neither the posterior,"+
			" the evidence nor the advice rests on them.")
		s.Tables = append(s.Tables, f.setAsideGrid())
	}
	if shown := f.shownObservations(); len(shown) > 0 {
		s.Figures = append(s.Figures, f.figure(shown))
	}
	if s.Notes == nil && s.Figures == nil {
		return nil
	}
	return s
}

func (f *fit) setAsideGrid() grid {
	g := grid{
		Title: "Rows set aside, the worst first", Head: []string{"Stage", "Row", "At", "Found", "Predicted"},
		Note: "Correct a row with sonde amend and its --stage and --row, or withdraw it with --withdraw." +
			" Correct a row of the job's own data in its file.",
	}
	for _, place := range f.SetAside[:min(len(f.SetAside), mostRows)] {
		i, found := f.find(place)
		if !found {
			continue
		}
		var at, data, medians oed.Values
		for k, v := range f.study.Design {
			at = append(at, oed.Value{Name: v.Name, Value: f.rows[i].Design[k]})
		}
		names := f.study.DataNames()
		for o, x := range f.rows[i].Data {
			name := names[o]
			data = append(data, oed.Value{Name: name, Value: x})
			if f.predicts() && o < len(f.study.Observations) && !math.IsNaN(x) {
				_, median, _ := f.predicted(i, o)
				medians = append(medians, oed.Value{Name: name, Value: median})
			}
		}
		stage := fmt.Sprint(place.Stage)
		if place.Stage == 0 {
			stage = "the job's data"
		}
		g.add(stage, fmt.Sprint(place.Row), settings(at), unbroken(wording.Readings(&f.study.Problem, data)), settings(medians))
	}
	if len(f.SetAside) > mostRows {
		g.Note += fmt.Sprintf(" The first %d of %d are shown; result.json lists all.", mostRows, len(f.SetAside))
	}
	return g
}
