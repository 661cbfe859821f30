package oed

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
)

const (
	// aimedError is the surrogate's error, in noise standard deviations, at which
	// no more solves are spent.
	aimedError = 0.07
	// Without MaxSolves, the first fit may spend firstSolves and each later one
	// laterSolves.
	firstSolves, laterSolves = 2600, 640
)

// training holds the true solves that surrogates are fitted to.
type training struct {
	space polynomial.Space
	batch
	// spent counts the inputs given to the true model. Unlike the tally, it does
	// not depend on retries or on faults.
	spent int
	// info describes the current surrogate, if there is one.
	info *SurrogateInfo
}

// A batch holds finite solves, one a row. designs has no columns if each solve is
// read on the whole grid.
type batch struct{ designs, z, outputs dense.Matrix }

func (b batch) pick(rows []int) batch {
	return batch{dense.Pick(b.designs, rows), dense.Pick(b.z, rows), dense.Pick(b.outputs, rows)}
}

func (b batch) with(c batch) batch {
	return batch{dense.Stack(b.designs, c.designs), dense.Stack(b.z, c.z), dense.Stack(b.outputs, c.outputs)}
}

// finite returns the solves from one row to another that did not fail.
func (b batch) finite(from, to int) batch {
	return b.pick(finiteRows(b.outputs, from, to))
}

// finiteRows lists the finite rows of a, from one row to another.
func finiteRows(a dense.Matrix, from, to int) []int {
	var rows []int
	for i := from; i < to; i++ {
		if dense.Finite(dense.Row(a, i)) {
			rows = append(rows, i)
		}
	}
	return rows
}

// boxes returns where predictions are needed: the stage's experiments, and then
// the earlier ones.
func (r *runner) boxes(stage Stage) []Box {
	boxes := slices.Clone(stage)
	history := dense.Raw(r.known.History)
	for i := range history.Rows {
		var box Box
		for _, x := range dense.Row(history, i)[:len(r.study.Design)] {
			box = append(box, Range{x, x})
		}
		boxes = append(boxes, box)
	}
	return boxes
}

// surrogateSpace returns a space that covers every stage and earlier experiment.
func (r *runner) surrogateSpace() polynomial.Space {
	space := polynomial.Space{Outputs: len(r.study.Observations)}
	for _, m := range r.study.Parameters {
		_, flat := m.Prior.(Uniform)
		space.Flat = append(space.Flat, flat)
	}
	boxes := r.boxes(slices.Concat(r.study.Stages...))
	for k := range r.study.Design {
		low, high := math.Inf(1), math.Inf(-1)
		for _, box := range boxes {
			low, high = min(low, box[k].Low), max(high, box[k].High)
		}
		space.Low, space.High = append(space.Low, low), append(space.High, high)
	}
	if r.sweeps() {
		space.Nodes = polynomial.GridNodes(len(r.study.Design))
	}
	return space
}

// solvesLeft returns what MaxSolves still allows, less a little for retries and
// the solves that simulate measurements.
func (r *runner) solvesLeft() int {
	limit := r.study.Method.MaxSolves
	if limit == 0 {
		return math.MaxInt32
	}
	if limit -= limit / 50; r.study.Truth != nil {
		limit -= len(slices.Concat(r.study.Stages...))
	}
	return max(limit-r.training.spent, 0)
}

// trainingBudget returns the solves that this fit may spend. Under MaxSolves the
// first takes as much as four later ones, and each leaves some to probe its score.
func (r *runner) trainingBudget() int {
	share, most := 1, laterSolves
	if r.known.Surrogate == nil {
		share, most = 4, firstSolves
	}
	if r.study.Method.MaxSolves == 0 {
		return most
	}
	later := max(len(r.study.Stages)-r.stage, 0)
	budget := r.solvesLeft() * share / (share + later)
	return budget - min(budget/4, 2*probePoints*len(r.study.Stages[0]))
}

// train makes the surrogate good enough for the stage, where the parameters now
// lie. Each round solves one batch, of which a part is held out to judge the fit.
func (r *runner) train(ctx context.Context, stage Stage) error {
	if r.study.Method.Surrogate != Polynomial {
		return nil
	}
	t, budget := &r.training, r.trainingBudget()
	if space := r.surrogateSpace(); !slices.Equal(space.Low, t.space.Low) || !slices.Equal(space.High, t.space.High) {
		if t.space, r.known.Surrogate = space, nil; space.Nodes > 0 {
			t.batch = batch{} // read on another grid
		}
		budget = max(r.trainingBudget(), MinSolves/2)
	}
	held, more := min(max(budget/8, 2), 64), 0
	if r.known.Surrogate == nil {
		more = max(192, 8*len(r.study.Parameters))
	}
	for round, drawn := 0, 0; budget >= held; round++ {
		if more > 0 && (more+held)*4 > budget*3 {
			more = budget - held
		}
		r.report(Event{Phase: PhaseSolve})
		solved, err := r.solveBatch(ctx, stage, drawn, more+held)
		if err != nil {
			return err
		}
		drawn, budget = drawn+more+held, budget-more-held
		t.batch = t.with(solved.finite(0, more))
		if more > 0 {
			if err := r.fit(stage); err != nil {
				return err
			}
		}
		heldOut := solved.finite(more, more+held)
		t.info = &SurrogateInfo{r.heldOutError(stage, heldOut), r.known.Surrogate.Terms(), t.z.Rows}
		t.batch = t.with(heldOut)
		if more = max(drawn*3/5, 128); t.info.Error <= aimedError || budget < 2*held {
			break
		}
	}
	if t.info.Error > poorSurrogate {
		r.warn("the surrogate is off by %.2g noise standard deviations on held-out solves; raise method.max_solves", t.info.Error)
	}
	return nil
}

// solveBatch solves the model at n more points of the stage's quasi-random run.
// The parameters follow the stage's prior.
func (r *runner) solveBatch(ctx context.Context, stage Stage, skip, n int) (batch, error) {
	grid, ne := r.training.space.Grid(), len(r.study.Design)
	if grid != nil {
		ne = 0
	}
	points := qmc.Mixed(skip+n, ne, len(r.study.Parameters), qmc.Seed(r.seed(seedTraining), uint64(dense.Raw(r.known.History).Rows))).RawMatrix()
	b := batch{designs: dense.New(n, ne), z: r.fromPrior(dense.Block(points, skip, skip+n, ne, points.Cols))}
	boxes := r.boxes(stage)
	for i := range n {
		// The golden ratio deals out the boxes with no regard to the run's pattern.
		_, turn := math.Modf(float64(skip+i) * math.Phi)
		for k, u := range dense.Row(points, skip+i)[:ne] {
			// More points near the ends steady a polynomial, and optima lie there.
			u = (u + (1-math.Cos(math.Pi*u))/2) / 2
			side := boxes[int(turn*float64(len(boxes)))][k]
			dense.Row(b.designs, i)[k] = side.Low + u*(side.High-side.Low)
		}
	}
	var err error
	b.outputs, err = r.solve(ctx, &Request{Designs: grid, Rows: dense.Gonum(dense.Beside(b.designs, r.study.parameters(b.z)))})
	return b, err
}

// solve runs the true model for the surrogate's sake.
func (r *runner) solve(ctx context.Context, req *Request) (dense.Matrix, error) {
	req.Op = OpSolve
	r.training.spent += req.Rows.RawMatrix().Rows
	return r.do(ctx, req)
}

// fromPrior takes standard normal points to samples of the stage's prior.
func (r *runner) fromPrior(reference dense.Matrix) dense.Matrix {
	return (&scene{Study: r.study, req: &r.known}).draw(reference).z
}

// designsOf returns the designs at which solve i of a batch was read.
func (t *training) designsOf(b batch) func(i int) []float64 {
	if grid := t.space.Grid(); grid != nil {
		return func(int) []float64 { return grid.RawMatrix().Data }
	}
	return func(i int) []float64 { return dense.Row(b.designs, i) }
}

// relevant says, for each design at which a solve is read, whether the stage or an
// earlier experiment is near it.
func (r *runner) relevant(stage Stage) []bool {
	space := r.training.space
	grid, boxes := dense.Raw(space.Grid()), r.boxes(stage)
	if grid.Rows == 0 {
		return []bool{true}
	}
	near := make([]bool, grid.Rows)
	for i := range near {
		near[i] = slices.ContainsFunc(boxes, func(box Box) bool {
			for k, x := range dense.Row(grid, i) {
				if reach := (space.High[k] - space.Low[k]) / float64(space.Nodes-1); x < box[k].Low-reach || x > box[k].High+reach {
					return false
				}
			}
			return true
		})
	}
	return near
}

// fit fits a surrogate to all solves. Errors count in units of the noise; they
// count less at designs that the stage does not need, and at parameters that the
// data have ruled out.
func (r *runner) fit(stage Stage) error {
	t := &r.training
	if t.z.Rows == 0 {
		return r.failure("at every input")
	}
	l, designs := r.study.likelihood(), t.designsOf(t.batch)
	logSD := dense.New(t.outputs.Rows, t.outputs.Cols)
	columns, rows := make([]float64, logSD.Cols), make([]float64, logSD.Rows)
	for i := range rows {
		sd := dense.Row(logSD, i)
		l.deviations(sd, designs(i), dense.Row(t.outputs, i))
		for j := range sd {
			sd[j] = math.Log(sd[j])
		}
		floats.AddScaled(columns, 1/float64(len(rows)), sd)
	}
	plausible := r.plausibility(t.z)
	for i := range rows {
		rows[i] = plausible[i] * math.Exp((floats.Sum(columns)-floats.Sum(dense.Row(logSD, i)))/float64(len(columns)))
	}
	relevant := r.relevant(stage)
	for j := range columns {
		if columns[j] = math.Exp(-columns[j]); !relevant[j/len(r.study.Observations)] {
			columns[j] /= 30
		}
	}
	solves := polynomial.Solves{Designs: dense.Gonum(t.designs), Parameters: dense.Gonum(t.z), Outputs: dense.Gonum(t.outputs), RowScale: rows, ColumnScale: columns}
	var err error
	r.known.Surrogate, err = polynomial.Fit(t.space, solves, r.known.Surrogate)
	return err
}

// plausibility returns a factor on the surrogate's error at each row of z. It falls
// as the data rule the row out, but slowly, so that no false mode can appear.
func (r *runner) plausibility(z dense.Matrix) []float64 {
	factors := slices.Repeat([]float64{1}, z.Rows)
	s := &scene{Study: r.study, req: &r.known}
	designs, data := s.history()
	if data == nil || r.known.Surrogate == nil {
		return factors
	}
	predicted, l := s.predictAt(designs, z), r.study.likelihood()
	for i := range factors {
		factors[i], _ = l.misfit(data, designs, dense.Row(predicted, i))
	}
	best := floats.Min(factors)
	for i, chi2 := range factors {
		factors[i] = max(1/(1+(chi2-best)/16), 0.01)
	}
	return factors
}

// heldOutError returns the surrogate's root-mean-square error in noise standard
// deviations, at the worst design that matters.
func (r *runner) heldOutError(stage Stage, b batch) float64 {
	if b.z.Rows == 0 {
		return math.MaxFloat32
	}
	l, designs, no := r.study.likelihood(), r.training.designsOf(b), len(r.study.Observations)
	var predicted dense.Matrix
	if b.designs.Cols == 0 {
		predicted = r.known.Surrogate.PredictAt(designs(0), dense.Gonum(b.z)).RawMatrix()
	} else {
		predicted = r.known.Surrogate.Predict(dense.Gonum(b.designs), dense.Gonum(b.z)).RawMatrix()
	}
	worst, ne := 0.0, len(r.study.Design)
	for j, relevant := range r.relevant(stage) {
		sum := 0.0
		for i := 0; relevant && i < b.z.Rows; i++ {
			chi2, _ := l.misfit(dense.Row(predicted, i)[j*no:][:no], designs(i)[j*ne:][:ne], dense.Row(b.outputs, i)[j*no:][:no])
			sum += chi2
		}
		worst = max(worst, sum)
	}
	return min(math.Sqrt(worst/float64(b.z.Rows*no)), math.MaxFloat32)
}
