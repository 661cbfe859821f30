package console

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// writeOutlooks writes what is known of each target before a stage, and what to expect of the stage.
func writeOutlooks(b *strings.Builder, outlooks []oed.Outlook) {
	for _, o := range outlooks {
		fmt.Fprintf(b, "  Target %s: %s ± %s before, and an sd of about %.2g to expect after\n",
			o.Name, within(o.Mean, o.SD, 2), within(o.SD, o.SD, 2), o.ExpectedSD)
	}
}

// writeProbabilities writes a line for each categorical parameter.
func writeProbabilities(b *strings.Builder, indent string, p *oed.Posterior) {
	for _, name := range slices.Sorted(maps.Keys(p.Probabilities)) {
		fmt.Fprintf(b, "%sProbabilities of %s: %s\n", indent, name, wording.Probabilities(p.Probabilities[name]))
	}
}

// Scope says what a job's scores are about, and which parameters its model is not given. It is empty
// for a job that has neither to say.
func Scope(study *oed.Study, model *oed.Problem) string {
	var b strings.Builder
	if len(study.Targets) > 0 {
		fmt.Fprintf(&b, "%s\n", wording.TargetsNote(study))
	}
	if taken := model.ParameterNames(); !slices.Equal(taken, study.ParameterNames()) {
		fmt.Fprintf(&b, "The model is given only %s; model.parameters changes that.\n", wording.Names(taken))
	}
	return b.String()
}
