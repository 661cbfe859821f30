package laplace

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// An Objective scores designs of any size on one set of samples. Each experiment is solved once, and
// a design that differs from its neighbour in a few experiments costs only an update for those. It
// belongs to one goroutine.
type Objective struct {
	points        Points
	sensitivities func() dense.Matrix
	// score is the criterion of Gaussian posteriors, and scoreWork its operations.
	score     func(*dense.Precisions) float64
	scoreWork int
	settings  int
	// terms holds rows whose squares add up to each experiment's information.
	terms map[string][]float64
	kept  int

	// before is the precision without any experiment, and rest that of a design without the experiments that are left out.
	before, rest, trial *dense.Precisions
	design              []float64
	leftOut             []bool

	// Work counts about the operations so far. Unlike time, it is the same on every machine.
	Work int
}

// NewObjective returns the objective on some standard normal points.
func NewObjective(e *evaluate.Evaluator, known task.Known, c criterion.Criterion, reference dense.Matrix) *Objective {
	points, dim, n := NewPoints(e, known, reference).withSecants(), reference.Cols, reference.Rows
	precisions := func() *dense.Precisions { return dense.NewPrecisions(dim, n, 1) }
	o := &Objective{
		points: points, sensitivities: sync.OnceValue(func() dense.Matrix { return points.Slopes(e.Goal) }), settings: len(e.Problem.Design),
		terms: map[string][]float64{}, before: precisions(), rest: precisions(), trial: precisions(),
	}
	o.score = c.Gaussian(n, func() dense.Matrix {
		g := dense.Stack(o.sensitivities())
		o.scoreWork = g.Rows * dim * (dim + 6) * (n + 2) / 4
		return g
	})
	return o
}

// sameSlope is the relative difference within which the differences of a linear model agree.
const sameSlope = 1e-6

// Linear reports whether some experiments teach something, and the same at every sample. One sample
// then does for all.
func (o *Objective) Linear(experiments []float64) bool {
	observed := o.points.Rows(experiments)
	rows, teaches := dense.Stack(observed, o.sensitivities()), false
	for j, row := range dense.ToRows(rows) {
		size := floats.Norm(row, math.Inf(1))
		teaches = teaches || size > 0 && j < observed.Rows
		for run := range slices.Chunk(row, o.points.n) {
			if floats.Max(run)-floats.Min(run) > sameSlope*size {
				return false
			}
		}
	}
	return teaches
}

const (
	// maxKept bounds the numbers in terms, and maxPredicted those of one call of the model.
	maxKept, maxPredicted = 1 << 23, 1 << 17
	// The work of predicting one number, and of making one trial design, in operations.
	predictionWork, trialWork = 30, 300
	// leastInformation starts a sum of information in place of 0, which has no factors.
	leastInformation = 1e-200
)

func appendKey(key []byte, experiment []float64) []byte {
	for _, x := range experiment {
		key = binary.LittleEndian.AppendUint64(key, math.Float64bits(x))
	}
	return key
}

// learn solves the experiments of the designs that are new.
func (o *Objective) learn(designs [][]float64) {
	if o.kept > maxKept {
		o.terms, o.kept = map[string][]float64{}, 0
	}
	var fresh, last []float64
	var key []byte
	for _, design := range designs {
		for first := 0; first < len(design); first += o.settings {
			x := design[first:][:o.settings]
			if len(last) == len(design) && slices.Equal(x, last[first:][:o.settings]) {
				continue
			}
			key = appendKey(key[:0], x)
			if _, known := o.terms[string(key)]; !known {
				o.terms[string(key)] = nil
				fresh = append(fresh, x...)
			}
		}
		last = design
	}
	outputs := o.points.evaluator.Problem.Noise.Width()
	for some := range slices.Chunk(fresh, o.settings*max(maxPredicted/(outputs*o.points.z.Rows), 1)) {
		rows := o.points.Rows(some)
		o.Work += predictionWork * rows.Rows * o.points.z.Rows
		for i := range len(some) / o.settings {
			term := o.compressed(dense.Rows(rows, i*outputs, (i+1)*outputs))
			o.terms[string(appendKey(key[:0], some[i*o.settings:][:o.settings]))] = term
			o.kept += len(term)
		}
	}
}

// compressed returns at most a row for each parameter, with the same sum of squares.
func (o *Objective) compressed(rows dense.Matrix) []float64 {
	if rows.Rows <= o.before.Dim {
		return rows.Data
	}
	sum := dense.NewPrecisions(o.before.Dim, o.before.N, leastInformation)
	o.addRows(sum, rows.Data, 1)
	return sum.Root()
}

func (o *Objective) addRows(p *dense.Precisions, rows []float64, weight float64) {
	for row := range slices.Chunk(rows, p.Dim*p.N) {
		p.Add(row, weight)
		o.Work += p.Dim * (p.Dim + 4) * (p.N + 2)
	}
}

// add adds to p the experiments of a design that are left out, or those that are not. Replicates
// make one update.
func (o *Objective) add(p *dense.Precisions, design []float64, leftOut bool) {
	var distinct [][]float64
	var counts []float64
	for i, out := range o.leftOut {
		if out != leftOut {
			continue
		}
		x := design[i*o.settings:][:o.settings]
		if j := slices.IndexFunc(distinct, func(y []float64) bool { return x[0] == y[0] && slices.Equal(x, y) }); j >= 0 {
			counts[j]++
		} else {
			distinct, counts = append(distinct, x), append(counts, 1)
		}
	}
	key := make([]byte, 0, 64)
	for j, x := range distinct {
		o.addRows(p, o.terms[string(appendKey(key, x))], counts[j])
	}
}

func (o *Objective) differs(a, b []float64, i int) bool {
	return len(a) != len(b) || !slices.Equal(a[i*o.settings:][:o.settings], b[i*o.settings:][:o.settings])
}

// prepare makes rest serve a design: it stays if it does, and leaves out no more than the next design
// changes.
func (o *Objective) prepare(design, next []float64) {
	serves := len(design) == len(o.design)
	out, changed := 0, 0
	for i := 0; serves && i < len(o.leftOut); i++ {
		serves = o.leftOut[i] || !o.differs(design, o.design, i)
		if o.leftOut[i] {
			out++
		}
		if o.differs(design, next, i) {
			changed++
		}
	}
	if serves && out <= max(changed, 1) {
		return
	}
	o.design, o.leftOut = slices.Clone(design), o.leftOut[:0]
	for i := range len(design) / o.settings {
		o.leftOut = append(o.leftOut, o.differs(design, next, i))
	}
	o.rest.Set(o.before)
	o.add(o.rest, design, false)
}

// Scores returns the criterion's value for each design.
func (o *Objective) Scores(ctx context.Context, designs [][]float64) ([]float64, error) {
	o.learn(designs)
	scores := make([]float64, len(designs))
	for j, design := range designs {
		var next []float64
		if j+1 < len(designs) {
			next = designs[j+1]
		}
		o.prepare(design, next)
		o.trial.Set(o.rest)
		o.add(o.trial, design, true)
		scores[j] = o.score(o.trial)
		o.Work += o.scoreWork + trialWork + 4*len(design)
	}
	return scores, ctx.Err()
}
