package console

import (
	"fmt"
	"math"
	"strings"
	"text/tabwriter"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// DataSolution returns a table of the predictions for a study's data, each with its measurement.
func DataSolution(solution *oed.DataSolution, study *oed.Study) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.Join(append(study.DesignNames(), "observation", "predicted", "measured"), "\t"))
	for i, e := range study.Data {
		for o, predicted := range solution.Rows[i][len(e.Design):] {
			if math.IsNaN(e.Data[o]) {
				continue
			}
			for _, x := range e.Design {
				fmt.Fprintf(w, "%.6g\t", x)
			}
			fmt.Fprintf(w, "%s\t%.6g\t%.6g\n", predicted.Name, predicted.Value, e.Data[o])
		}
	}
	_ = w.Flush() // a builder takes every write
	log := math.Inf(-1)
	if solution.LogLikelihood != nil {
		log = *solution.LogLikelihood
	}
	return fmt.Sprintf("%sLog likelihood: %.9g\n", &b, log)
}
