package acceptance

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sort"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/internal/studytest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file judges the aquifer of 1,000 modes by long runs that use only its model.

var cells = flag.Int("cells", 16, "cells along a side of the rough aquifer")

const roughModes, roughSD = 1000, 0.03

func roughAquifer(tb testing.TB, sets ...string) *oed.Study {
	s := load(tb, "aquifer", append(sets, fmt.Sprint("model.options.cells=", *cells))...)
	s.Truth = standardNormals(len(s.Parameters), 1)
	return s
}

// onEveryCore calls f for each number below n.
func onEveryCore(n int, f func(i int)) {
	var group sync.WaitGroup
	cores := runtime.GOMAXPROCS(0)
	for first := range cores {
		group.Go(func() {
			for i := first; i < n; i += cores {
				f(i)
			}
		})
	}
	group.Wait()
}

// heads returns the function that gives those at the wells of some stages, in units of the noise.
func heads(tb testing.TB, s *oed.Study, stages []oed.StageResult) func(params []float64) []float64 {
	var designs [][]float64
	var columns []int
	for k, stage := range stages {
		designs = append(designs, chosen(stage))
		for _, o := range studytest.Selected(s, stage) {
			columns = append(columns, k*len(s.Observations)+o)
		}
	}
	return func(params []float64) (read []float64) {
		all := make([]float64, len(stages)*len(s.Observations))
		if err := s.Model.(forward.Sweeper).Sweep(tb.Context(), designs, params, slices.Collect(slices.Chunk(all, len(s.Observations)))); err != nil {
			tb.Error(err)
		}
		for _, column := range columns {
			read = append(read, all[column]/roughSD)
		}
		return read
	}
}

// pooledGain returns the nested bounds of Foster et al. (2020) on a pool of solves of the prior, and their standard error.
func pooledGain(predict func(params []float64) []float64, size int) (lower, upper, standardError float64) {
	const reach = 7 // noise standard deviations, past which a point adds nothing
	pool := make([][]float64, size)
	onEveryCore(size, func(i int) { pool[i] = predict(standardNormals(roughModes, uint64(1000+i))) })
	wells := len(pool[0])
	level := func(x []float64) float64 { return floats.Sum(x) / math.Sqrt(float64(wells)) }
	slices.SortFunc(pool, func(a, b []float64) int { return cmp.Compare(level(a), level(b)) })
	flat, stride := slices.Concat(pool...), max(size/25000, 2)
	from := func(x float64) int { return sort.Search(size, func(j int) bool { return level(pool[j]) >= x }) }
	lowers, uppers := make([]float64, size/stride), make([]float64, size/stride)
	onEveryCore(len(lowers), func(k int) {
		y := standardNormals(wells, uint64(1000+size+k))
		own, others := math.Exp(-floats.Dot(y, y)/2), 0.0
		floats.Add(y, pool[stride*k])
		for j, last := from(level(y)-reach), from(level(y)+reach); j < last; j++ {
			squared := 0.0
			for o, p := range flat[j*wells:][:wells] {
				squared += (p - y[o]) * (p - y[o])
			}
			if j != stride*k && squared < reach*reach {
				others += math.Exp(-squared / 2)
			}
		}
		lowers[k], uppers[k] = math.Log(own*float64(size)/(own+others)), math.Log(own*float64(size-1)/(others+math.Exp(-reach*reach/2)))
	})
	upper, sd := stat.MeanStdDev(uppers, nil)
	return stat.Mean(lowers, nil), upper, sd / math.Sqrt(float64(len(uppers)))
}

func TestAquiferFirstStage(t *testing.T) {
	heavy(t)
	s := firstStage(roughAquifer(t))
	r := run(t, s)
	stage := r.Stages[0]
	t.Logf("%.3f in %.3f at %v and %v, on %d solves", stage.Score.Value, *stage.Score.Interval, chosen(stage), stage.Selected, r.Cost.Solves)
	if stage.Score.Value < 7.07 || width(stage.Score) >= 0.1 || len(r.Warnings) > 0 {
		t.Errorf("that is too low or too wide, or warns: %q", r.Warnings)
	}
	lower, upper, se := pooledGain(heads(t, s, r.Stages), seeds(8000, 6400000 / *cells))
	t.Logf("a pool has it from %.3f to %.3f, ± %.3f", lower, upper, se)
	if stage.Score.Interval[1] < lower-2*se || stage.Score.Interval[0] > upper+2*se {
		t.Error("the pool refutes the interval")
	}
}

// metropolis returns each parameter's mean and standard deviation after a result's stages. Its moves are
// preconditioned Crank-Nicolson ones about a Gaussian approximation (Pinski et al., 2015), which sets only their speed.
func metropolis(tb testing.TB, s *oed.Study, stages []oed.StageResult, steps int) (mean, sd []float64) {
	const chains, step = 4, 0.35
	centre := stages[len(stages)-1].Posterior.Mean.Floats()
	predict := heads(tb, s, stages)
	var slopes, data []float64
	for _, stage := range stages {
		wells := studytest.Selected(s, stage)
		rows := make([]float64, len(wells)*roughModes)
		if err := s.Model.(forward.Differentiator).Gradients(tb.Context(), chosen(stage), centre, wells, slices.Collect(slices.Chunk(rows, roughModes))); err != nil {
			tb.Fatal(err)
		}
		slopes, data = append(slopes, rows...), append(data, slices.DeleteFunc(stage.Data[0].Floats(), math.IsNaN)...)
	}
	floats.Scale(1/roughSD, data)
	var svd mat.SVD
	var v mat.Dense
	svd.Factorize(mat.NewDense(len(slopes)/roughModes, roughModes, slopes), mat.SVDThinV)
	svd.VTo(&v)
	directions, sizes := mat.DenseCopyOf(v.T()), svd.Values(nil)
	at := func(x []float64) (params []float64, logRatio float64) {
		params = floats.AddTo(make([]float64, roughModes), centre, x)
		for k, size := range sizes {
			along := directions.RawRowView(k)
			floats.AddScaled(params, floats.Dot(along, x)*(1/math.Hypot(1, size/roughSD)-1), along)
		}
		misfit := floats.Distance(data, predict(params), 2)
		return params, (floats.Dot(x, x) - floats.Dot(params, params) - misfit*misfit) / 2
	}
	sums, squares, each := mat.NewDense(chains, roughModes, nil), mat.NewDense(chains, roughModes, nil), steps/chains
	onEveryCore(chains, func(c int) {
		rng, x := rand.New(rand.NewPCG(uint64(c), 2)), make([]float64, roughModes)
		params, logRatio := at(x)
		for i := -each / 20; i < each; i++ {
			trial := floats.ScaleTo(make([]float64, roughModes), math.Sqrt(1-step*step), x)
			floats.AddScaled(trial, step, standardNormals(roughModes, rng.Uint64()))
			if p, l := at(trial); rng.ExpFloat64() > logRatio-l {
				x, params, logRatio = trial, p, l
			}
			for k := 0; i >= 0 && k < roughModes; k++ {
				sums.RawRowView(c)[k] += params[k] / float64(each)
				squares.RawRowView(c)[k] += params[k] * params[k] / float64(each)
			}
		}
	})
	scatter := 0.0
	for k := range roughModes {
		m, spread := stat.MeanStdDev(mat.Col(nil, k, sums), nil)
		mean, sd = append(mean, m), append(sd, math.Sqrt(stat.Mean(mat.Col(nil, k, squares), nil)-m*m))
		scatter += spread * spread / (sd[k] * sd[k]) / chains / roughModes
	}
	tb.Logf("the chains' means are good to %.3f standard deviations", math.Sqrt(scatter))
	return mean, sd
}

// momentErrors returns those of the means and of the standard deviations, in standard deviations.
func momentErrors(p *oed.Posterior, mean, sd []float64) (ofMeans, ofSDs []float64) {
	for k := range mean {
		ofMeans, ofSDs = append(ofMeans, (p.Mean[k].Value-mean[k])/sd[k]), append(ofSDs, p.SD[k].Value/sd[k]-1)
	}
	return ofMeans, ofSDs
}

func rootMeanSquare(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(len(x))) }

func TestAquiferPosteriorMeetsMetropolis(t *testing.T) {
	onlyInStudy(t)
	s := roughAquifer(t)
	r := run(t, s)
	if t.Logf("%+v %q", r.Cost, r.Warnings); r.Cost.Solves > 20000 {
		t.Error("that is too many solves")
	}
	mean, sd := metropolis(t, s, r.Stages, 1200000)
	ofMeans, ofSDs := momentErrors(r.Stages[2].Posterior, mean, sd)
	worstMean, worstSD := floats.Norm(ofMeans, math.Inf(1)), floats.Norm(ofSDs, math.Inf(1))
	t.Logf("means are off by %.3f and at worst %.3f, sds by %.3f and %.3f", rootMeanSquare(ofMeans), worstMean, rootMeanSquare(ofSDs), worstSD)
	if max(worstMean, worstSD) > 0.1 {
		t.Error("that is more than 0.1 standard deviations")
	}
}

// BenchmarkTrainsOnTheAquifer finds the first posterior with tensor trains in the subspace, and without, on equal
// budgets. Errors are those of the means against a long chain, in standard deviations.
func BenchmarkTrainsOnTheAquifer(b *testing.B) {
	s := roughAquifer(b, "stages=1")
	stages := run(b, s).Stages
	mean, sd := metropolis(b, s, stages, 200000)
	for name, sets := range map[string][]string{"without": nil, "trains": {"method.hellinger=0.1"}} {
		b.Run(name, func(b *testing.B) {
			s := roughAquifer(b, sets...)
			s.Truth, s.Data = nil, []oed.Experiment{{Design: chosen(stages[0]), Data: stages[0].Data[0].Floats()}}
			for b.Loop() {
				got := infer(b, s, oed.Sampling{}, oed.Options{})
				ofMeans, _ := momentErrors(&got.Posterior, mean, sd)
				b.ReportMetric(rootMeanSquare(ofMeans), "error")
				b.ReportMetric(got.Posterior.ESS, "effective-share")
				b.ReportMetric(float64(got.Cost.Solves), "solves")
				b.ReportMetric(float64(got.Cost.Derivatives), "derivatives")
			}
		})
	}
}
