package wording

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// Names lists the first few of some names.
func Names(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// TargetNames lists those of a study.
func TargetNames(study *oed.Study) (names []string) {
	for _, t := range study.Targets {
		names = append(names, t.Name)
	}
	return names
}

// TargetsNote says what the scores of a study with targets are about.
func TargetsNote(study *oed.Study) string {
	return "Scores count only what is learnt of " + Names(TargetNames(study)) + "."
}

// Probabilities writes those of the values 0, 1 and so on. None is rounded to certainty.
func Probabilities(probabilities []float64) string {
	parts := make([]string, len(probabilities))
	for k, p := range probabilities {
		switch {
		case p < 0.001:
			parts[k] = fmt.Sprintf("%d: under 0.1%%", k)
		case p > 0.999:
			parts[k] = fmt.Sprintf("%d: over 99.9%%", k)
		default:
			parts[k] = fmt.Sprintf("%d: %.1f%%", k, 100*p)
		}
	}
	return strings.Join(parts, ", ")
}

// Listed returns the places of the values to list, in order, if there is room for only so many. Those with
// the preferred names are the last to be left out.
func Listed(values oed.Values, most int, preferred []string) (places []int) {
	for _, wanted := range []bool{true, false} {
		for k, v := range values {
			if len(places) < most && slices.Contains(preferred, v.Name) == wanted {
				places = append(places, k)
			}
		}
	}
	slices.Sort(places)
	return places
}
