package acceptance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file scores rehearsed campaigns against published policies. The scores use nothing of sonde.

// campaigns returns each run's rows of Experiments, without their run and stage.
func campaigns(r *oed.Rehearsal) (runs [][][]float64) {
	for i := range r.Experiments.RawMatrix().Rows {
		row := r.Experiments.RawRowView(i)
		if row[1] == 1 {
			runs = append(runs, nil)
		}
		runs[len(runs)-1] = append(runs[len(runs)-1], row[2:])
	}
	return runs
}

// expectedGains adds up what each binomial experiment was expected to gain when it was chosen, on equally likely
// nodes of the prior. By the chain rule that has the campaign's gain for its mean, with far less variance.
func expectedGains(run [][]float64, nodes [][]float64, trials int, success func(theta, row []float64) float64) (sum float64) {
	w, p := slices.Repeat([]float64{1 / float64(len(nodes))}, len(nodes)), make([]float64, len(nodes))
	ways := make([]float64, trials+1)
	for y := range ways {
		ways[y] = distuv.Binomial{N: float64(trials), P: 0.5}.LogProb(float64(y)) + float64(trials)*math.Ln2
	}
	logProbability := func(y int, logP, logQ float64) float64 { return ways[y] + float64(y)*logP + float64(trials-y)*logQ }
	for _, row := range run {
		marginal, seen := make([]float64, trials+1), int(row[len(row)-1])
		for i, theta := range nodes {
			if w[i] < 1e-14 {
				p[i] = 0
				continue
			}
			s := min(max(success(theta, row), 1e-300), 1-1e-16)
			logP, logQ := math.Log(s), math.Log1p(-s)
			for y := range marginal {
				l := logProbability(y, logP, logQ)
				joint := w[i] * math.Exp(l)
				marginal[y] += joint
				if sum += joint * l; y == seen {
					p[i] = joint
				}
			}
		}
		sum += stat.Entropy(marginal)
		floats.ScaleTo(w, 1/floats.Sum(p), p)
	}
	return sum
}

// beats checks a mean against a goal. Each run's controls have the mean 0, and take out the luck of its truth.
func beats(t *testing.T, r *oed.Rehearsal, goal float64, scores []float64, controls [][]float64) {
	t.Helper()
	n, k := len(scores), 1+len(controls[0])
	x := mat.NewDense(n, k, nil)
	for i, c := range controls {
		x.SetRow(i, append([]float64{1}, c...))
	}
	var fit, fitted mat.VecDense
	if err := fit.SolveVec(x, mat.NewVecDense(n, scores)); err != nil {
		t.Fatal(err)
	}
	fitted.MulVec(x, &fit)
	mean, se := fit.AtVec(0), floats.Distance(scores, fitted.RawVector().Data, 2)/math.Sqrt(float64((n-k)*(n-k)))
	t.Logf("%.3f ± %.3f over %d runs; the rehearsal says %.3f, fixed %.3f, random %.3f", mean, se, n, r.Gain, r.Fixed, r.Random)
	if *long && mean < goal || mean+3*se < goal { // a few runs can only refute the goal
		t.Errorf("that is below %g", goal)
	}
	if r.Gain.Interval[1] < mean-3*se {
		t.Error("the rehearsal's own gain is too low")
	}
}

// positiveNormal is a normal distribution that is cut off at 0.
type positiveNormal struct{ distuv.Normal }

func (d positiveNormal) quantile(u float64) float64 { return d.Quantile(d.CDF(0) + u*d.Survival(0)) }

// score returns the normal score of x.
func (d positiveNormal) score(x float64) float64 {
	return distuv.UnitNormal.Quantile((d.CDF(x) - d.CDF(0)) / d.Survival(0))
}

func TestRehearsedDeathTiesThePublishedPolicy(t *testing.T) {
	heavy(t)
	r, rate := rehearse(t, loadField(t, "death.yaml"), seeds(24, 1000)), positiveNormal{distuv.Normal{Mu: 1, Sigma: 1}}
	checkRanks(t, r)
	var nodes, controls [][]float64
	for i := range 2000 {
		nodes = append(nodes, []float64{rate.quantile((float64(i) + 0.5) / 2000)})
	}
	var scores []float64
	for _, run := range campaigns(r) {
		scores = append(scores, expectedGains(run, nodes, 50, func(theta, row []float64) float64 { return -math.Expm1(-theta[0] * row[1]) }))
		z := rate.score(run[0][0])
		controls = append(controls, []float64{z, z*z - 1})
	}
	beats(t, r, 2.11, scores, controls)
}

func TestRehearsedDiscountingBeatsThePublishedPolicy(t *testing.T) {
	heavy(t)
	const fine, coarse = 4000, 48
	r, alpha := rehearse(t, loadField(t, "discounting.yaml"), seeds(8, 1000)), positiveNormal{distuv.Normal{Sigma: 2}}
	checkRanks(t, r)
	var nodes, controls [][]float64
	for i := range fine * coarse { // a lattice, in which no two nodes share a k
		_, u := math.Modf((float64(i) + 0.5) * math.Phi)
		nodes = append(nodes, []float64{distuv.LogNormal{Mu: -4.25, Sigma: 1.5}.Quantile((float64(i) + 0.5) / fine / coarse), alpha.quantile(u)})
	}
	var scores []float64
	for _, run := range campaigns(r) {
		scores = append(scores, expectedGains(run, nodes, 1, func(theta, row []float64) float64 {
			return 0.01 + 0.98*distuv.UnitNormal.CDF((100/(1+theta[0]*row[2])-row[3])/theta[1])
		}))
		controls = append(controls, []float64{alpha.score(run[0][1])})
	}
	beats(t, r, 5.0, scores, controls)
}

// cesLimit is logit(1 - 2⁻²²).
const cesLimit = 15.249237734

// cesLogLikelihood takes ρ, three weights and u.
func cesLogLikelihood(theta []float64, run [][]float64) (sum float64) {
	utility := func(basket []float64) (u float64) {
		for k, x := range basket {
			u += theta[1+k] * math.Exp(theta[0]*math.Log(x))
		}
		return math.Exp(math.Log(u/floats.Sum(theta[1:4])) / theta[0])
	}
	for _, row := range run {
		a, b, y := row[5:8], row[8:11], row[11]
		d := distuv.Normal{Mu: theta[4] * (utility(a) - utility(b)), Sigma: 0.005 * theta[4] * (1 + floats.Distance(a, b, 2))}
		if math.Abs(y) < cesLimit {
			sum += d.LogProb(y)
		} else if r := (math.Copysign(1, y)*d.Mu - cesLimit) / d.Sigma; r > -30 {
			sum += math.Log(distuv.UnitNormal.CDF(r))
		} else {
			sum += distuv.UnitNormal.LogProb(r) - math.Log(-r)
		}
	}
	return sum
}

// cesEvidence returns the logarithm of a run's by tempered particles, with differential-evolution moves. They
// lie in the unit cube of ρ, two shares that break the weights off, and u.
func cesEvidence(run [][]float64, rng *rand.Rand) (logEvidence float64) {
	const n, moves = 400, 16
	type particle struct {
		u [4]float64
		l float64
	}
	at := func(u [4]float64) particle {
		if floats.Min(u[:]) <= 0 || floats.Max(u[:]) >= 1 {
			return particle{u, math.Inf(-1)}
		}
		rest := math.Sqrt(u[1])
		return particle{u, cesLogLikelihood([]float64{u[0], 1 - rest, rest * u[2], rest * (1 - u[2]), math.Exp(1 + 3*distuv.UnitNormal.Quantile(u[3]))}, run)}
	}
	cloud, w := make([]particle, n), make([]float64, n)
	for i := range cloud {
		cloud[i] = at([4]float64{rng.Float64(), rng.Float64(), rng.Float64(), rng.Float64()})
	}
	for beta := 0.0; beta < 1; {
		rise, logSum := 2*(1-beta), 0.0
		for enough := false; !enough; enough = floats.Dot(w, w) < 2.0/n {
			rise /= 2
			for i, p := range cloud {
				w[i] = rise * p.l
			}
			logSum = floats.LogSumExp(w)
			for i := range w {
				w[i] = math.Exp(w[i] - logSum)
			}
		}
		beta, logEvidence = beta+rise, logEvidence+logSum-math.Log(n)
		old, pick := slices.Clone(cloud), distuv.NewCategorical(w, rng)
		for i := range cloud {
			cloud[i] = old[int(pick.Rand())]
		}
		for i := range n * moves {
			p, a, b, length := cloud[i%n], cloud[rng.IntN(n)], cloud[rng.IntN(n)], math.Pow(30, -rng.Float64())
			for k := range p.u {
				p.u[k] += length * (a.u[k] - b.u[k])
			}
			if p = at(p.u); rng.ExpFloat64() > beta*(cloud[i%n].l-p.l) {
				cloud[i%n] = p
			}
		}
	}
	return logEvidence
}

// By Jensen's inequality, the mean likelihood of the contrasts in place of their sum can only lower the sPCE.
func TestRehearsedCESBeatsThePublishedPolicy(t *testing.T) {
	onlyInStudy(t)
	const contrasts = 1e9
	r, rng := rehearse(t, loadField(t, "ces.yaml"), seeds(4, 100)), rand.New(rand.NewPCG(1, 1))
	checkRanks(t, r)
	var scores []float64
	var controls [][]float64
	for _, run := range campaigns(r) {
		gain := cesLogLikelihood(run[0][:5], run) - cesEvidence(run, rng)
		scores, controls = append(scores, math.Log(contrasts+1)-math.Log1p(contrasts*math.Exp(-gain))), append(controls, nil)
	}
	beats(t, r, 15.8, scores, controls)
}
