package report

import (
	"fmt"
	"math"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const mostRows = 40

// A grid is a table on the page.
type grid struct {
	Title, Note string
	Head        []string
	Rows        [][]string
	// Folded hides even a short table until it is asked for.
	Folded bool
}

func (g *grid) add(cells ...string) { g.Rows = append(g.Rows, cells) }

// gridOf returns the grid of a header and its rows.
func gridOf(title string, rows [][]string) grid {
	return grid{Title: title, Head: rows[0], Rows: rows[1:]}
}

func short(x float64) string { return fmt.Sprintf("%.3g", x) }

func grouped[N int | int64](n N) string { return message.NewPrinter(language.English).Sprint(n) }

// within writes x with enough digits to show a tenth of sd.
func within(x, sd float64) string {
	digits := 3.0
	if ratio := math.Abs(x) / sd; ratio > 1 {
		digits = min(digits+math.Floor(math.Log10(ratio)), 15)
	}
	return fmt.Sprintf("%.*g", int(digits), x)
}

func overviewGrid(stages []oed.StageResult) grid {
	c := stages[0].Score.Criterion
	g := grid{Note: direction(c), Head: []string{"Stage", "Design", scoreLabel(c), "95% interval", "Information so far (nats)"}}
	for k, s := range stages {
		interval, gained := "none", "not measured"
		if in := s.Score.Interval; in != nil {
			interval = fmt.Sprintf("%.4g to %.4g", in[0], in[1])
		}
		if s.Posterior != nil {
			gained = short(s.Posterior.KL)
		}
		g.add(fmt.Sprint(k+1), choiceText(&s), fmt.Sprintf("%.4g", s.Score.Value), interval, gained)
	}
	return g
}

func designGrid(d wording.Design, write func(wording.Setting) string) grid {
	rows, _ := d.Table(write)
	return gridOf("Design", rows)
}

func measuredGrid(p *oed.Problem, s *oed.StageResult) grid {
	g, at := grid{Title: "Measurements", Head: []string{"Row", "At", "Found"}}, measuredAt(s)
	if s.MeasuredAt != nil {
		g.Note = "These are not the settings that were advised."
	}
	for i := range min(len(s.Data), mostRows) {
		g.add(fmt.Sprint(i+1), settings(at[i]), unbroken(wording.StageReadings(p, s, i)))
	}
	if len(s.Data) > mostRows {
		g.Note += fmt.Sprintf(" The first %d of %d experiments are shown.", mostRows, len(s.Data))
	}
	return g
}

func (b belief) grid() grid {
	shown := b.narrowed(mostRows)
	held := fmt.Sprintf("The posterior's map is at Hellinger distance %.2g. Weights correct it, and leave %.0f%% of the sample effective.", b.Hellinger, 100*b.ESS)
	if b.Particles > 0 {
		held = fmt.Sprintf("%d weighted particles hold the posterior, of which %.0f%% are effective.", b.Particles, 100*b.ESS)
	}
	g := grid{
		Title: "Parameters", Head: []string{"Parameter", "Mean", "SD", "Prior SD", "95% interval"},
		Note: held + b.leftOut(len(shown)),
	}
	for _, j := range shown {
		name, m := b.Mean[j].Name, summaryOf(b.Posterior, j)
		spread := m.interval()
		if probabilities := b.Probabilities[name]; probabilities != nil {
			spread = wording.Probabilities(probabilities)
		}
		g.add(name, within(m.mean, m.sd), short(m.sd), short(b.prior.sd[j]), spread)
	}
	for j := len(b.prior.sd); j < min(len(b.Mean), len(b.prior.sd)+mostRows); j++ {
		name, m, priorSD := b.Mean[j].Name, summaryOf(b.Posterior, j), ""
		if sd, known := b.prior.targetSD[name]; known {
			priorSD = short(sd)
		}
		g.Title = "Parameters and targets"
		g.add(name, within(m.mean, m.sd), short(m.sd), priorSD, m.interval())
	}
	return g
}

func diagnosticGrids(s *oed.StageResult) (grids []grid) {
	if m := s.Map; m != nil {
		g := grid{
			Title: fmt.Sprintf("The map: Hellinger distance %.2g, rank %d", m.Hellinger, m.MaxRank),
			Head:  []string{"Layer", "Inverse temperature", "Hellinger distance", "Rank", "Density evaluations"},
			Note:  "The distance runs from 0, for an exact map, to 1.",
		}
		switch v := s.Score.MapValue; {
		case wording.RoughMap(m, s.Score):
			g.Title, g.Folded = "The map: "+wording.RoughMapNote, true
			g.Note += " The score is corrected by sampling, and its interval holds at any distance."
		case v != nil:
			g.Note += fmt.Sprintf(" The map alone scores the choice at %.4g.", *v)
		}
		for k, step := range m.Steps {
			g.add(fmt.Sprint(k+1), short(step.Beta), short(step.Hellinger), fmt.Sprint(step.Rank), grouped(step.Evaluations))
		}
		grids = append(grids, g)
	}
	if f := s.Surrogate; f != nil {
		grids = append(grids, grid{
			Title: fmt.Sprintf("The surrogate: off by %.2g noise SD", f.Error), Head: []string{"Terms", "Solves fitted"},
			Rows: [][]string{{grouped(f.Terms), grouped(f.Solves)}},
		})
	}
	return grids
}

func costGrid(c oed.Cost, reduced *oed.ReductionInfo) grid {
	g := grid{Head: []string{"Solves of the model", "Failed solves", "Density evaluations", "Seconds"}}
	row := []string{grouped(c.Solves), grouped(c.FailedSolves), grouped(c.DensityEvaluations), fmt.Sprintf("%.1f", c.Seconds)}
	if c.Derivatives > 0 {
		g.Head, row = append(g.Head, "Derivatives"), append(row, grouped(c.Derivatives))
	}
	if reduced != nil || c.ReducedSolves > 0 {
		g.Head, row = append(g.Head, "Reduced solves"), append(row, grouped(c.ReducedSolves))
	}
	if m := reduced; m != nil {
		g.Note = fmt.Sprintf("The reduced model rests on %d snapshots, and is off by %.2g noise SD.", m.Snapshots, m.NoiseError)
	}
	g.add(row...)
	return g
}
