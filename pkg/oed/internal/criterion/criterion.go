// Package criterion says what makes a design good, and how samples of the posterior add up to that.
//
// The estimators and the search see only the [Criterion] interface. "The paper" is Koval, Herzog
// and Scheichl, arXiv 2401.07971, and docs/mathematics.md derives the bounds.
package criterion

import (
	"math"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A Criterion is the expectation, over data, of some function of the posterior.
type Criterion interface {
	// Name is the criterion's name in a job.
	Name() string
	// Given returns the criterion for a stage before which its Goal has the values that draw
	// returns. Stake, Gain, Shrinkage and SurrogateEffect need that.
	Given(draw func() dense.Matrix) Criterion

	// Merit returns a score on a scale where higher is better, and where a step of 0.01 means
	// the same for every criterion.
	Merit(score float64) float64
	// Unit returns the size against which errors of a score are judged.
	Unit(score float64) float64
	// Stake is like Unit, but for differences between designs.
	Stake(score float64) float64
	// Gain returns what an experiment with that score adds to what is known.
	Gain(score float64) float64
	// Shrinkage returns about the factor by which it divides the standard deviation of the Goal.
	Shrinkage(score float64) float64
	// Futile reports whether a score means that the experiment teaches nothing.
	Futile(score float64) bool

	// Sampling says how to spend samples on the criterion.
	Sampling() Sampling
	// Statistics returns a function that gives, for each row of z, what an inner sample adds up.
	// The first column is 1, or all is 0 where the Goal has no value. One
	// function must serve all samples that are added together.
	Statistics() func(z dense.Matrix) dense.Matrix
	// Bounds returns one outer sample's term of the nested estimate.
	Bounds(Inner) Bracket
	// OnOutcomes returns the score of an experiment whose outcomes are listed. sums has the expected
	// statistics of each in a column, and information is their mutual information with the parameters.
	OnOutcomes(sums dense.Matrix, information float64) float64
	// FromMap returns the paper's estimator, which takes the map for the true density.
	FromMap(MapSamples) func(given []float64) float64
	// Gaussian returns a function that gives the mean score of n Gaussian posteriors from their precisions,
	// in the reference coordinates of the stage's prior. sensitivities gives the Goal's gradients there.
	Gaussian(n int, sensitivities func() dense.Matrix) func(*dense.Precisions) float64
	// Loss picks the part of a bracket that shows what a wrong posterior costs.
	Loss(Bracket) float64
	// SurrogateEffect returns what to add to a score that was computed on a surrogate.
	SurrogateEffect(score float64, check SurrogateCheck) Bracket
}

// A Goal is what a study is meant to learn.
type Goal struct {
	// Values gives it for each row of z.
	Values func(z dense.Matrix) dense.Matrix
	// Partial says that it is less than all parameters.
	Partial bool
}

// Named returns the criterion of that name for a goal, or nil.
func Named(name string, goal Goal) Criterion {
	var gain Criterion = informationGain{}
	if goal.Partial {
		gain = targetGain{}
	}
	for _, c := range []Criterion{gain, posteriorTrace{values: goal.Values}} {
		if c.Name() == name {
			return c
		}
	}
	return nil
}

// Sampling is the shape of a first estimate.
type Sampling struct {
	// Groups counts independent groups, each of Outer samples.
	Groups, Outer int
	// Conditional says that FromMap draws inner samples for each data set.
	Conditional bool
	// Controlled says that control variates for the information gain fit the criterion.
	Controlled bool
	// Marginal says that the other parameters must be integrated out of the likelihood. Neither FromMap nor
	// OnOutcomes can do that.
	Marginal bool
}

// A Bracket estimates a criterion from finitely many inner samples. In expectation, Lower and
// Upper lie on either side of the truth.
type Bracket struct {
	Value, Lower, Upper float64
	// Starved is the share of outer samples whose inner samples all but missed the posterior.
	Starved float64
}

// Add adds w times c to b.
func (b *Bracket) Add(w float64, c Bracket) {
	b.Value += w * c.Value
	b.Lower += w * c.Lower
	b.Upper += w * c.Upper
	b.Starved += w * c.Starved
}

// AddTerm adds c to b, or for a negative sign subtracts it, so that the bounds still hold.
func (b *Bracket) AddTerm(sign float64, c Bracket) {
	if sign < 0 {
		c.Value, c.Lower, c.Upper = -c.Value, -c.Upper, -c.Lower
	}
	starved := max(b.Starved, c.Starved)
	b.Add(1, c)
	b.Starved = starved
}

// Widen moves both bounds outwards.
func (b *Bracket) Widen(by float64) { b.Add(by, Bracket{Lower: -1, Upper: 1}) }

// Inner sums up the inner samples of one outer sample. Their importance weights are
// prior × likelihood / proposal, over the likelihood of the outer sample itself.
//
// Leaving the outer sample out of the sums gives an upper bound on the criterion. Counting it in
// gives a lower one, because it is then one of the draws, and nothing tells which.
type Inner struct {
	// A and B are the weighted sums of the statistics over two halves of Count samples.
	A, B  []float64
	Count int
	// Own holds the statistics of the outer sample, and LogOwn the logarithm of the weight that
	// it would have among the inner ones.
	Own    []float64
	LogOwn float64
	// LogGrowth is the logarithm of the factor by which it would raise the count: log(1 + 1/Count),
	// unless samples of several proposals are mixed.
	LogGrowth float64
}

// odds returns the sum of the inner weights, and the log odds and the share that the outer
// sample has against it.
func (s Inner) odds() (sum, logOdds, share float64) {
	sum = s.A[0] + s.B[0]
	logOdds = s.LogOwn - math.Log(sum)
	return sum, logOdds, 1 / (1 + math.Exp(-logOdds))
}

// starved is 1 if the outer sample outweighs all its inner samples together.
func starved(share float64) float64 {
	if share > 0.5 {
		return 1
	}
	return 0
}

// MapSamples describes samples of a map of (design, data, parameters).
type MapSamples struct {
	Map *dirt.Map
	// Parameters counts the map's last variables, v. LogPrior returns their density under the
	// stage's prior, and Standard their standard normal coordinates.
	Parameters int
	LogPrior   func(v dense.Matrix) []float64
	Standard   func(v dense.Matrix) dense.Matrix
	// Outer counts data sets, and Inner the conditional samples of each.
	Outer, Inner int
	Seed         uint64
}

// A SurrogateCheck is what fresh true solves at a design showed.
//
// Let data come from the true model while the posterior is still the surrogate's. The criterion
// then gets worse than the true one, by an amount that the Kullback-Leibler divergence between
// true and surrogate data bounds.
type SurrogateCheck struct {
	// Change is that of the Loss under true data, give or take Margin.
	Change, Margin float64
	// Divergence is the measured divergence, and Worst the most that it may well be.
	Divergence, Worst float64
}
