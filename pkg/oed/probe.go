package oed

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/qmc"
)

// A design's score is probed at probePoints parameter values, in probeGroups
// independent groups; at twice as many if the surrogate is coarse.
const probePoints, probeGroups = 64, 16

// surrogateDivergence returns the divergence between true and surrogate data that
// the held-out solves lead one to expect for the stage.
func (p *planner) surrogateDivergence() float64 {
	if info := p.Fit; info != nil {
		return info.Error * info.Error * float64(len(p.base.Stage)*len(p.study.Observations)) / 2
	}
	return 0
}

// surrogateEffects returns what to add to each design's score and interval for the
// error of the surrogate.
//
// Let data come from the true model while the posterior is still the surrogate's.
// The criterion then gets worse than the true one, by no more than the divergence
// between true and surrogate data (for A, about twice that share of the trace).
// Fresh true solves at the design itself measure both.
func (p *planner) surrogateEffects(ctx context.Context, designs [][]float64, estimates []estimate, size effort) ([]bracket, error) {
	effects := make([]bracket, len(designs))
	if p.base.Surrogate == nil {
		return effects, nil
	}
	points, truth, err := p.solveProbes(ctx, designs)
	if err != nil {
		return nil, err
	}
	for i, design := range designs {
		// Without solves, the change is bounded by the Cauchy-Schwarz inequality.
		divergence, c := p.surrogateDivergence(), p.study.Criterion
		score, nd := estimates[i].mean(), len(p.base.Stage)*len(p.study.Observations)
		change, doubt := 0.0, (2*math.Sqrt(2*divergence*float64(nd))+2*divergence)*c.unit(score)
		if points.Rows > 0 {
			rows := dense.Beside(points, dense.Block(truth, 0, truth.Rows, i*nd, (i+1)*nd))
			if change, doubt, divergence, err = p.probe(ctx, design, rows, size); err != nil {
				return nil, err
			}
		}
		// Rare large errors can hide from a few points, so the held-out ones count too.
		slack := max(divergence, p.surrogateDivergence()/2)
		if c == A {
			bound := max(score+change, 0)
			effects[i] = bracket{value: change - min(divergence, 0.5)*bound, lower: change - doubt - min(2*slack, 1)*bound, upper: change + doubt + min(slack, 1)*bound/2}
		} else {
			effects[i] = bracket{value: change + divergence, lower: change - doubt - (slack - divergence), upper: change + doubt + slack}
		}
		// The value takes only what stands out of the probe's own noise. That is of
		// first order, and fades where that is not enough.
		shift := effects[i].value
		effects[i].value = math.Copysign(max(math.Abs(shift)-doubt, 0), shift) / ((1 + divergence) * (1 + divergence))
	}
	return effects, nil
}

// solveProbes returns reference points, and the true predictions of each at all
// designs. There are none if the budget does not allow two for each group.
func (p *planner) solveProbes(ctx context.Context, designs [][]float64) (points, truth dense.Matrix, err error) {
	all, ne, np := slices.Concat(designs...), len(p.study.Design), len(p.study.Parameters)
	experiments := dense.View(len(all)/ne, ne, all)
	each := experiments.Rows
	if p.sweeps() {
		each = 1
	}
	left := p.solvesLeft() / max(len(p.study.Stages)-p.stage+1, 1)
	n := probePoints
	if p.surrogateDivergence() > 0.005 {
		n *= 2
	}
	n = min(n, left/each) / probeGroups
	if n == 0 {
		return points, truth, nil
	}
	for g := range probeGroups {
		points = dense.Stack(points, qmc.Normal(n, np, qmc.Seed(p.seed(seedProbe), uint64(g))).RawMatrix())
	}
	params := p.study.parameters(p.fromPrior(points))
	req := &Request{Designs: dense.Gonum(experiments), Rows: dense.Gonum(params)}
	if each > 1 { // a row for each solve, so that they spread over the workers
		var rows []dense.Matrix
		for i := range params.Rows {
			rows = append(rows, dense.Beside(experiments, dense.Matrix{Rows: each, Cols: np, Data: dense.Row(params, i)}))
		}
		req = &Request{Rows: dense.Gonum(dense.Stack(rows...))}
	}
	if truth, err = p.solve(ctx, req); err != nil {
		return points, truth, err
	}
	return points, dense.View(points.Rows, experiments.Rows*len(p.study.Observations), dense.Stack(truth).Data), nil
}

// probe returns the change of the criterion under true data, the half-width of its
// interval, and the divergence. solved has a row for each point.
func (p *planner) probe(ctx context.Context, design []float64, solved dense.Matrix, size effort) (change, doubt, divergence float64, err error) {
	seeds := dense.New(probeGroups, 1)
	for g := range seeds.Data {
		seeds.Data[g] = seedColumn(p.seed(seedProbe), g)
	}
	size.outer, size.pool = 256, min(size.pool, 8192)
	req := p.scoreRequest(p.study.Method.Estimator, [][]float64{design}, size)
	req.Probe, req.Rows = true, dense.Gonum(dense.Beside(seeds, dense.View(probeGroups, len(solved.Data)/probeGroups, solved.Data)))
	answer, err := p.do(ctx, req)
	if err != nil {
		return 0, 0, 0, err
	}
	sums := dense.Pick(answer, finiteRows(answer, 0, probeGroups))
	if sums.Rows < 2 {
		return 0, 0, 0, p.failure("at nearly every sample for one design")
	}
	changes, weights := dense.Column(sums, 0), dense.Column(sums, 2)
	total := floats.Sum(weights)
	change, divergence = floats.Sum(changes)/total, max(floats.Sum(dense.Column(sums, 1))/total, 0)
	floats.AddScaled(changes, -change, weights)
	return change, margin(changes) * float64(sums.Rows) / total, divergence, nil
}
