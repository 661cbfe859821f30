package wording

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// Verdict answers whether adapting is worth it, in a few words, and then gives the reasons and says how
// many experiments the gain takes.
func Verdict(r *oed.Rehearsal) (headline string, sentences []string) {
	n := r.ByStage[len(r.ByStage)-1].Experiments
	sentences = []string{fmt.Sprintf("The job's %s can be expected to give %.3g nats (95%% interval %.3g to %.3g, from %d runs).",
		experiments(n), r.Gain.Value, r.Gain.Interval[0], r.Gain.Interval[1], r.Runs)}
	if len(r.ByStage) == 1 {
		return "With one stage, there is nothing to adapt to", append(sentences,
			against(r, "Random designs give", r.Random, r.OverRandom), "Give the job more stages to see what further experiments would add.")
	}
	switch lead, margin := r.OverFixed.Value, halfWidth(r.OverFixed); {
	case lead > margin:
		headline = "Adapting is worth it"
	case lead < -margin:
		headline = "One fixed batch gives more information than adapting"
	default:
		headline = "These runs show no clear gain from adapting"
	}
	sentences = append(sentences,
		against(r, "One batch that is fixed at the start gives", r.Fixed, r.OverFixed), against(r, "Random designs give", r.Random, r.OverRandom))
	if r.Gain.Interval[0] > 0 {
		last := r.Gain.Value - r.ByStage[len(r.ByStage)-2].Gain.Value
		sentences = append(sentences, fmt.Sprintf("Half of the gain takes %s, and nine tenths take %d. The last stage adds %.2f nats.",
			experiments(needed(r, 0.5*r.Gain.Value)), needed(r, 0.9*r.Gain.Value), max(last, 0)))
	}
	return headline, sentences
}

// against compares another way of choosing with the job's own.
func against(r *oed.Rehearsal, subject string, other, over oed.Mean) string {
	said := fmt.Sprintf("%s %.3g nats", subject, other.Value)
	lead, margin := over.Value, halfWidth(over)
	switch {
	case lead < -margin:
		return said + fmt.Sprintf(", which is %.2f ± %.2f more.", -lead, margin)
	case lead <= margin:
		return said + fmt.Sprintf("; the difference is within its error of %.2f, which more runs would narrow.", margin)
	}
	said += fmt.Sprintf(", which is %.2f ± %.2f less", lead, margin)
	if n := needed(r, other.Value); n < r.ByStage[len(r.ByStage)-1].Experiments {
		said += "; adapting gets there in " + experiments(n)
	}
	return said + "."
}

// halfWidth reads the upper end, since the lower one stops at 0.
func halfWidth(m oed.Mean) float64 { return m.Interval[1] - m.Value }

// needed returns the experiments after which adapting has reached a gain, which is at most its last.
func needed(r *oed.Rehearsal, gain float64) int {
	k := slices.IndexFunc(r.ByStage, func(s oed.RehearsedStage) bool { return s.Gain.Value >= min(gain, r.Gain.Value) })
	return r.ByStage[k].Experiments
}

func experiments(n int) string {
	if n == 1 {
		return "1 experiment"
	}
	return fmt.Sprint(n, " experiments")
}

// GainTable returns a header, and the gain of each way of choosing after at most so many evenly spaced stages.
func GainTable(r *oed.Rehearsal, most int) [][]string {
	rows := [][]string{{"stage", "experiments", "adaptive", "fixed batch", "random"}}
	for _, s := range spaced(r.ByStage, most) {
		row := []string{fmt.Sprint(s.Stage), fmt.Sprint(s.Experiments)}
		for _, m := range []oed.Mean{s.Gain, s.Fixed, s.Random} {
			row = append(row, fmt.Sprintf("%.2f ± %.2f", m.Value, halfWidth(m)))
		}
		rows = append(rows, row)
	}
	return rows
}

// SpreadTable is like GainTable, for the standard deviations that adapting leaves to the targets and the
// first parameters, so many in all.
func SpreadTable(r *oed.Rehearsal, most, quantities int, targets []string) [][]string {
	listed := Listed(r.ByStage[0].SD, quantities, targets)
	rows := [][]string{{"stage", "experiments"}}
	for _, k := range listed {
		rows[0] = append(rows[0], r.ByStage[0].SD[k].Name)
	}
	for _, s := range spaced(r.ByStage, most) {
		row := []string{fmt.Sprint(s.Stage), fmt.Sprint(s.Experiments)}
		for _, k := range listed {
			row = append(row, fmt.Sprintf("%.3g", s.SD[k].Value))
		}
		rows = append(rows, row)
	}
	return rows
}

// EndTable returns a header, and for the same quantities the last standard deviations and the coverage.
func EndTable(r *oed.Rehearsal, quantities int, targets []string) [][]string {
	last := r.ByStage[len(r.ByStage)-1]
	rows := [][]string{{"parameter", "adaptive", "fixed batch", "random", "truth in 50% interval", "in 95% interval"}}
	share := func(coverage oed.Values, k int) string {
		if k >= len(coverage) { // only parameters have one
			return "-"
		}
		return fmt.Sprintf("%.0f%%", 100*coverage[k].Value)
	}
	for _, k := range Listed(last.SD, quantities, targets) {
		v := last.SD[k]
		rows = append(rows, []string{
			v.Name, fmt.Sprintf("%.3g", v.Value), fmt.Sprintf("%.3g", last.FixedSD[k].Value), fmt.Sprintf("%.3g", last.RandomSD[k].Value),
			share(r.Coverage.Of50, k), share(r.Coverage.Of95, k),
		})
	}
	return rows
}

// spaced returns the first stage, the last, and at most about so many round ones.
func spaced(stages []oed.RehearsedStage, most int) []oed.RehearsedStage {
	step := (len(stages) + most - 1) / most
	return slices.DeleteFunc(slices.Clone(stages), func(s oed.RehearsedStage) bool {
		return s.Stage%step != 0 && s.Stage != 1 && s.Stage != len(stages)
	})
}
