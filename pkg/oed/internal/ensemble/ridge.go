package ensemble

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/internal/sparse"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/prior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/smc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A ridge is a surrogate of the whitened residuals that is a sparse polynomial along a few directions, and
// constant along the rest. It follows any bend within them, and is the model of a small study, whose particles and
// tensor trains find its posterior.
type ridge struct {
	basis      dense.Matrix
	polynomial sparse.Polynomial
	// root whitens the residuals under their noise and the surrogate's error.
	root dense.Matrix
}

const (
	// A ridge has at most maxDirections, and polynomials of up to ridgeDegree, which are linear beyond ridgeReach.
	maxDirections, ridgeDegree, ridgeReach = 12, 9, 4
	// Derivatives rule it out if those directions hold less than ridgeShare of how they vary.
	ridgeShare = 0.8
	// It serves if it leaves at most the share ridgeGain of the linear model's error.
	ridgeGain = 0.5
)

// ridgeDirections returns the leading eigenvectors of the mean of JᵀJ, and whether the model may be a ridge.
func (c *conditioning) ridgeDirections(model linearModel) (basis dense.Matrix, likely bool) {
	const negligible = 0.03 // noise standard deviations
	all := model.slopes
	if len(c.jacobiansSeen) > 0 {
		all = dense.Stack(c.jacobiansSeen...)
	}
	values, basis := dense.Leading(all, maxDirections)
	basis = dense.Rows(basis, 0, dense.Truncate(values, negligible*math.Sqrt(float64(max(len(c.jacobiansSeen), 1)))))
	if len(c.jacobiansSeen) == 0 || basis.Rows == 0 {
		return basis, basis.Rows > 0
	}
	varying := dense.View(all.Rows, all.Cols, less(dense.View(len(c.jacobiansSeen), len(model.slopes.Data), all.Data), meanOf(c.jacobiansSeen).Data).Data)
	return basis, floats.Norm(coordinates(varying, basis).Data, 2) >= math.Sqrt(ridgeShare)*floats.Norm(varying.Data, 2)
}

// fromRidge returns no points if a ridge does not serve, unless the user has asked for tensor trains.
func (c *conditioning) fromRidge(ctx context.Context, g gaussian, model linearModel) (proposal, error) {
	const spent, refits = 8, 2 // each batch takes one in spent of the budget
	dim, asked := c.Env.Problem.Prior.Dim(), c.Env.Method.TunesMaps()
	basis, likely := c.ridgeDirections(model)
	if basis.Rows == 0 || !likely && !asked {
		return proposal{}, nil
	}
	size, b := max(c.left/spent, leastPoints), c.widest
	var err error
	if b.z.Rows < size { // other modes may lie anywhere
		if b, err = c.batchFrom(ctx, gaussian{}, size); err != nil {
			return proposal{}, err
		}
	}
	u, residuals := coordinates(b.z, basis), model.residuals(b.predicted)
	r := fitRidge(basis, u, residuals, u.Rows)
	if linear := regress(second(deviations(residuals, equalWeights(u.Rows))), u, false); !asked && len(c.jacobiansSeen) == 0 &&
		r.error(u, residuals) > ridgeGain*trace(linear.residual)/chosenOptimism {
		return proposal{}, nil
	}
	for round := 0; ; round++ {
		m, err := c.ridgePosterior(ctx, r)
		if err != nil {
			return proposal{}, err
		}
		if round == refits {
			return proposalOf(m, basis, c.ensembleSize(c.left), dim, c.seed()), nil
		}
		z := proposalOf(m, basis, size/2, dim, c.seed()).z
		predicted, err := c.solve(ctx, z)
		if err != nil {
			return proposal{}, err
		}
		solved := dense.FiniteRows(predicted, 0, z.Rows)
		u, residuals = dense.Stack(u, coordinates(dense.Pick(z, solved), basis)), dense.Stack(residuals, model.residuals(dense.Pick(predicted, solved)))
		r = fitRidge(basis, u, residuals, max(len(solved), 2))
	}
}

func second(_ []float64, a dense.Matrix) dense.Matrix { return a }

func proposalOf(m *dirt.Map, basis dense.Matrix, n, dim int, seed uint64) proposal {
	reference := qmc.Normal(n, basis.Rows, seed).RawMatrix()
	logRatio := posterior.Stretch(reference)
	samples, logDensity := m.Sample(dense.Gonum(reference))
	u := samples.RawMatrix()
	for i := range logRatio {
		logRatio[i] += dense.LogNormal(dense.Row(u, i)) - logDensity[i]
	}
	mean, _ := deviations(u, equalWeights(n))
	return proposal{z: moved(normals(n, dim, seed), basis, u), logRatio: logRatio, mean: dense.Mul(dense.OneRow(mean), basis).Data, ridged: true}
}

func hermiteTable(u dense.Matrix, degree int) sparse.Table {
	table := make(sparse.Table, u.Cols)
	for k := range table {
		table[k] = dense.New(degree, u.Rows)
		sparse.Hermite(table[k], dense.Column(u, k), ridgeReach)
	}
	return table
}

// fitRidge fits the residuals, the more closely the smaller they are. The error comes from the last few.
func fitRidge(basis, u, residuals dense.Matrix, last int) *ridge {
	const tolerated, maxTerms = 25, 300
	scale := make([]float64, u.Rows)
	for i, row := range dense.ToRows(residuals) {
		scale[i] = max(1/math.Sqrt(1+floats.Dot(row, row)/float64(tolerated*len(row))), 0.02)
	}
	r := &ridge{basis: basis}
	r.polynomial = sparse.Fit(hermiteTable(u, ridgeDegree), dense.Transpose(residuals), scale, sparse.Settings{MaxTerms: min(u.Rows/4, maxTerms), Candidates: 1000, Penalty: 5})
	left := r.at(dense.Rows(u, u.Rows-last, u.Rows))
	floats.Sub(left.Data, dense.Stack(dense.Rows(residuals, u.Rows-last, u.Rows)).Data)
	fitted := float64(len(r.polynomial.Terms)) / float64(u.Rows)
	floats.Scale(math.Sqrt((1+fitted)/(1-fitted)/float64(last)), left.Data)
	r.root = inverseRoot(leaningCovariance(left))
	return r
}

// at returns the residuals at each row of u.
func (r *ridge) at(u dense.Matrix) dense.Matrix {
	return evaluated(r.polynomial, hermiteTable(u, ridgeDegree), u.Rows)
}

// evaluated returns a row of a polynomial's outputs for each of the n points of a table.
func evaluated(p sparse.Polynomial, table sparse.Table, n int) dense.Matrix {
	terms := dense.New(len(p.Terms), n)
	for j, t := range p.Terms {
		t.Eval(dense.Row(terms, j), table)
	}
	return dense.TMul(terms, p.Coefficients)
}

// error returns the mean squared error at some points.
func (r *ridge) error(u, residuals dense.Matrix) float64 {
	miss := floats.Distance(r.at(u).Data, residuals.Data, 2)
	return miss * miss / float64(u.Rows-len(r.polynomial.Terms))
}

// Solve implements forward.Model.
func (r *ridge) Solve(_ context.Context, _, params, out []float64) error {
	copy(out, dense.MulT(r.at(dense.OneRow(params)), r.root).Data)
	return nil
}

// Batch implements forward.Batcher.
func (r *ridge) Batch(_ context.Context, _, params, out *mat.Dense) {
	out.Copy(dense.Gonum(dense.MulT(r.at(params.RawMatrix()), r.root)))
}

// Cheap implements forward.Cheap.
func (*ridge) Cheap() {}

// ridgeTasks are those of a posterior.
var ridgeTasks = map[task.Kind]func(*evaluate.Evaluator, task.Task) (dense.Matrix, error){
	task.Reweigh: smc.Likelihoods, task.Move: smc.Moves, task.Predictions: posterior.Predictions,
	task.PosteriorDraw: posterior.Draws, task.PosteriorRatio: posterior.Ratios,
}

// ridgePosterior returns the map of the study whose one experiment has measured residuals of 0.
func (c *conditioning) ridgePosterior(ctx context.Context, r *ridge) (*dirt.Map, error) {
	marginals := slices.Repeat([]prior.Marginal{{FromNormal: func(z float64) float64 { return z }}}, r.basis.Rows)
	unit := slices.Repeat([]likelihood.Observation{{Scale: likelihood.Scale{Absolute: 1}}}, r.root.Rows)
	p := &evaluate.Problem{
		Model: r, Prior: prior.New(marginals, nil), Noise: likelihood.New(unit, 1, nil), Nested: true,
		Design: []string{"experiment"}, Observations: make([]string, len(unit)),
	}
	for k := range marginals {
		p.Parameters = append(p.Parameters, fmt.Sprint("direction ", k+1))
	}
	method := c.Env.Method
	method.UseSurrogate, method.MaxSolves, method.Precision = false, 0, ridgePrecision
	farm := &evaluate.Farm{Problem: p, MaxFraction: 1, Executor: func(ctx context.Context, t task.Task) (dense.Matrix, task.Tally, error) {
		e, err := p.Evaluator(ctx, task.StandIns{})
		if err != nil {
			return dense.Matrix{}, task.Tally{}, err
		}
		answer, err := ridgeTasks[t.Kind](e, t)
		return answer, *e.Tally, cmp.Or(err, ctx.Err())
	}}
	env := run.Env{
		Study: &run.Study{Problem: p, Stages: []space.Stage{{{{}}}}, Method: method, Seed: c.seed()},
		Farm:  farm, Journal: &checkpoint.Journal{}, Warnings: &run.Warnings{}, // true solves will judge the result
	}
	before := posterior.NewHistory(p)
	known, err := posterior.Restore(env.Study, before, posterior.State{}).Condition(ctx, env, task.StandIns{}, before.With(dense.New(1, 1+len(unit))))
	if c.Env.Farm.Evaluations += farm.Evaluations; err != nil {
		return nil, err
	}
	return known.State().Map, nil
}

// ridgePrecision spares samples that would be lost in the ensemble's own error.
const ridgePrecision = 0.04
