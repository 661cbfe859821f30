package console

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Rehearsal returns the plain form of what simulated campaigns found, for a job with the named targets.
func Rehearsal(r *oed.Rehearsal, targets []string) string {
	const mostStages = 10
	var b strings.Builder
	about := ""
	if len(targets) > 0 {
		about = " about " + wording.Names(targets)
	}
	fmt.Fprintf(&b, "Expected information gain%s in nats, with its 95%% interval:\n", about)
	writeTable(&b, wording.GainTable(r, mostStages))
	if len(r.ByStage) > 1 {
		b.WriteString("Posterior sd in the median run, when adapting:\n")
		writeTable(&b, wording.SpreadTable(r, mostStages, fewListed, targets))
	}
	b.WriteString("Posterior sd at the end, and how often the adaptive runs' intervals held the truth:\n")
	writeTable(&b, wording.EndTable(r, fewListed, targets))
	if more := len(r.ByStage[0].SD) - fewListed; more > 0 {
		fmt.Fprintf(&b, "--json lists %s.\n\n", count(more, "more parameter"))
	}
	headline, sentences := wording.Verdict(r)
	fmt.Fprintf(&b, "%s.\n  %s\n", headline, strings.Join(sentences, "\n  "))
	writeEnd(&b, r.Warnings, r.Cost)
	return b.String()
}
