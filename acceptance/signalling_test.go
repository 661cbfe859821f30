package acceptance

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func loadStudyAt(t *testing.T, path ...string) *oed.Study {
	t.Helper()
	job, err := jobfile.Load(filepath.Join(path...), nil)
	if err != nil {
		t.Fatal(err)
	}
	job.Study.Seed = 1
	return &job.Study
}

// checkDecades compares each parameter's quantiles at 2.5%, 50% and 97.5% with their common logarithms.
func checkDecades(t *testing.T, s *oed.Study, want [][3]float64) {
	t.Helper()
	got := infer(t, s, oed.Sampling{}, oed.Options{})
	q, worst := got.Posterior.Quantiles, 0.0
	for j, level := range []oed.Values{q.Q025, q.Q50, q.Q975} {
		for k, v := range level {
			miss := math.Abs(math.Log10(v.Value) - want[k][j])
			if worst = max(worst, miss); !(miss <= 0.15) {
				t.Errorf("quantile %d of %s is 10^%.2f, want 10^%.2f", j+1, v.Name, math.Log10(v.Value), want[k][j])
			}
		}
	}
	if len(got.Warnings) > 0 {
		t.Errorf("%q", got.Warnings)
	}
	t.Logf("within %.2f decades, from %d solves", worst, got.Cost.Solves)
}

// signallingByChains returns quantiles as checkDecades takes them, from differential-evolution
// Metropolis chains (ter Braak, 2006) in the rates' logarithms. They start at the truth, and share
// only the model with sonde's sampler.
func signallingByChains(t *testing.T, s *oed.Study, truth []float64) (quantiles [][3]float64) {
	const chains, burnIn, rounds = 256, 400, 1000
	var times, data, sd []float64
	for _, e := range s.Data {
		times, data = append(times, e.Design...), append(data, e.Data...)
		for _, o := range s.Observations {
			sd = append(sd, o.Noise.SD)
		}
	}
	model, dim := s.Model.(forward.Refiner).Refined(-2).(forward.Batcher), len(truth)
	designs, out := mat.NewDense(chains, len(times), slices.Repeat(times, chains)), mat.NewDense(chains, len(data), nil)
	x, proposed, rates := mat.NewDense(chains, dim, slices.Repeat(truth, chains)), mat.NewDense(chains, dim, nil), &mat.Dense{}
	chi2, kept := slices.Repeat([]float64{math.Inf(1)}, chains), make([][]float64, dim)
	rng := rand.New(rand.NewPCG(3, 4))
	for round := range rounds {
		for i := range chains {
			a, b, length := rng.IntN(chains), rng.IntN(chains), rng.Float64()
			for k := range dim {
				proposed.Set(i, k, x.At(i, k)+length*(x.At(a, k)-x.At(b, k))+0.003*rng.NormFloat64())
			}
		}
		rates.Apply(func(_, _ int, v float64) float64 { return math.Pow(10, min(v, 5)) }, proposed)
		out.Scale(math.NaN(), out)
		model.Batch(t.Context(), designs, rates, out)
		for i := range chains {
			residuals := out.RawRowView(i)
			floats.Div(floats.SubTo(residuals, residuals, data), sd)
			next, inPrior := floats.Dot(residuals, residuals), floats.Norm(proposed.RawRowView(i), math.Inf(1)) <= 5
			if inPrior && next-chi2[i] < 2*rng.ExpFloat64() {
				x.SetRow(i, proposed.RawRowView(i))
				chi2[i] = next
			}
			for k := 0; k < dim && round >= burnIn; k++ {
				kept[k] = append(kept[k], x.At(i, k))
			}
		}
	}
	for _, v := range kept {
		slices.Sort(v)
		quantiles = append(quantiles, [3]float64{v[len(v)/40], v[len(v)/2], v[len(v)-len(v)/40]})
	}
	return quantiles
}

// The data are simulated at about the rates that Boehm et al. found, and at their times.
func TestSignallingPosterior(t *testing.T) {
	heavy(t)
	s, rng := loadStudyAt(t, reference.Root(t), "testdata", "signalling.yaml"), rand.New(rand.NewPCG(1, 2))
	truth := []float64{-1.56, -4.3, -2.21, -1.79, 2.87, 4.2}
	var rates []float64
	for _, v := range truth {
		rates = append(rates, math.Pow(10, v))
	}
	for _, time := range []float64{0, 2.5, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 160, 200, 240} {
		solution, err := oed.Solve(t.Context(), s, []float64{time}, rates, oed.Options{})
		if err != nil {
			t.Fatal(err)
		}
		data := solution.Output.Floats()
		for o := range data {
			data[o] += s.Observations[o].Noise.SD * rng.NormFloat64()
		}
		s.Data = append(s.Data, oed.Experiment{Design: []float64{time}, Data: data})
	}
	checkDecades(t, s, signallingByChains(t, s, truth))
}

// The quantiles come from two runs of another sampler, on the paper's measurements.
func TestBoehmsPosterior(t *testing.T) {
	heavy(t)
	checkDecades(t, loadStudyAt(t, reference.Outside(t), "translated", "boehm.yaml"), [][3]float64{
		{-1.71, -1.56, -1.41}, {-4.96, -4.30, -3.18}, {-2.51, -2.21, -1.95}, {-1.89, -1.79, -1.67}, {0.53, 2.87, 4.88}, {4.13, 4.20, 4.29},
	})
}

// craustesTable returns the rows of one of that problem's PEtab tables, by their columns' names.
func craustesTable(t *testing.T, kind string) (rows []map[string]string) {
	const problem = "Crauste_CellSystems2017"
	text, err := os.ReadFile(filepath.Join(reference.Outside(t), "petab-problems", problem, kind+"_"+problem+".tsv"))
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range lines[1:] {
		row, names := map[string]string{}, strings.Split(lines[0], "\t")
		for k, cell := range strings.Split(line, "\t") {
			row[names[k]] = cell
		}
		rows = append(rows, row)
	}
	return rows
}

// At its nominal values the default tolerance is off by 1% of a peak. The published simulation is
// itself right only to about 1e-5 of one.
func TestCraustesModelIsSolvedAsPublished(t *testing.T) {
	number := func(text string) float64 {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		return x
	}
	s := loadStudyAt(t, reference.Outside(t), "translated", "crauste.yaml")
	nominal := make([]float64, len(s.Parameters))
	for _, row := range craustesTable(t, "parameters") {
		nominal[slices.Index(s.ParameterNames(), row["parameterId"])] = number(row["nominalValue"])
	}
	simulated, worst := craustesTable(t, "simulatedData"), 0.0
	for _, row := range simulated {
		solution, err := oed.Solve(t.Context(), s, []float64{number(row["time"])}, nominal, oed.Options{})
		if err != nil || len(solution.Warnings) > 0 {
			t.Fatal(solution, err)
		}
		o := slices.Index(s.ObservationNames(), "y_"+row["observableId"])
		worst = max(worst, math.Abs(solution.Output[o].Value-number(row["simulation"]))/s.Observations[o].Noise.SD)
	}
	if t.Logf("%d values within %.2g of the noise", len(simulated), worst); len(simulated) == 0 || !(worst < 1e-3) {
		t.Fail()
	}
}
