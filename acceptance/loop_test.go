package acceptance

import (
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const roughly = "method.precision=0.1"

// A resonance is examples/peak.yaml in an instrument's loop, with a truth from the prior.
type resonance struct {
	study    *oed.Study
	campaign *oed.Campaign
	rng      *rand.Rand
	truth    []float64
}

func lorentzian(x, x0 float64) float64 { return 1 / ((x-x0)*(x-x0)/0.01 + 1) }

func newResonance(tb testing.TB, seed uint64, sets ...string) *resonance {
	r := &resonance{study: load(tb, "peak", append(sets, "stages=open")...), rng: rand.New(rand.NewPCG(seed, 17))}
	r.study.Seed, r.truth = seed, []float64{2 + 2*r.rng.Float64(), -2000 + 1600*r.rng.Float64(), 5e4 + 1e3*r.rng.NormFloat64()}
	var err error
	if r.campaign, err = oed.NewCampaign(r.study, oed.Options{Executor: oed.NewLocal(r.study, 1)}); err != nil {
		tb.Fatal(err)
	}
	return r
}

func (r *resonance) tell(tb testing.TB, x, y float64) {
	experiments := []oed.Experiment{{Design: []float64{x}, Data: []float64{y}}}
	r.study.Measured = append(r.study.Measured, experiments)
	if err := r.campaign.Tell(experiments); err != nil {
		tb.Fatal(err)
	}
}

// step measures where the campaign asks.
func (r *resonance) step(tb testing.TB) (plan *oed.StageResult, x, y float64) {
	plan, err := r.campaign.Ask(tb.Context())
	if err != nil {
		tb.Fatal(err)
	}
	x = plan.Design[0][0].Value
	y = r.truth[2] + r.truth[1]*lorentzian(x, r.truth[0]) + 500*r.rng.NormFloat64()
	r.tell(tb, x, y)
	return plan, x, y
}

func (r *resonance) posterior(tb testing.TB) *oed.Posterior {
	p, err := r.campaign.Posterior(tb.Context())
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// An exactResonance is the posterior on a grid of x0 and a. Given those, b is Gaussian, with one variance for all.
type exactResonance struct {
	x0, a, weight, b []float64
	variance         float64
}

func newExactResonance() *exactResonance {
	const places, depths = 250, 16
	e := &exactResonance{variance: 1e6}
	for i := range places * depths {
		e.x0, e.a = append(e.x0, 2+2*(float64(i/depths)+0.5)/places), append(e.a, -2000+1600*(float64(i%depths)+0.5)/depths)
		e.weight, e.b = append(e.weight, 1.0/(places*depths)), append(e.b, 5e4)
	}
	return e
}

func (e *exactResonance) condition(x, y float64) {
	total := e.variance + 500*500
	for i := range e.weight {
		off := y - e.b[i] - e.a[i]*lorentzian(x, e.x0[i])
		e.weight[i] *= math.Exp(-off * off / 2 / total)
		e.b[i] += off * e.variance / total
	}
	floats.Scale(1/floats.Sum(e.weight), e.weight)
	e.variance *= 500 * 500 / total
}

// gain returns the entropy of the next reading, a mixture of Gaussians, less that of the noise.
func (e *exactResonance) gain(x float64) float64 {
	const cell, cells, low = 100.0, 240, 38_000
	var means [cells + 1]float64
	blur := 0.0
	for i, w := range e.weight {
		at := (e.b[i] + e.a[i]*lorentzian(x, e.x0[i]) - low) / cell
		j := int(at)
		f := at - float64(j)
		means[j], means[j+1], blur = means[j]+w*(1-f), means[j+1]+w*f, blur+w*f*(1-f)*cell*cell
	}
	variance, entropy := e.variance+500*500-blur, 0.0
	var bell [cells + 1]float64
	for j := range bell {
		bell[j] = math.Exp(-float64(j*j)*cell*cell/2/variance) / math.Sqrt(2*math.Pi*variance)
	}
	for k := 0; k < cells; k += 2 {
		density := 1e-300
		for j, w := range means {
			density += w * bell[max(j-k, k-j)]
		}
		entropy -= 2 * cell * density * math.Log(density)
	}
	return entropy - math.Log(500*math.Sqrt(2*math.Pi*math.E))
}

func (e *exactResonance) bestGain() (best float64) {
	for x := 1.5; x < 4.51; x += 0.02 {
		best = max(best, e.gain(x))
	}
	return best
}

func TestQuickLoopAgreesWithTheExactPosterior(t *testing.T) {
	const stages = 30
	runs := seeds(24, 200)
	ranks := mat.NewDense(runs, 3, nil)
	var chosen, best, held, mapped float64
	for i := range runs {
		r, exact := newResonance(t, uint64(i), roughly), newExactResonance()
		for k := range stages {
			plan, x, y := r.step(t)
			gain := exact.gain(x)
			if k%5 == i%5 {
				chosen, best = chosen+gain, best+exact.bestGain()
			}
			if holds(plan.Score, gain) {
				held++
			}
			if plan.Map != nil {
				mapped++
			}
			if exact.condition(x, y); width(plan.Score) > 0.2 {
				t.Errorf("run %d, stage %d: the interval is %v", i, k+1, *plan.Score.Interval)
			}
		}
		samples := r.posterior(t).Samples
		for k, truth := range r.truth {
			column := mat.Col(nil, k, samples)
			ranks.Set(i, k, float64(floats.Count(func(x float64) bool { return x < truth }, column))/float64(len(column)))
		}
	}
	n := float64(runs * stages)
	t.Logf("designs lose %.2f%% of the best gain; %.1f%% of the intervals hold; %.1f%% of the stages needed a map", 100*(1-chosen/best), 100*held/n, 100*mapped/n)
	if chosen < 0.97*best || held < 0.95*n {
		t.Fail()
	}
	checkRanks(t, &oed.Rehearsal{Runs: runs, Ranks: ranks})
}

func TestRehearsedQuickLoop(t *testing.T) {
	onlyInStudy(t)
	const runs = 200
	fast, usual := rehearse(t, load(t, "peak", roughly), runs), rehearse(t, load(t, "peak"), runs)
	if t.Logf("gains: quick %v, by default %v", fast.Gain, usual.Gain); fast.Gain.Value < 0.97*usual.Gain.Value {
		t.Fail()
	}
	checkRanks(t, fast)
}

func TestCampaignHasTheStagesOfRun(t *testing.T) {
	for sets, stages := range map[string]int{roughly: 25, "method.precision=0.05": 2} {
		r := newResonance(t, 3, sets)
		for range stages {
			r.step(t)
		}
		if _, err := r.campaign.Ask(t.Context()); err != nil {
			t.Fatal(err)
		}
		got, want := r.campaign.Result(), run(t, r.study)
		if got.State != oed.Waiting || len(got.Stages) != stages+1 || !reflect.DeepEqual(got.Stages, want.Stages) {
			t.Errorf("%s: the campaign is %s, and its %d stages are not those of Run", sets, got.State, len(got.Stages))
		}
	}
}

func TestQuickLoopSetsAsideAWrongReading(t *testing.T) {
	r := newResonance(t, 5, roughly)
	for range 200 {
		r.step(t)
	}
	before := r.posterior(t)
	r.tell(t, 1.5, r.truth[2]+8*500) // it would leave the weights even
	r.step(t)
	after := r.posterior(t)
	if want := []oed.Row{{Stage: 201, Row: 1}}; !reflect.DeepEqual(after.SetAside, want) || !strings.Contains(strings.Join(r.campaign.Warnings(), " "), "stage 201") {
		t.Errorf("set aside %v, with the warnings %q", after.SetAside, r.campaign.Warnings())
	}
	if moved := math.Abs(after.Mean[2].Value - before.Mean[2].Value); moved > 0.4*before.SD[2].Value {
		t.Errorf("b has moved by %.0f, and its sd was %.0f", moved, before.SD[2].Value)
	}
}
