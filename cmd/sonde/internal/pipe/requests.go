package pipe

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file answers the requests about an open job.

func (s *server) study() *oed.Study { return &s.live.File().Study }

// A numberedStage is the result of ask, and without its plan that of tell.
type numberedStage struct {
	Stage int `json:"stage"`
	*oed.StageResult
}

func (s *server) ask(r request) (reply, error) {
	plan, err := s.live.Ask(r.ctx)
	if err != nil {
		return reply{}, err
	}
	return replyWith(numberedStage{len(s.live.Measured()) + 1, plan})
}

type tellKeys struct {
	Rows  json.RawMessage `json:"rows"`
	Table string          `json:"table"`
	File  string          `json:"file"`
}

func (k tellKeys) experiments(job *jobfile.Job) ([]oed.Experiment, error) {
	switch {
	case k.Rows != nil && k.Table == "" && k.File == "":
		return job.ReadRows(k.Rows)
	case k.Rows == nil && k.Table != "" && k.File == "":
		return jobfile.ReadMeasurements("table", []byte(k.Table), &job.Study)
	case k.Rows == nil && k.Table == "" && k.File != "":
		return jobfile.LoadMeasurements(k.File, &job.Study)
	}
	return nil, refusal("tell needs one of rows, table and file")
}

func (s *server) tell(r request) (reply, error) {
	k, err := keysOf[tellKeys](r)
	if err != nil {
		return reply{}, err
	}
	experiments, err := k.experiments(s.live.File())
	if err == nil {
		err = s.live.Tell(r.ctx, experiments)
	}
	if err != nil {
		return reply{}, err
	}
	return replyWith(numberedStage{Stage: len(s.live.Measured())})
}

type amendKeys struct {
	oed.Row
	Values   map[string]json.RawMessage `json:"values"`
	Withdraw bool                       `json:"withdraw"`
}

func (s *server) amend(r request) (reply, error) {
	k, err := keysOf[amendKeys](r)
	if err != nil {
		return reply{}, err
	}
	if k.Withdraw == (len(k.Values) > 0) {
		return reply{}, refusal("amend needs either values or withdraw, and not both")
	}
	a := jobs.Amendment{Row: k.Row, Withdraw: k.Withdraw}
	for _, name := range slices.Sorted(maps.Keys(k.Values)) {
		var text string
		if json.Unmarshal(k.Values[name], &text) == nil && jobfile.IsCensored(text) {
			a.Censored = append(a.Censored, jobs.CensoredValue{Name: name, Text: text})
			continue
		}
		x, err := jobfile.ParseNumber(string(k.Values[name]))
		if err != nil {
			return reply{}, &jobfile.Error{Field: "values." + name, Problem: string(k.Values[name]) + " is not a finite number", Cure: err.Error()}
		}
		a.Values = append(a.Values, oed.Value{Name: name, Value: x})
	}
	if err := s.live.Amend(r.ctx, a); err != nil {
		return reply{}, err
	}
	return replyWith(struct{}{})
}

func (s *server) measurements(request) (reply, error) {
	names := slices.Concat(s.study().DesignNames(), s.study().DataNames())
	stages := make([][]oed.Values, len(s.live.Measured()))
	for k, experiments := range s.live.Measured() {
		for _, e := range experiments {
			var row oed.Values
			for i, x := range slices.Concat(e.Design, e.Data) {
				row = append(row, oed.Value{Name: names[i], Value: x})
			}
			stages[k] = append(stages[k], row)
		}
	}
	return replyWith(struct {
		Stages [][]oed.Values `json:"stages"`
	}{stages})
}

// maxSamples bounds the key samples.
const maxSamples = 10_000_000

func (s *server) posterior(r request) (reply, error) {
	k, err := keysOf[struct {
		Samples int  `json:"samples"`
		Exact   bool `json:"exact"`
	}](r)
	if err != nil {
		return reply{}, err
	}
	if most := maxSamples / max(len(s.study().Parameters)/10, 1); k.Samples < 0 || k.Samples > most {
		return reply{}, refusal(fmt.Sprintf("samples is %d; it must lie between 1 and %d", k.Samples, most))
	}
	found, err := s.live.Infer(r.ctx, oed.Sampling{Draws: k.Samples, Exact: k.Exact})
	if err != nil {
		return reply{}, err
	}
	a, err := replyWith(struct {
		Posterior  oed.Posterior `json:"posterior"`
		Acceptance *float64      `json:"acceptance,omitempty"`
		Columns    []string      `json:"columns"`
	}{found.Posterior, found.Acceptance, s.study().PosteriorNames()})
	a.matrix, a.Warnings = found.Samples, s.unheard(found.Warnings)
	return a, err
}

func (s *server) eval(r request) (reply, error) {
	k, err := keysOf[struct {
		Designs []json.RawMessage `json:"designs"`
		Select  []string          `json:"select"`
	}](r)
	if err != nil {
		return reply{}, err
	}
	designs := make([][]float64, len(k.Designs))
	for i, text := range k.Designs {
		if designs[i], err = s.live.File().ReadDesign(fmt.Sprint("designs.", i), text); err != nil {
			return reply{}, err
		}
	}
	found, err := s.live.Evaluate(r.ctx, designs, k.Select)
	if err != nil {
		return reply{}, err
	}
	a, err := replyWith(found)
	a.Warnings = found.Warnings
	return a, err
}

func (s *server) rehearse(r request) (reply, error) {
	k, err := keysOf[struct {
		Runs   int `json:"runs"`
		Stages int `json:"stages"`
	}](r)
	if err != nil {
		return reply{}, err
	}
	if k.Runs == 0 {
		k.Runs = jobs.DefaultRuns
	}
	if k.Runs < jobs.LeastRuns || k.Runs > jobs.MostRuns || k.Stages < 0 {
		return reply{}, refusal(fmt.Sprintf("runs must lie between %d and %d, and stages be 1 or more", jobs.LeastRuns, jobs.MostRuns))
	}
	found, err := s.live.Rehearse(r.ctx, k.Runs, k.Stages)
	if err != nil {
		return reply{}, err
	}
	a, err := replyWith(struct {
		*jobs.Rehearsal
		Columns []string `json:"columns"`
	}{found, jobs.RehearsedColumns(&s.study().Problem)})
	a.matrix, a.Warnings = found.Experiments, found.Warnings
	return a, err
}

func (s *server) run(r request) (reply, error) {
	found, err := s.live.Run(r.ctx)
	if err != nil {
		return reply{}, err
	}
	a, err := replyWith(found)
	a.Warnings = s.unheard(found.Warnings)
	return a, err
}

func (s *server) check(r request) (reply, error) {
	found, err := s.live.Check(r.ctx)
	if err != nil {
		return reply{}, err
	}
	a, err := replyWith(found)
	a.Warnings = found.Warnings
	return a, err
}

func (s *server) report(r request) (reply, error) {
	k, err := keysOf[struct {
		Rehearsal bool `json:"rehearsal"`
	}](r)
	if err != nil {
		return reply{}, err
	}
	draw, name := s.live.Report, report.PageFile
	if k.Rehearsal {
		draw, name = s.live.RehearsalReport, report.RehearsalPageFile
	}
	page, err := draw(r.ctx)
	if err != nil {
		return reply{}, err
	}
	var path string
	if s.folder != nil {
		path = s.folder.Path(name)
	}
	return replyWith(struct {
		HTML string `json:"html"`
		Path string `json:"path,omitempty"`
	}{string(page), path})
}
