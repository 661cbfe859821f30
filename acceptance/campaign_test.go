package acceptance

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func rehearse(tb testing.TB, s *oed.Study, runs int) *oed.Rehearsal {
	tb.Helper()
	r, err := oed.Rehearse(tb.Context(), s, runs, oed.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// Swapping the two sources changes neither prior nor likelihood, so each side of a mirror has half the mass.
func TestMirrorModesKeepTheirMass(t *testing.T) {
	heavy(t)
	worst := 0.0
	for seed := range uint64(seeds(1, 50)) {
		s, rng := load(t, "sources"), rand.New(rand.NewPCG(seed, 13))
		s.Seed, s.Truth = seed+1, []float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		result := run(t, s)
		for k, stage := range result.Stages {
			samples, side := stage.Posterior.Samples, 0.0
			n, _ := samples.Dims()
			for i := range n {
				if p := samples.RawRowView(i); (p[0]-p[2])*(s.Truth[0]-s.Truth[2])+(p[1]-p[3])*(s.Truth[1]-s.Truth[3]) > 0 {
					side += 1 / float64(n)
				}
			}
			if worst = max(worst, math.Abs(side-0.5)); math.Abs(side-0.5) > 0.1 {
				t.Errorf("seed %d, stage %d: one mode has %.3f of the mass", s.Seed, k+1, side)
			}
		}
		if len(result.Warnings) > 0 {
			t.Logf("seed %d: %q", s.Seed, result.Warnings)
		}
	}
	t.Logf("a mode's mass is off by at most %.3f", worst)
}

// checkRanks applies the Kolmogorov-Smirnov test to each parameter, at a level of 1% for all together.
func checkRanks(t *testing.T, r *oed.Rehearsal) {
	t.Helper()
	n, parameters := r.Ranks.Dims()
	allowed := math.Sqrt(math.Log(2*float64(parameters)/0.01) / 2 / float64(n))
	for k := range parameters {
		distance := 0.0
		for i, rank := range slices.Sorted(slices.Values(mat.Col(nil, k, r.Ranks))) {
			distance = max(distance, rank-float64(i)/float64(n), float64(i+1)/float64(n)-rank)
		}
		if t.Logf("parameter %d: ranks are %.3f from uniform, of %.3f allowed", k+1, distance, allowed); distance > allowed {
			t.Fail()
		}
	}
	if n != r.Runs || len(r.Warnings) > 0 {
		t.Errorf("%d of %d runs are whole; warnings %q", n, r.Runs, r.Warnings)
	}
}

func TestRehearsedSourcesBeatThePublishedPolicies(t *testing.T) {
	heavy(t)
	const goal, stages = 20.1, 30
	r, rng := rehearse(t, load(t, "sources"), seeds(8, 400)), rand.New(rand.NewPCG(1, 1))
	checkRanks(t, r)
	var terms []float64
	for i := range r.Runs {
		var soundings []sounding
		for j := range stages {
			row := r.Experiments.RawRowView(i*stages + j)
			soundings = append(soundings, sounding{row[6], row[7], math.Log(row[8])})
		}
		terms = append(terms, sPCE(soundings, r.Experiments.RawRowView(i * stages)[2:6], 1e9, rng))
	}
	mean, sd := stat.MeanStdDev(terms, nil)
	se := stat.StdErr(sd, float64(r.Runs))
	t.Logf("sPCE %.2f ± %.2f; gain %.2f, fixed %.2f, random %.2f", mean, se, r.Gain, r.Fixed, r.Random)
	if *long && mean < goal || mean+3*se < goal { // a few runs can only refute the goal
		t.Errorf("the sPCE is below %g", goal)
	}
	if r.Gain.Interval[1] < mean-3*se {
		t.Error("the gain is below its lower bound")
	}
}

func TestRehearsedSEIRHasUniformRanks(t *testing.T) {
	heavy(t)
	r := rehearse(t, load(t, "seir"), seeds(8, 200))
	checkRanks(t, r)
	t.Logf("gain %.2f, fixed %.2f, random %.2f", r.Gain, r.Fixed, r.Random)
}

// On a linear model the posterior's spread does not depend on the data, and the gain has a closed form.
func TestRehearsalMeetsTheClosedForm(t *testing.T) {
	const stages = 3
	s := load(t, "poisson-1d", "stages=3")
	r := rehearse(t, s, seeds(48, 400))
	checkRanks(t, r)
	information := mat.NewSymDense(2, []float64{1, 0, 0, 1})
	for k, stage := range r.ByStage {
		g := rod(r.Experiments.At(k, 4))
		information.SymRankOne(information, 100, mat.NewVecDense(2, g[:]))
		want, margin := math.Log(mat.Det(information))/2, stage.Gain.Interval[1]-stage.Gain.Value
		if math.Abs(stage.Gain.Value-want) > 1.5*margin+0.02 {
			t.Errorf("stage %d gains %.3f, not %.3f", k+1, stage.Gain, want)
		}
	}
	if len(r.ByStage) != stages || r.Random.Value >= r.Gain.Value {
		t.Errorf("%d stages; random designs gain %.3f, and chosen ones %.3f", len(r.ByStage), r.Random, r.Gain)
	}
}

func TestThreadsDoNotChangeACampaign(t *testing.T) {
	s := load(t, "sources", "stages=4", fmt.Sprint("method.precision=", quick))
	var last []oed.Values
	var gains []oed.Mean
	for _, threads := range []int{1, 3} {
		options := oed.Options{Executor: oed.NewLocal(s, threads)}
		result, err := oed.Run(t.Context(), s, options)
		if err != nil {
			t.Fatal(err)
		}
		r, err := oed.Rehearse(t.Context(), s, 3, options)
		if err != nil {
			t.Fatal(err)
		}
		last, gains = append(last, result.Stages[3].Posterior.SD), append(gains, r.Gain)
	}
	if !slices.Equal(last[0].Floats(), last[1].Floats()) || gains[0] != gains[1] {
		t.Errorf("deviations %v, and gains %v", last, gains)
	}
}

// A meter adds up what its requests claim, as the metrics do.
type meter struct {
	oed.Executor
	evaluations atomic.Int64
}

func (m *meter) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	m.evaluations.Add(req.DensityEvaluations())
	return m.Executor.Do(ctx, req)
}

func TestRequestsAddUpToTheCost(t *testing.T) {
	s := load(t, "sources", "stages=2", "method.precision=0.2")
	m := &meter{Executor: oed.NewLocal(s, 0)}
	result, err := oed.Run(t.Context(), s, oed.Options{Executor: m})
	if err != nil || result.Cost.DensityEvaluations != m.evaluations.Load() {
		t.Errorf("%+v, but the requests claim %d; %v", result, m.evaluations.Load(), err)
	}
}
