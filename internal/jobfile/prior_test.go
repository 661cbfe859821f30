package jobfile

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// stored loads the small job with overrides, and returns it as a worker would get it.
func stored(t *testing.T, sets ...string) oed.Study {
	t.Helper()
	job, err := Decode(loadText(t, small, sets...).Canonical())
	if err != nil {
		t.Fatal(err)
	}
	return job.Study
}

func TestPriors(t *testing.T) {
	for text, want := range map[string]oed.Prior{
		"{lognormal: {mu: -1, sigma: 2}}":               oed.LogNormal{Mu: -1, Sigma: 2},
		"{loguniform: [1e-9, 1e6]}":                     oed.LogUniform{Low: 1e-9, High: 1e6},
		"{truncated_normal: {mean: 1, sd: 2, low: 0}}":  oed.TruncatedNormal{Mean: 1, SD: 2, Low: 0, High: math.Inf(1)},
		"{truncated_normal: {mean: 1, sd: 2, high: 3}}": oed.TruncatedNormal{Mean: 1, SD: 2, Low: math.Inf(-1), High: 3},
		"{beta: {alpha: 2, beta: 5}}":                   oed.Beta{Alpha: 2, Beta: 5, High: 1},
		"{beta: {alpha: 2, beta: 5, low: -1, high: 3}}": oed.Beta{Alpha: 2, Beta: 5, Low: -1, High: 3},
		"{gamma: {shape: 2, scale: 4}}":                 oed.Gamma{Shape: 2, Scale: 4},
		"{gamma: {shape: 2, rate: 4}}":                  oed.Gamma{Shape: 2, Scale: 0.25},
		"{normal: {mean: [1, 2], sd: 3}}":               oed.Normal{Mean: 2, SD: 3},
	} {
		equal(t, stored(t, "parameters.a.prior="+text, "truth={a: [1e-9, 1]}").Parameters[1].Prior, want)
	}
}

func TestCorrelations(t *testing.T) {
	for _, normal := range []string{"covariance: [[4, 3], [3, 9]]", "sd: [2, 3], correlation: 0.5", "sd: [2, 3], correlation: [[1, 0.5], [0.5, 1]]"} {
		s := stored(t, "parameters=[{name: b, prior: {uniform: [0, 1]}}, {name: a, size: 2, prior: {normal: {mean: 1, "+normal+"}}}]")
		equal(t, s.PriorCorrelation, [][]float64{{1, 0, 0}, {0, 1, 0.5}, {0, 0.5, 1}})
		equal(t, s.Parameters[2].Prior, oed.Prior(oed.Normal{Mean: 1, SD: 3}))
	}
	s := stored(t, "prior_correlation=-0.25", "observations.y.size=2", "model.formula={y1: a1, y2: a2}", "noise_correlation=[[1, 0.8], [0.8, 1]]")
	equal(t, s.PriorCorrelation, [][]float64{{1, -0.25}, {-0.25, 1}})
	equal(t, s.NoiseCorrelation, [][]float64{{1, 0.8}, {0.8, 1}})
}

func TestNoise(t *testing.T) {
	noise := func(text string) oed.Noise { return stored(t, "observations.y.noise="+text).Observations[0].Noise }
	equal(t, noise("{sd: 1, relative: 0.1}"), oed.Noise{SD: 1, Relative: 0.1})
	equal(t, noise("{relative: 0.1}"), oed.Noise{Relative: 0.1})
	equal(t, noise("{log_sd: 0.2}"), oed.Noise{SD: 0.2, Log: true})
	equal(t, noise("{sd: 0.5 + x^2}").SDAt([]float64{1.5}), 2.75)
}

func TestBadPriorsAndNoise(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "job.yaml", small)
	write(t, "d.csv", "x,y\n1,2\n\n1,-2\n")
	const prior, noise = "parameters.a.prior=", "observations.y.noise="
	for want, sets := range map[string][]string{
		"loguniform: a log-uniform prior needs":    {prior + "{loguniform: [0, 1]}"},
		"gamma: needs either scale or rate":        {prior + "{gamma: {shape: 1, scale: 1, rate: 1}}"},
		"mean: must have 2 entries, not 3":         {prior + "{normal: {mean: [1, 2, 3], sd: 1}}"},
		"covariance: row 2 has the variance 0":     {prior + "{normal: {mean: 0, covariance: [[1, 0], [0, 0]]}}"},
		"covariance: says what sd":                 {prior + "{normal: {mean: 0, sd: 1, covariance: [[1, 0], [0, 1]]}}"},
		"has a correlation too":                    {prior + "{normal: {mean: 0, sd: 1, correlation: 0.1}}", "prior_correlation=0.1"},
		"row 1, column 2 differs from row 2":       {"prior_correlation=[[1, 0.1], [0.2, 1]]"},
		"is a correlation of 1":                    {"prior_correlation=1"},
		"not positive definite":                    {"parameters.a.size=3", "prior_correlation=-0.6"},
		"noise_correlation: there is only one":     {"noise_correlation=0.5"},
		"truth.a1: 0 is outside the prior":         {prior + "{lognormal: {mu: 0, sigma: 1}}", "truth={a: [0, 1]}"},
		"log_sd: does not go with sd":              {noise + "{sd: 1, log_sd: 1}"},
		"sd: neither a number nor an expression":   {noise + "{sd: b1}"},
		"noise: observation y needs a noise sd":    {noise + "{sd: x}"},
		"csv:4: y is -2, but its noise is in the":  {noise + "{log_sd: 1}", "data=d.csv"},
		"data.0: y is 0, but its noise is in the ": {noise + "{log_sd: 1}", "data=[{x: 1, y: 0}]"},
	} {
		_, err := Load("job.yaml", sets)
		wantError(t, err, "…"+want)
	}
}
