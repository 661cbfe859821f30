package wording

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// Censoring returns "<" or ">" and the limit if a reading is censored, and otherwise "" and the reading.
func Censoring(n oed.Noise, y float64) (side string, at float64) {
	switch {
	case n.Limits != nil && y <= n.Limits.Low:
		return "<", n.Limits.Low
	case n.Limits != nil && y >= n.Limits.High:
		return ">", n.Limits.High
	}
	return "", y
}

// Readings is Values for the data of an experiment on p, which may be nil if it is not known. It marks
// what is censored, and leaves out an sd that is missing. Of many missing observations it lists none.
func Readings(p *oed.Problem, data oed.Values) string {
	const fewMissing = 4
	few := floats.Count(math.IsNaN, data.Floats()) <= fewMissing
	return readings(p, data, func(string) bool { return few })
}

// StageReadings is Readings for a stage's experiment. An observation that was not selected is not missed.
func StageReadings(p *oed.Problem, stage *oed.StageResult, i int) string {
	if stage.Selected == nil {
		return Readings(p, stage.Data[i])
	}
	return readings(p, stage.Data[i], func(name string) bool { return slices.Contains(stage.Selected, name) })
}

func readings(p *oed.Problem, data oed.Values, missed func(name string) bool) string {
	var parts []string
	for o, v := range data {
		isSD := p != nil && o >= len(p.Observations)
		if math.IsNaN(v.Value) && (isSD || !missed(v.Name)) {
			continue
		}
		text := Values(oed.Values{v})
		if p != nil && !isSD {
			if side, limit := Censoring(p.Observations[o].Noise, v.Value); side != "" {
				text = fmt.Sprintf("%s %s %.6g", v.Name, side, limit)
			}
		}
		parts = append(parts, text)
	}
	return cmp.Or(strings.Join(parts, ", "), "nothing")
}
