package wording

import (
	"fmt"
	"math"
	"strings"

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
// what is censored, and leaves out an sd that is missing.
func Readings(p *oed.Problem, data oed.Values) string {
	if p == nil {
		return Values(data)
	}
	var parts []string
	for o, v := range data {
		text := Values(oed.Values{v})
		if o < len(p.Observations) {
			if side, limit := Censoring(p.Observations[o].Noise, v.Value); side != "" {
				text = fmt.Sprintf("%s %s %.6g", v.Name, side, limit)
			}
		} else if math.IsNaN(v.Value) {
			continue
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, ", ")
}
