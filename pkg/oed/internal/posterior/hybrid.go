package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// hybrid is the Posterior that particles and a map hold together.
type hybrid struct {
	transport
	cloud    smc.Cloud
	unmapped bool
	// smooth says that Condition has replaced the mixture by trains.
	smooth bool
}

func (p hybrid) State() State { return State{p.m, p.cloud, p.history.aside, p.unmapped} }

func (p hybrid) Weighted(ctx context.Context, env run.Env, with task.StandIns, n int) (Sample, error) {
	if p.unmapped {
		return sampleOf(p.cloud), nil
	}
	return p.transport.Weighted(ctx, env, with, n)
}

func sampleOf(c smc.Cloud) Sample {
	n := float64(c.Z.Rows)
	return Sample{
		Z: c.Z, W: slices.Repeat([]float64{1 / n}, c.Z.Rows), ESS: n, LogEvidence: c.LogEvidence,
		logLikelihood: c.LogLikelihood,
	}
}

// Condition moves the particles, and fits the map to them.
func (p hybrid) Condition(ctx context.Context, env run.Env, with task.StandIns, history History) (Posterior, error) {
	history, cloud, err := newMover(env, with, 0).follow(ctx, p.cloud, history, history.Rows.Rows-p.history.Rows.Rows)
	if err != nil {
		return nil, err
	}
	next := hybrid{transport: transport{history: history, plain: p.plain}, cloud: cloud}
	if !wantsTrains(env.Method) {
		if next.m = fitTo(sampleOf(cloud)); next.repaysTrains(env) {
			return next.smoothed(ctx, env, with)
		}
		return next, nil
	}
	if !slices.Equal(history.aside, p.history.aside) {
		p.m = nil
	}
	built, err := p.transport.Condition(ctx, env, with, history)
	if err == nil {
		next.m = built.State().Map
	}
	return next, err
}

// doubt returns how far the evidence of a sample may be from the particles' by chance. The loss of one
// of two equal modes shows as log 2.
func doubt(c smc.Cloud, s Sample) float64 {
	const least, perStep, standardErrors = 0.1, 4, 3
	return least + perStep*math.Sqrt(float64(max(c.Steps, 1))/float64(c.Z.Rows)) + standardErrors/math.Sqrt(s.ESS)
}

// Settle compares the two estimates of the evidence. Where they differ, new particles decide.
func (p hybrid) Settle(ctx context.Context, env run.Env, with task.StandIns) (_ Posterior, _ Sample, err error) {
	if with.Surrogate != nil {
		steps, before := p.cloud.Steps, p.history.aside
		if p.history, p.cloud, err = newMover(env, with, 1).follow(ctx, p.cloud, p.history, 0); err != nil {
			return nil, Sample{}, err
		}
		if p.cloud.Steps > 0 && !p.smooth && !wantsTrains(env.Method) || !slices.Equal(before, p.history.aside) {
			p.m, p.smooth = fitTo(sampleOf(p.cloud)), false
		}
		p.cloud.Steps += steps
	}
	best, err := p.improved(ctx, env, with)
	if err != nil {
		return nil, Sample{}, err
	}
	if p.outdoes(best) || math.Abs(best.LogEvidence-p.cloud.LogEvidence) > doubt(p.cloud, best.Sample) {
		return p.arbitrate(ctx, env, with, best)
	}
	return p.holding(best)
}

// outdoes reports whether the particles say more than a map's sample.
func (p hybrid) outdoes(m mapping) bool {
	const particlesPerSample = 8 // moves leave copies correlated
	return m.ESS*particlesPerSample < float64(p.cloud.Z.Rows)
}

// holding returns the posterior with a map, and the better of its sample and the particles.
func (p hybrid) holding(m mapping) (Posterior, Sample, error) {
	p.transport, p.unmapped = m.transport, p.unmapped || p.outdoes(m)
	if !p.unmapped {
		p.cloud.LogEvidence = m.LogEvidence // so that the particles' errors do not pile up
		return p, m.Sample, nil
	}
	s := sampleOf(p.cloud)
	s.Share, s.Hellinger = m.Share, m.Hellinger
	return p, s, nil
}

// arbitrate runs particles from the prior. An estimate of the evidence is low for what it has lost, and
// seldom much too high.
func (p hybrid) arbitrate(ctx context.Context, env run.Env, with task.StandIns, old mapping) (Posterior, Sample, error) {
	mover := newMover(env, with, 2)
	mover.factor = 2
	second, err := mover.fromPrior(ctx, p.history)
	if err != nil {
		return nil, Sample{}, err
	}
	first := p.cloud
	// Both clouds get their say in the map, whose weights then settle each mode's mass.
	both := dense.Stack(first.Z, second.Z)
	both = dense.Pick(both, rand.New(rand.NewPCG(mover.Seed, 0)).Perm(both.Rows))
	p.m, p.cloud = fitTo(sampleOf(smc.Cloud{Z: both})), second
	best, err := p.refitted(ctx, env, with)
	if err != nil {
		return nil, Sample{}, err
	}
	if old.better(best) {
		best = old
	}
	agrees := func(c smc.Cloud) bool { return math.Abs(best.LogEvidence-c.LogEvidence) <= doubt(c, best.Sample) }
	highest := max(first.LogEvidence, second.LogEvidence)
	switch {
	case p.outdoes(best):
	case agrees(second):
		return p.holding(best)
	case best.Share > doubtfulShare && (agrees(first) || best.LogEvidence > highest):
		// The weights vouch for all the mass that any particles found, so they make the new ones.
		picked := dense.Resample(best.W, first.Z.Rows)
		p.cloud = smc.Cloud{Z: dense.Pick(best.Z, picked), LogLikelihood: dense.Take(best.logLikelihood, picked)}
		return p.holding(best)
	}
	if math.Abs(first.LogEvidence-second.LogEvidence) > 2*doubt(second, sampleOf(first)) || best.LogEvidence > highest+doubt(second, best.Sample) {
		env.Warn("the posterior is doubtful, and may lack a mode: two runs of particles put the log evidence at %.2f and "+
			"%.2f, and the map at %.2f; narrow the priors, or compare runs with other seeds",
			first.LogEvidence, second.LogEvidence, best.LogEvidence)
	} else if k, gap := apart(first, second); gap > roughGap || second.Stuck {
		env.Warn("neither map nor particles follow the posterior well, so its figures are rough: two runs put %s %.2g "+
			"standard deviations apart; if the data fix only a combination of some parameters, make that a parameter",
			env.Problem.Parameters[k], gap)
	}
	if p.unmapped = true; first.LogEvidence > second.LogEvidence+doubt(second, sampleOf(first)) {
		p.cloud = first
	}
	return p.holding(best)
}

// roughGap is about twice the chance difference between the means of two well mixed clouds.
const roughGap = 0.1

// apart returns the coordinate whose mean or spread differs most between two clouds, and by how many
// standard deviations.
func apart(a, b smc.Cloud) (worst int, gap float64) {
	for k := range a.Z.Cols {
		meanA, sdA := stat.MeanStdDev(dense.Column(a.Z, k), nil)
		meanB, sdB := stat.MeanStdDev(dense.Column(b.Z, k), nil)
		if d := max(math.Abs(meanA-meanB), math.Abs(sdA-sdB)) / max(sdA, sdB); d > gap {
			worst, gap = k, d
		}
	}
	return worst, gap
}
