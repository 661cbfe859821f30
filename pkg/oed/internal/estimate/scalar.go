package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Scalar scores single experiments with one observation, on weighted particles and with no nesting. Its
// scores are a little low, since so many particles tell less than the posterior that they stand for.
type Scalar struct {
	evaluator *evaluate.Evaluator
	criterion criterion.Criterion
	samples   *evaluate.Samples
	// statistics has a row for each particle, times its weight.
	statistics dense.Matrix
	// column holds the predictions of one design.
	column []float64
	// Entropy is the largest, in nats, of any design's outcomes so far. It is +Inf if they were too many.
	Entropy float64
}

// NewScalar returns the scorer for a problem whose noise is enumerable.
func NewScalar(e *evaluate.Evaluator, c criterion.Criterion, z dense.Matrix, w []float64) *Scalar {
	s := &Scalar{evaluator: e, criterion: c, samples: e.Samples(z), statistics: c.Statistics()(z), column: make([]float64, z.Rows)}
	for i, weight := range w {
		floats.Scale(weight, dense.Row(s.statistics, i))
	}
	return s
}

// score returns that of the particles from one up to another. It is NaN if the model failed at all, or
// if the outcomes are too many.
func (s *Scalar) score(design, predicted []float64, from, to int) float64 {
	predicted = predicted[from:to]
	outcomes, ok := s.evaluator.Problem.Noise.Outcomes(design, predicted, dense.Rows(s.statistics, from, to))
	if !ok {
		if dense.Finite(predicted) {
			s.Entropy = math.Inf(1)
		}
		return math.NaN()
	}
	entropy := dense.Entropy(dense.Row(outcomes.Sums, 0))
	s.Entropy = max(s.Entropy, entropy)
	return s.criterion.OnOutcomes(outcomes.Sums, entropy+outcomes.Offset)
}

// designsAtOnce keeps the predictions of one call in cache.
const designsAtOnce = 16

// each calls visit with each design's predictions, which it must not keep.
func (s *Scalar) each(designs [][]float64, visit func(i int, predicted []float64)) {
	for first := 0; first < len(designs) && !s.evaluator.Stopped(); first += designsAtOnce {
		some := designs[first:min(first+designsAtOnce, len(designs))]
		predicted := s.evaluator.Problem.Noise.Narrowed(s.samples.PredictBriefly(slices.Concat(some...)))
		for j := range some {
			for i := range s.column {
				s.column[i] = predicted.Data[i*predicted.Stride+j]
			}
			visit(first+j, s.column)
		}
	}
}

// Scores returns the criterion's value for each design.
func (s *Scalar) Scores(ctx context.Context, designs [][]float64) ([]float64, error) {
	scores := make([]float64, len(designs))
	s.each(designs, func(i int, predicted []float64) { scores[i] = s.score(designs[i], predicted, 0, s.samples.Z.Rows) })
	return scores, ctx.Err()
}

// The scores of scalarParts parts of the particles show the sampling error.
const scalarParts, scalarWidening = 8, 1.25

// Interval returns a design's score with its 95% interval, for particles in random order. The bias is that of
// scalarScorer. The margin is widened, since moves leave copies correlated and earlier weights have erred too.
func (s *Scalar) Interval(design []float64) (b criterion.Bracket) {
	n := s.samples.Z.Rows
	s.each([][]float64{design}, func(_ int, predicted []float64) {
		var parts []float64
		for k := range scalarParts {
			parts = append(parts, s.score(design, predicted, k*n/scalarParts, (k+1)*n/scalarParts))
		}
		b = s.bracket(design, predicted)
		margin := scalarWidening*Margin(parts) + s.evaluator.Problem.Noise.CellError()*min(s.criterion.Stake(b.Value), math.Abs(s.criterion.Gain(b.Value)))
		b.Lower, b.Upper = min(b.Lower, b.Upper)-margin, max(b.Lower, b.Upper)+margin
	})
	s.evaluator.Tally.Samples += int64(n)
	return b
}

func (s *Scalar) bracket(design, predicted []float64) criterion.Bracket {
	n := len(predicted)
	all := s.score(design, predicted, 0, n)
	bias := all - (s.score(design, predicted, 0, n/2)+s.score(design, predicted, n/2, n))/2
	if math.IsNaN(bias) {
		bias = 0
	}
	return criterion.Bracket{Value: all + bias/2, Lower: all, Upper: all + 2*bias}
}

// scalarScorer brackets each score by the half-sample jackknife. The bias falls at least as fast as the
// particles grow, so the step from half of them to all bounds it, and twice that leaves room.
func scalarScorer(e *evaluate.Evaluator, t task.Task, c criterion.Criterion, seed uint64) scorer {
	z, w := posterior.DrawWeighted(e, t.Known, t.Score.Outer, seed)
	s, designs, n := NewScalar(e, c, z, w), dense.ToRows(t.Designs), z.Rows
	brackets := make([]criterion.Bracket, len(designs))
	s.each(designs, func(i int, predicted []float64) { brackets[i] = s.bracket(designs[i], predicted) })
	e.Tally.Samples += int64(n * len(designs))
	return func(i int) (_, _ criterion.Bracket, _ []float64) { return brackets[i], brackets[i], nil }
}

const (
	// A scalar estimate starts from scalarParticles in each group, and takes at most maxScalarParticles.
	scalarParticles, maxScalarParticles = 1024, 1 << 15
	// Each particle is weighed by every earlier experiment, so it starts from fewer, down to
	// leastScalarParticles, to stay within maxWeighing numbers.
	leastScalarParticles, maxWeighing = 128, 1 << 26
	// scalarDesignsPerRow is large because drawing and weighing the particles is most of the work.
	scalarDesignsPerRow = 256
)

// preciseScalar is Precise without nesting.
func (e *Estimator) preciseScalar(ctx context.Context, designs [][]float64, seed uint64, enough func([]Estimate) bool) ([]Estimate, error) {
	estimates, err := e.sampleScalar(ctx, designs, seed, enough)
	for _, est := range estimates {
		if mean := est.Mean(); dense.IsFinite(mean) {
			slack := e.Env.Problem.Noise.CellError() * min(e.Criterion.Stake(mean), math.Abs(e.Criterion.Gain(mean)))
			floats.AddConst(-slack, est.Lower)
			floats.AddConst(slack, est.Upper)
		}
	}
	return estimates, err
}

func (e *Estimator) sampleScalar(ctx context.Context, designs [][]float64, seed uint64, enough func([]Estimate) bool) ([]Estimate, error) {
	size, samples := Sizes{Groups: firstGroups, Outer: e.Env.Method.Scaled(scalarParticles, scalarParticles/4)}, e.Env.Method.Samples
	for size.Outer > leastScalarParticles && size.Groups*size.Outer*e.Base.Known.History.Rows > maxWeighing {
		size.Outer /= 2
	}
	if samples > 0 {
		size.Outer = max(samples/firstGroups, 2)
	}
	for round := 0; ; round++ {
		estimates, err := e.Estimate(ctx, task.Scalar, designs, size, qmc.Seed(seed, uint64(round)))
		if err != nil || round == maxRounds-1 || samples > 0 || enough(estimates) {
			return estimates, err
		}
		margin, gap := e.lack(estimates)
		before := size.Outer
		for lack := max(margin, gap); lack > 1 && size.Outer < maxScalarParticles && e.Work(size) < maxWork; lack /= marginFall {
			size.Outer *= 2
		}
		if size.Outer == before {
			return estimates, nil
		}
	}
}
