package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// A proposal holds points that are near the posterior.
type proposal struct {
	z dense.Matrix
	// logRatio is the log density of the prior over that of the proposal.
	logRatio []float64
	// mean is the proposal's, and is more precise than that of the points. It need not be within the guess's subspace.
	mean []float64
	// white says that the points are the guess's own, and white. ridged says that they come from a ridge.
	white, ridged bool
}

const (
	// The guess is the proposal if at least the share enoughShare of its samples would be effective, and is solved only
	// once down to worthTwoSolves.
	enoughShare, worthTwoSolves = 0.8, 0.4
	// A linear model needs no more than linearPoints.
	linearPoints = 1024
)

// ensembleSize returns that for so many points of the budget.
func (c *conditioning) ensembleSize(points int) int {
	return max(min(points, maxNumbers/c.Env.Problem.Prior.Dim())/groups*groups, leastPoints)
}

// propose spends the budget on the best proposal that the model allows, but for one solve of each point.
func (c *conditioning) propose(ctx context.Context, g gaussian, model linearModel) (proposal, error) {
	dim, share := c.Env.Problem.Prior.Dim(), oneSolveShare(model.error)
	if share < enoughShare || c.bent || c.Env.Method.TunesMaps() {
		if p, err := c.fromRidge(ctx, g, model); p.z.Rows > 0 || err != nil {
			return p, err
		}
	}
	if share < enoughShare && len(c.jacobiansSeen) > 0 {
		q, err := c.fitQuadratic(ctx, g, model)
		if err != nil {
			return proposal{}, err
		}
		if q != nil {
			return c.fromQuadratic(ctx, q, model)
		}
	}
	if share < worthTwoSolves {
		return c.compensated(ctx, g, model, normals(c.ensembleSize(c.left/2), dim, c.seed()))
	}
	n := c.left
	if trace(model.error) < linearEnough && whiteSize(dim) <= n {
		n = min(n, max(whiteSize(dim), linearPoints))
	}
	standard, white := draw(c.ensembleSize(n), dim, c.seed())
	z, logRatio := g.place(standard)
	return proposal{z: z, logRatio: logRatio, mean: g.centre(dim), white: white}, nil
}

// oneSolveShare returns about the effective share of a guess's own samples, given the covariance of its linear
// model's error: 1/(1 + v) for each of its variances.
func oneSolveShare(covariance dense.Matrix) float64 {
	variances, _ := dense.Eigen(covariance)
	share := 1.0
	for _, v := range variances {
		share /= 1 + max(v, 0)
	}
	return share
}

// compensated solves each point in the middle of the subspace, to see what its other coordinates do to the
// residuals. It then draws those within the subspace to make up for that.
func (c *conditioning) compensated(ctx context.Context, g gaussian, model linearModel, standard dense.Matrix) (proposal, error) {
	n := standard.Rows
	predicted, err := c.solve(ctx, moved(standard, g.basis, dense.Tile(g.mean, n)))
	if err != nil {
		return proposal{}, err
	}
	slopes := coordinates(model.slopes, g.basis)
	intercepts := less(model.residuals(predicted), dense.MulT(dense.OneRow(g.mean), slopes).Data)
	for i := range n {
		if !dense.Finite(dense.Row(intercepts, i)) {
			copy(dense.Row(intercepts, i), model.intercept)
		}
	}
	root, noise := inverseRoot(dense.TMul(slopes, slopes)), coordinates(standard, g.basis)
	u := dense.MulT(dense.Mul(intercepts, slopes), root)
	for j, e := range noise.Data {
		u.Data[j] = widening*e - u.Data[j]
	}
	u = dense.Mul(u, root)
	logVolume := 0.0
	for _, row := range dense.ToRows(root) {
		logVolume += math.Log(widening * floats.Norm(row, 2))
	}
	p := proposal{z: moved(standard, g.basis, u), mean: make([]float64, standard.Cols)}
	for i := range n {
		p.logRatio = append(p.logRatio, dense.LogNormal(dense.Row(u, i))-dense.LogNormal(dense.Row(noise, i))+logVolume)
	}
	return p, nil
}

// widening allows for slopes that are not everywhere the same.
const widening = 1.1

// weighed solves and weighs the points of a proposal.
func (c *conditioning) weighed(ctx context.Context, q proposal, near gaussian) (*Posterior, error) {
	s, err := c.solved(ctx, sample{z: q.z, w: equalWeights(q.z.Rows)}, c.designs)
	if err != nil {
		return nil, err
	}
	p, l := &Posterior{z: q.z, logWeight: q.logRatio, near: near, ridged: q.ridged, predicted: s.predicted}, c.Env.Problem.Noise.Likelihood()
	for i := range p.logWeight {
		logLikelihood := math.Inf(-1)
		if s.w[i] > 0 {
			logLikelihood = l.Log(c.data, c.designs, dense.Row(s.predicted, i))
		}
		p.logLikelihood = append(p.logLikelihood, logLikelihood)
		p.logWeight[i] += logLikelihood
	}
	w, _, ess := dense.Weights(p.logWeight)
	if ess == 0 {
		return nil, c.Env.Farm.Failure("at every sample of the posterior")
	}
	p.gaussian = q.white && ess > (1-1e-4)*float64(q.z.Rows)
	p.derived, p.adjustment = dense.PickColumns(s.goal, c.Env.Problem.Derived()), q.adjustment(w, near.basis)
	return p, nil
}

// adjustment returns the factors and the terms that take sampling error out of the points' weighted moments. Outside
// a basis the mean is the proposal's, plus what the weights change; and likewise for each variance.
func (q proposal) adjustment(w []float64, basis dense.Matrix) dense.Matrix {
	outside := func(x []float64) []float64 { return moved(dense.OneRow(x), basis, dense.New(1, basis.Rows)).Data }
	equal, dim := equalWeights(len(w)), q.z.Cols
	weighted, changes := deviations(q.z, w)
	plain, plainChanges := deviations(q.z, equal)
	logRatios := make([]float64, dim)
	for k := range logRatios {
		logRatios[k] = math.Log(max(floats.Norm(dense.Column(changes, k), 2), 1e-150) / floats.Norm(dense.Column(plainChanges, k), 2))
	}
	chance := math.Pow(floats.Distance(w, equal, 2), 2)
	terms := shrunk(outside(floats.SubTo(plain, weighted, plain)), chance)
	floats.Add(terms, floats.SubTo(make([]float64, dim), q.mean, weighted))
	terms, factors := outside(terms), shrunk(logRatios, chance/2)
	for k, logRatio := range logRatios {
		factors[k] = math.Exp(factors[k] - logRatio)
		terms[k] += (1 - factors[k]) * weighted[k]
	}
	return dense.FromRows([][]float64{factors, terms})
}

// shrunk takes many estimates whose errors have a known variance, and which are mostly chance. It shrinks them as James
// and Stein do, but for those that stand out.
func shrunk(estimates []float64, variance float64) []float64 {
	const standsOut = 4
	kept, out := 0.0, slices.Clone(estimates)
	if energy := floats.Dot(estimates, estimates); energy > 0 {
		kept = max(1-variance*float64(len(estimates))/energy, 0)
	}
	for k, x := range out {
		if x*x < standsOut*standsOut*variance {
			out[k] *= kept
		}
	}
	return out
}
