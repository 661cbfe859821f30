package acceptance

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// aquifer loads the groundwater job. Outside the studies its mesh is coarser, which
// moves no answer by 0.001.
func aquifer(tb testing.TB, sets ...string) *oed.Study {
	if !*long {
		sets = append(sets, "model.options.cells=16")
	}
	return load(tb, "groundwater", sets...)
}

func TestGroundwaterFirstStage(t *testing.T) {
	r := reference.Load(t).Groundwater
	for criterion, best := range map[oed.Criterion]reference.Score{oed.D: r.BestD, oed.A: r.BestA} {
		t.Run(string(criterion), func(t *testing.T) {
			if heavy(t); criterion == oed.A {
				onlyInStudy(t)
			}
			for seed := range seeds(1, 3) {
				s, opts := firstStage(aquifer(t, "criterion="+string(criterion))), oed.Options{Journal: newShelf()}
				s.Seed = uint64(seed + 1)
				var designs [][]float64
				for _, score := range r.Scores {
					designs = append(designs, score.Design)
				}
				e, err := oed.Evaluate(t.Context(), s, designs, opts)
				if err != nil {
					t.Fatal(err)
				}
				worst := 0.0
				for i, d := range e.Designs {
					worst = max(worst, math.Abs(d.Score.Value-map[oed.Criterion]float64{oed.D: r.Scores[i].D, oed.A: r.Scores[i].A}[criterion]))
				}
				result, err := oed.Run(t.Context(), s, opts)
				if err != nil {
					t.Fatal(err)
				}
				stage := result.Stages[0]
				t.Logf("scores off by %.4f; chose %.3f, %.4f in %.4f; %+v, %+v", worst, chosen(stage), stage.Score.Value, *stage.Score.Interval, *stage.Map, *stage.Surrogate)
				if worst > 0.03 || floats.Distance(chosen(stage), best.Design, math.Inf(1)) > 0.07 || len(result.Warnings) > 0 {
					t.Errorf("seed %d, warnings %q", s.Seed, result.Warnings)
				}
				if stage.Map.Hellinger > 0.10 {
					t.Errorf("seed %d: the map's distance is %g", s.Seed, stage.Map.Hellinger)
				}
			}
		})
	}
}

func TestGroundwaterAfterData(t *testing.T) {
	for _, solver := range []string{"full", "reduced"} {
		t.Run(solver, func(t *testing.T) {
			heavy(t)
			s, want := firstStage(aquifer(t, "model.options.solver="+solver)), reference.Load(t).Groundwater.AfterData
			for _, row := range want.Data {
				s.Data = append(s.Data, oed.Experiment{Design: row[:2], Data: row[2:]})
			}
			calls := checkAfterData(t, s, want)
			if solver == "reduced" && calls > 500 {
				t.Errorf("%d full solves", calls)
			}
		})
	}
}

// reducedAquifer returns the job on a reduced model, which makes brute force
// affordable. Its error is about 1e-3.
func reducedAquifer(tb testing.TB, sets ...string) *oed.Study {
	s := aquifer(tb, append(sets, "model.options.solver=reduced")...)
	reducer, z := s.Model.(forward.Reducer), s.PriorSamples(256, 5)
	var params, snapshots [][]float64
	for i := range 256 {
		params, snapshots = append(params, z.RawRowView(i)), append(snapshots, make([]float64, reducer.SnapshotSize()))
		if err := reducer.Snapshot(tb.Context(), params[i], snapshots[i]); err != nil {
			tb.Fatal(err)
		}
	}
	reduction, err := reducer.Reduce(tb.Context(), params, snapshots)
	if err == nil {
		s.Model, err = reducer.Reduced(reduction)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func TestGroundwaterWithSharperNoise(t *testing.T) {
	onlyInStudy(t)
	const sharper, sd, outer = "observations.0.noise.sd=0.05", 0.05, 1 << 14
	design := []float64{0.35, 0.45}
	// Plain nested Monte Carlo, with each outer sample among the inner ones.
	y, eps := newBruteForce(t, reducedAquifer(t), [][]float64{design}, 1<<17).predicted.RawMatrix(), rand.New(rand.NewPCG(5, 6))
	gains := make([]float64, outer)
	for i := range gains {
		d, evidence := floats.AddScaledTo(make([]float64, 3), y.Data[3*i:][:3], sd, []float64{eps.NormFloat64(), eps.NormFloat64(), eps.NormFloat64()}), 0.0
		for j := 0; j < len(y.Data); j += 3 {
			a, b, c := d[0]-y.Data[j], d[1]-y.Data[j+1], d[2]-y.Data[j+2]
			if chi2 := (a*a + b*b + c*c) / (sd * sd); chi2 < 60 {
				evidence += math.Exp(-chi2/2) / float64(y.Rows)
			}
		}
		gains[i] = -1.5 - math.Log(evidence)
	}
	want, spread := stat.MeanStdDev(gains, nil)
	e := evaluate(t, aquifer(t, sharper), design)
	got := e.Designs[0].Score
	t.Logf("%.4f in %.4f, map alone %.3f at distance %.2f; nested %.4f ± %.4f; %d solves", got.Value, *got.Interval, *got.MapValue, e.Map.Hellinger, want, spread/math.Sqrt(outer), e.Cost.Solves)
	if math.Abs(got.Value-want) > 0.03 {
		t.Fail()
	}
}

func TestGroundwaterWithManyModes(t *testing.T) {
	onlyInStudy(t)
	// The modes past the sixteenth hold 0.5% of the variance, so the score moves little.
	best := reference.Load(t).Groundwater.BestD
	var result *oed.Result
	heap := peakHeap(func() { result = run(t, firstStage(aquifer(t, "parameters.0.size=160", "truth=null"))) })
	stage := result.Stages[0]
	t.Logf("chose %.3f, %.4f in %.4f; %+v, %+v, %+v, %.0f MB, warnings %q", chosen(stage), stage.Score.Value, *stage.Score.Interval, *stage.Map, *stage.Surrogate, result.Cost, heap, result.Warnings)
	if math.Abs(stage.Score.Value-best.D) > 0.05 || floats.Distance(chosen(stage), best.Design, math.Inf(1)) > 0.07 {
		t.Fail()
	}
}
