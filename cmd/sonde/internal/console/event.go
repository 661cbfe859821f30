package console

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Describe returns a job's last event, and what its farm is doing, as a line of text.
func Describe(e oed.Event, a coordinator.Activity) string {
	var facts []string
	add := func(known bool, fact string) {
		if known {
			facts = append(facts, fact)
		}
	}
	add(e.Layer > 0, fmt.Sprint("layer ", e.Layer))
	add(e.Sweep > 0, fmt.Sprint("sweep ", e.Sweep))
	add(e.Rank > 0, fmt.Sprint("rank ", e.Rank))
	add(e.Evaluations > 0, count(e.Evaluations, "evaluation"))
	add(e.Beta > 0, fmt.Sprintf("beta %.3g", e.Beta))
	add(e.Beta > 0 && e.Layer > 0, fmt.Sprintf("Hellinger %.2g", e.Hellinger))
	add(e.Designs > 0, count(e.Designs, "design"))
	add(e.Runs > 0, fmt.Sprintf("%s of %s, with the random and fixed ones", grouped(int64(e.Run)), count(e.Runs, "campaign")))
	add(a.Batch > 0, Solves(a))
	add(a.Batch > 0 && e.Solves > a.Solved, grouped(e.Solves)+" in all")
	add(len(facts) == 0, count(e.Solves, "solve"))
	add(a.SecondsLeft > 0, "about "+duration(a.SecondsLeft)+" left in this batch")
	line := fmt.Sprintf("%s: %s", e.Phase, strings.Join(facts, ", "))
	if e.Stages > 1 {
		return fmt.Sprintf("stage %d/%d, %s", e.Stage, e.Stages, line)
	} else if e.Stage > 1 {
		return fmt.Sprintf("stage %d, %s", e.Stage, line)
	}
	return line
}

// Solves says how many of those under way are done.
func Solves(a coordinator.Activity) string {
	return fmt.Sprintf("%s of %s", grouped(a.Solved), count(a.Batch, "solve"))
}
