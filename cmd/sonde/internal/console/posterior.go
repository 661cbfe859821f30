package console

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// widestMatrix bounds the parameters whose correlations are all shown.
const widestMatrix = 10

// Inference returns the plain form of a posterior.
func Inference(in *oed.Inference) string {
	var b strings.Builder
	p, q := in.Posterior, in.Posterior.Quantiles
	rows := [][]string{{"parameter", "mean", "sd", "2.5%", "25%", "50%", "75%", "97.5%"}}
	for i, mean := range p.Mean {
		sd := p.SD[i].Value
		row := []string{mean.Name, within(mean.Value, sd, 3), within(sd, sd, 3)}
		rows = append(rows, append(row, quantileCells(sd, q.Q025[i].Value, q.Q25[i].Value, q.Q50[i].Value, q.Q75[i].Value, q.Q975[i].Value)...))
	}
	writeTable(&b, rows)
	switch n := len(p.Correlation); {
	case n > widestMatrix:
		writeTable(&b, strongest(p))
	case n > 1:
		writeTable(&b, triangle(p))
	}
	writeProbabilities(&b, "", &p)
	fmt.Fprintf(&b, "Divergence from the prior: %.4g nats\n", p.KL)
	writeFit(&b, &p, nil, nil)
	if p.Particles > 0 {
		fmt.Fprintf(&b, "Particles: %d, effective sample size %.0f%%\n", p.Particles, 100*p.ESS)
	} else {
		fmt.Fprintf(&b, "Map: Hellinger distance %.2g, effective sample size %.0f%%\n", p.Hellinger, 100*p.ESS)
	}
	if in.Acceptance != nil {
		fmt.Fprintf(&b, "Metropolis sampler: accepted %.0f%% of its proposals\n", *in.Acceptance*100)
	}
	writeEnd(&b, in.Warnings, in.Cost)
	return b.String()
}

// quantileCells gives each quantile the digits of the standard deviation, or more where its neighbours
// are much nearer, as in a posterior that spans decades.
func quantileCells(sd float64, quantiles ...float64) (cells []string) {
	const muchNearer = 10
	for j, x := range quantiles {
		spread := sd
		for _, other := range quantiles[max(j-1, 0):min(j+2, len(quantiles))] {
			if gap := math.Abs(other - x); gap > 0 {
				spread = min(spread, muchNearer*gap)
			}
		}
		cells = append(cells, within(x, spread, 3))
	}
	return cells
}

// triangle returns the correlations below the diagonal.
func triangle(p oed.Posterior) [][]string {
	rows := [][]string{{"correlation"}}
	for i := 1; i < len(p.Correlation); i++ {
		row := make([]string, len(p.Correlation))
		rows[0], row[0] = append(rows[0], p.Mean[i-1].Name), p.Mean[i].Name
		for j, r := range p.Correlation[i][:i] {
			row[j+1] = fmt.Sprintf("%.2f", r)
		}
		rows = append(rows, row)
	}
	return rows
}

// strongest returns the pairs of parameters that are most correlated.
func strongest(p oed.Posterior) [][]string {
	type pair struct {
		a, b string
		r    float64
	}
	var pairs []pair
	for i, row := range p.Correlation {
		for j, r := range row[:i] {
			pairs = append(pairs, pair{p.Mean[j].Name, p.Mean[i].Name, r})
		}
	}
	slices.SortStableFunc(pairs, func(x, y pair) int { return cmp.Compare(math.Abs(y.r), math.Abs(x.r)) })
	rows := [][]string{{"strongest pairs", "correlation"}}
	for _, x := range pairs[:widestMatrix] {
		rows = append(rows, []string{x.a + ", " + x.b, fmt.Sprintf("%.2f", x.r)})
	}
	return rows
}

// writeTable writes cells flush right, and then an empty line.
func writeTable(b *strings.Builder, rows [][]string) {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t")+"\t")
	}
	_ = w.Flush() // a builder takes every write
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(b, strings.TrimRight(line[2:], " \n"))
	}
	b.WriteByte('\n')
}

// within writes x down to the place of the given significant digit of its spread.
func within(x, spread float64, digit int) string {
	if !(spread > 0) || math.IsInf(spread, 0) {
		return fmt.Sprintf("%.6g", x)
	}
	power := func(x float64) int { return int(math.Floor(math.Log10(x))) }
	places := digit - 1 - power(spread)
	if places < -3 || places > 7 {
		return strconv.FormatFloat(x, 'e', min(places+power(max(math.Abs(x), spread)), 16), 64)
	}
	return strconv.FormatFloat(x, 'f', max(places, 0), 64)
}
