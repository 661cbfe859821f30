package ensemble

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/likelihood"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
)

// A conditioning is the search for the posterior after a history. It linearises the model over its latest guess
// and conditions the prior on that, in turn (García-Fernández et al., 2015). The last guess proposes an ensemble,
// which true solves then weigh.
type conditioning struct {
	Engine
	reading
	data []float64
	// left is what the budget still allows, in points, and round counts the draws so far.
	left  int
	round uint64
	// widest is the batch that reaches furthest, and jacobiansSeen holds the derivatives of the residuals so far.
	widest        batch
	jacobiansSeen []dense.Matrix
	// bent says that no linear model fits the first batch. The posterior may then have modes that the guess misses.
	bent bool
}

// A linearModel says that the whitened residuals of the data are intercept + slopes·z, give or take an error.
type linearModel struct {
	intercept     []float64
	slopes, error dense.Matrix
	// residuals gives those for rows of predictions.
	residuals func(predicted dense.Matrix) dense.Matrix
	// ofSlopes takes gradients of the predictions, one a row, to those of the residuals.
	ofSlopes func(dense.Matrix) dense.Matrix
}

const (
	// A guess is renewed on guessPoints, up to maxGuesses times, until it moves by less than settled of its standard
	// deviations in the mean square.
	guessPoints, maxGuesses, settled = 64, 6, 0.4
	// Many data are compressed to maxResiduals numbers.
	maxResiduals = 96
)

// Condition returns the posterior after a history that has one more stage than an earlier posterior's.
func (e Engine) Condition(ctx context.Context, earlier *Posterior, history posterior.History) (*Posterior, error) {
	p := e.Env.Problem
	c := &conditioning{Engine: e}
	c.designs, c.data = p.SplitHistory(history.Rows)
	for row := range slices.Chunk(c.data, p.Noise.Width()) {
		c.observed = append(c.observed, slices.DeleteFunc(dense.Indices(len(p.Observations)), func(o int) bool { return math.IsNaN(row[o]) }))
	}
	distinct, _ := p.Distinct(c.designs)
	budget, err := e.budget(update, len(e.Env.Stages)-e.Env.Stage, false)
	if err != nil {
		return nil, err
	}
	c.left = max(budget/e.cost(len(distinct)/len(p.Design)+len(p.Forecasts())), leastPoints)
	start := earlier.near
	if earlier.ridged { // its guess may cover only one mode
		start = gaussian{}
	}
	guess, model, err := c.guess(ctx, start)
	if err != nil {
		return nil, err
	}
	q, err := c.propose(ctx, guess, model)
	if err != nil {
		return nil, err
	}
	next, err := c.weighed(ctx, q, guess)
	if next != nil {
		next.History = history
	}
	return next, err
}

// leastPoints is the least that an ensemble has, whatever each costs.
const leastPoints = 2 * groups

func (c *conditioning) seed() uint64 {
	c.round++
	return qmc.Seed(c.Env.SeedOf(run.PosteriorStream), c.round)
}

// A batch holds points at which the model did not fail, and their predictions.
type batch struct {
	z, predicted dense.Matrix
	// standard holds the points behind z, which come from the guess, and may be white.
	standard dense.Matrix
	from     gaussian
	white    bool
}

func (c *conditioning) solve(ctx context.Context, z dense.Matrix) (dense.Matrix, error) {
	c.left -= z.Rows
	return c.predict(ctx, z, c.designs)
}

// batchFrom solves n points of a guess.
func (c *conditioning) batchFrom(ctx context.Context, g gaussian, n int) (batch, error) {
	standard, white := draw(n, c.Env.Problem.Prior.Dim(), c.seed())
	z, _ := g.place(standard)
	predicted, err := c.solve(ctx, z)
	if err != nil {
		return batch{}, err
	}
	solved := dense.FiniteRows(predicted, 0, n)
	if len(solved) < 4 {
		return batch{}, c.Env.Farm.Failure("at nearly every point of the ensemble")
	}
	return batch{dense.Pick(z, solved), dense.Pick(predicted, solved), dense.Pick(standard, solved), g, white && len(solved) == n}, nil
}

// guess returns a Gaussian near the posterior, and the linear model behind it.
func (c *conditioning) guess(ctx context.Context, g gaussian) (_ gaussian, model linearModel, err error) {
	keep := c.left / 2
	differentiable, err := c.differentiable(ctx, c.reading)
	for round := 0; err == nil && round < maxGuesses; round++ {
		n, regressed := min(guessPoints, c.left/4), !differentiable && (round == 0 || c.cheap() && round == 1)
		if regressed {
			n = regressionSize(c.Env.Problem.Prior.Dim(), c.left*2/3)
			keep = (c.left - n) * 3 / 4
		} else if round > 0 && c.left-n < keep {
			break
		}
		var b batch
		if b, err = c.batchFrom(ctx, g, n); err != nil {
			break
		}
		if regressed || round == 0 {
			c.widest = b
		}
		if model, err = c.linearise(ctx, b, regressed); err != nil {
			break
		}
		c.bent = c.bent || round == 0 && oneSolveShare(model.error) < enoughShare
		next := model.conditioned()
		still := next.near(g, b.z.Cols)
		if g = next; still || trace(model.error) < linearEnough {
			break
		}
	}
	return g, model, err
}

// linearEnough is the mean squared error, in units of the noise, below which a linear model needs no second look.
const linearEnough = 0.01

// regressionSize returns the points for a regression in so many dimensions: enough to be white if the budget allows.
func regressionSize(dim, most int) int {
	if whiteSize(dim) <= most {
		return max(whiteSize(dim), min(most/2, 1024))
	}
	return min(most*3/4, maxNumbers/dim) / groups * groups
}

// residualsAt returns the function that takes changes of the predictions from a centre to those of the whitened
// residuals, and the residuals at the centre.
func (c *conditioning) residualsAt(centre []float64) (change func(dense.Matrix) dense.Matrix, at []float64) {
	noise := c.Env.Problem.Noise
	of := func(changes dense.Matrix) dense.Matrix {
		return c.each(noise, changes, centre, func(l likelihood.Likelihood, j int, columns []int, design []float64, rows dense.Matrix) {
			for _, row := range dense.ToRows(rows)[1:] {
				floats.Add(row, dense.Row(rows, 0))
			}
			l.Residuals(rows, dense.Take(c.data[j*noise.Width():], columns), design)
		})
	}
	at = of(dense.New(1, len(centre))).Data
	return func(changes dense.Matrix) dense.Matrix { return less(of(changes), at) }, at
}

// less returns each row less a vector.
func less(a dense.Matrix, x []float64) dense.Matrix {
	a = dense.Stack(a)
	for i := range a.Rows {
		floats.Sub(dense.Row(a, i), x)
	}
	return a
}

// linearise fits the linear model over a batch. Its slopes are the mean derivatives, or else those of a regression on
// the widest batch, which may be this one.
func (c *conditioning) linearise(ctx context.Context, b batch, isWidest bool) (m linearModel, err error) {
	w := equalWeights(b.z.Rows)
	centre, _ := deviations(b.predicted, w)
	change, at := c.residualsAt(centre)
	if whole := change; len(at) > maxResiduals {
		_, leading := dense.Leading(whole(less(c.widest.predicted, centre)), maxResiduals)
		change, at = func(a dense.Matrix) dense.Matrix { return coordinates(whole(a), leading) }, coordinates(dense.OneRow(at), leading).Data
	}
	m.residuals = func(predicted dense.Matrix) dense.Matrix {
		return less(change(less(predicted, centre)), floats.ScaleTo(slices.Clone(at), -1, at))
	}
	few := min(jacobianPoints, b.z.Rows)
	m.ofSlopes = func(j dense.Matrix) dense.Matrix { return dense.Transpose(change(dense.Transpose(j))) }
	jacobians, _, err := c.jacobians(ctx, c.reading, dense.Rows(b.z, 0, few), dense.Rows(b.predicted, 0, few), m.ofSlopes)
	if err != nil {
		return m, err
	}
	if c.jacobiansSeen = append(c.jacobiansSeen, jacobians...); len(jacobians) > 0 {
		m.slopes = meanOf(jacobians)
	} else {
		_, values := deviations(m.residuals(c.widest.predicted), equalWeights(c.widest.z.Rows))
		fit := regress(values, c.widest.standard, c.widest.white)
		m.slopes, m.error = c.widest.from.perPoint(fit.slopes), fit.residual
	}
	left := m.residuals(b.predicted)
	floats.Sub(left.Data, dense.MulT(b.z, m.slopes).Data)
	m.intercept, left = deviations(left, w)
	if !isWidest || len(jacobians) > 0 {
		m.error = leaningCovariance(left)
	}
	return m, nil
}

// leaningCovariance takes the deviations of few points. Those leave a covariance short in some directions, so it
// leans towards its diagonal.
func leaningCovariance(deviations dense.Matrix) dense.Matrix {
	covariance, kept := dense.TMul(deviations, deviations), float64(deviations.Rows)/float64(deviations.Rows+deviations.Cols)
	for j := range covariance.Data {
		if j%(covariance.Cols+1) != 0 {
			covariance.Data[j] *= kept
		}
	}
	return covariance
}

// conditioned returns the prior given residuals of 0, under unit noise and the model's own error.
func (m linearModel) conditioned() gaussian {
	root := inverseRoot(m.error)
	slopes := dense.Mul(root, m.slopes)
	values, basis := dense.Leading(slopes, slopes.Rows)
	g := gaussian{basis: basis, mean: coordinates(dense.Mul(dense.MulT(dense.OneRow(m.intercept), root), slopes), basis).Data}
	for k, s := range values {
		g.mean[k] /= -(1 + s*s)
		g.sd = append(g.sd, 1/math.Sqrt(1+s*s))
	}
	return g
}

// near reports whether another guess has its mean within settled of this one's standard deviations.
func (g gaussian) near(other gaussian, dim int) bool {
	off := coordinates(g.standard(dense.OneRow(other.centre(dim))), g.basis).Data
	return floats.Dot(off, off) <= settled*settled*float64(len(off))
}
