package console

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// queueSeconds is the time below which a solve cannot be told from its trip through the queue.
const queueSeconds = 0.005

var derivativeLines = map[oed.DerivativeStatus]string{
	oed.NoDerivatives:        "The model has no derivatives.\n",
	oed.DerivativesVerified:  "The model has derivatives, and they agree with differences.\n",
	oed.DerivativesRejected:  "The model has derivatives, but they fail their check.\n",
	oed.DerivativesUnchecked: "The trial had too little time or too few solves to look for derivatives.\n",
}

// Trial returns the plain form of what a few solves show of a job.
func Trial(t *oed.Trial) string {
	var b strings.Builder
	b.WriteString("The job is valid, and its model answers.\n")
	if len(t.Design) > 0 {
		fmt.Fprintf(&b, "  Design: %s\n", settings(t.Design))
	}
	fmt.Fprintf(&b, "  Parameters: %s\n  Output: %s\n", firstValues(t.Params), firstValues(t.Output))
	if t.SolveSeconds < queueSeconds {
		fmt.Fprintf(&b, "One solve takes under %s.\n", duration(queueSeconds))
	} else {
		fmt.Fprintf(&b, "One solve takes about %s.\n", duration(t.SolveSeconds))
	}
	b.WriteString(derivativeLines[t.Derivatives])
	if len(t.Signal) > 0 {
		b.WriteString("Signal against noise, roughly:\n")
	}
	for _, s := range t.Signal {
		fmt.Fprintf(&b, "  %s varies over the prior by %.3g times its noise: %s\n", s.Name, s.Value, strength(s.Value))
	}
	b.WriteString(forecast(t))
	for _, w := range t.Warnings {
		fmt.Fprintf(&b, "Warning: %s\n", w)
	}
	return b.String()
}

// firstValues lists at most a screenful.
func firstValues(values oed.Values) string {
	if more := len(values) - screenful; more > 0 {
		return fmt.Sprintf("%s, and %s more", settings(values[:screenful]), grouped(int64(more)))
	}
	return settings(values)
}

// forecast says what a run would take.
func forecast(t *oed.Trial) string {
	run, how := t.Run, "with a polynomial surrogate"
	if t.Surrogate == oed.NoSurrogate {
		how = "with no polynomial surrogate"
	}
	if t.Subspace {
		how = "or fewer if the model proves linear"
	}
	// The solves for a surrogate follow from its budget, even after a short trial.
	about := "about"
	if run.Partial && t.Surrogate == oed.NoSurrogate {
		about = "at least"
	}
	text := fmt.Sprintf("A run of %s is likely to take %s %s, %s, and %s %s on these workers.\n",
		count(int64(run.Stages), "stage"), about, count(twoDigits(run.Solves), "solve"), how, about, duration(run.Seconds))
	if run.Partial {
		text += "  The trial was too short to see a whole stage, so a run may take far longer. To see one, raise --time.\n"
	}
	if run.Waits {
		text += fmt.Sprintf("  It then waits for measurements. All stages together may take %s to %s.\n",
			grouped(twoDigits(t.LikelySolves[0])), count(twoDigits(t.LikelySolves[1]), "solve"))
	}
	return text
}

// twoDigits rounds a count to two significant digits.
func twoDigits(n int64) int64 {
	unit := int64(1)
	for n/unit >= 100 {
		unit *= 10
	}
	return (n + unit/2) / unit * unit
}

func strength(signal float64) string {
	switch {
	case signal < 0.1:
		return "lost in the noise"
	case signal < 1:
		return "weak, so it will take many measurements"
	}
	return "informative"
}

func duration(seconds float64) string {
	x, unit := seconds*1000, "ms"
	switch {
	case seconds >= 2*86400:
		x, unit = seconds/86400, "days"
	case seconds >= 2*3600:
		x, unit = seconds/3600, "hours"
	case seconds >= 120:
		x, unit = seconds/60, "minutes"
	case seconds >= 1:
		x, unit = seconds, "s"
	}
	if x >= 10 {
		return fmt.Sprintf("%.0f %s", x, unit)
	}
	return fmt.Sprintf("%.2g %s", x, unit)
}
