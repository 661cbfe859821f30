package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A witness is a solve of one experiment, which the same model must be able to repeat.
type witness struct {
	// input is the design, followed by the parameters.
	input, output []float64
}

// witnessOf returns the first experiment of a solve.
func witnessOf(p *oed.Problem, s solve) witness {
	design, params := s.row, s.row[len(s.row)-len(p.Parameters):]
	if len(s.row) == len(params) && len(p.Design) > 0 {
		design = s.designs.RawRowView(0)
	}
	return witness{slices.Concat(design[:len(p.Design)], params), s.answer[:len(p.Observations)]}
}

// distances returns how far each of some outputs is from the witness's, in noise standard deviations.
func (w witness) distances(p *oed.Problem, output []float64) []float64 {
	distances := make([]float64, len(w.output))
	for j, o := range p.Observations {
		if was, now := w.output[j], output[j]; was != now {
			distances[j] = o.Noise.Distance(w.input[:len(p.Design)], w.input[len(p.Design):], was, now)
		}
	}
	return distances
}

// agrees reports whether an output is the witness's, but for rounding.
func (w witness) agrees(p *oed.Problem, output []float64) bool {
	return len(output) == len(w.output) &&
		!slices.ContainsFunc(w.distances(p, output), func(d float64) bool { return !(d <= oed.Rounding) })
}

// contrast describes the witness's input, and its own and another value of the observation that differs most.
func (w witness) contrast(p *oed.Problem, output []float64) (input, was, now string) {
	j := floats.MaxIdx(w.distances(p, output))
	name := p.Observations[j].Name
	return p.DescribeInput(w.input), fmt.Sprintf("%s = %.10g", name, w.output[j]), fmt.Sprintf("%s = %.10g", name, output[j])
}

// chooseWitnesses returns up to three of some solves, whatever their order. An edit may show in only a
// part of the range, or only where the output stands out. So there is one from each third of the
// designs, and each is at another quantile of the outputs' distances from their mean.
func chooseWitnesses(p *oed.Problem, solves []solve) (chosen []witness) {
	type candidate struct {
		witness
		signal float64
	}
	all, mean := make([]candidate, len(solves)), make([]float64, len(p.Observations))
	for i, s := range solves {
		all[i].witness = witnessOf(p, s)
	}
	slices.SortFunc(all, func(a, b candidate) int { return slices.Compare(a.input, b.input) })
	for _, c := range all {
		floats.AddScaled(mean, 1/float64(len(all)), c.output)
	}
	for i, c := range all {
		all[i].signal = floats.Sum(c.distances(p, mean))
	}
	for _, pick := range []struct {
		third    int
		quantile float64
	}{{1, 0.75}, {2, 0.9}, {0, 0.5}} {
		third := all[pick.third*len(all)/3 : (pick.third+1)*len(all)/3]
		slices.SortStableFunc(third, func(a, b candidate) int { return cmp.Compare(a.signal, b.signal) })
		if len(third) > 0 {
			chosen = append(chosen, third[int(pick.quantile*float64(len(third)))].witness)
		}
	}
	return chosen
}

// repeating returns the request that solves some witnesses again.
func repeating(witnesses ...witness) *oed.Request {
	rows := mat.NewDense(len(witnesses), len(witnesses[0].input), nil)
	for i, w := range witnesses {
		rows.SetRow(i, w.input)
	}
	return &oed.Request{Spec: oed.Spec{Op: oed.OpSolve}, Rows: rows}
}

// errUnrepeatable is matched when the model fails at every witness.
var errUnrepeatable = errors.New("the model now fails at inputs that it has solved before")

// repeat solves witnesses again, the first of them as the farm's canary. A solve that fails proves nothing,
// but one must succeed.
func repeat(ctx context.Context, farm farm, p *oed.Problem, witnesses []witness, changed []string) error {
	var (
		rows     = witnesses[min(1, len(witnesses)-1):]
		mu       sync.Mutex
		compared int
		wrong    *mismatch
	)
	compare := func(w witness, got []float64) {
		if len(got) == len(w.output) && !floats.HasNaN(got) {
			if compared++; !w.agrees(p, got) {
				wrong = &mismatch{witness: w, got: got}
			}
		}
	}
	farm.SetCanary(witnesses[0].input)
	resp, err := farm.DoEach(ctx, repeating(rows...), func(from int, part *oed.Response) {
		mu.Lock()
		defer mu.Unlock()
		for i := range matrix.Rows(part.Rows) {
			compare(rows[from+i], part.Rows.RawRowView(i))
		}
		if part.Canary != nil {
			compare(witnesses[0], part.Canary.Output)
		}
	})
	switch {
	case err != nil:
		return err
	case wrong != nil:
		return diagnose(ctx, farm, p, wrong, changed)
	case compared == 0 && len(resp.Failures) > 0:
		return fmt.Errorf("%w: %s", errUnrepeatable, resp.Failures[0].Reason)
	}
	return nil
}
