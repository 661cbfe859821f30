package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// Particles are parameter values, one a row. Z holds them in the standard normal coordinates of
// the study's prior, and V as a joint map sees them. LogZ and LogV are their densities in those
// coordinates under the map of what is known.
type Particles struct {
	V, Z       dense.Matrix
	LogV, LogZ []float64
}

func logNormals(z dense.Matrix) []float64 {
	logDensity := make([]float64, z.Rows)
	for i := range logDensity {
		logDensity[i] = dense.LogNormal(dense.Row(z, i))
	}
	return logDensity
}

// Draw takes standard normal points to samples of what is known.
func Draw(k task.Known, reference dense.Matrix) Particles {
	p := Particles{V: reference, Z: reference, LogV: logNormals(reference)}
	p.LogZ = p.LogV
	if k.Prior != nil {
		z, logZ := k.Prior.Forward(dense.Gonum(reference))
		p.Z, p.LogZ = z.RawMatrix(), logZ
	}
	if k.Plain {
		p.V, p.LogV = p.Z, p.LogZ
	}
	return p
}

// Locate completes particles that a joint map gave.
func Locate(k task.Known, v dense.Matrix) Particles {
	logV := LogDensity(k, v)
	if k.Plain && k.Prior != nil {
		return Particles{v, v, logV, logV}
	}
	p := Draw(k, clamped(v))
	p.V, p.LogV = v, logV
	return p
}

// LogDensity returns the LogV of Locate.
func LogDensity(k task.Known, v dense.Matrix) []float64 {
	if k.Plain && k.Prior != nil {
		_, logDensity := k.Prior.Inverse(dense.Gonum(v))
		return logDensity
	}
	return logNormals(v)
}

// farthest is a distance, in standard deviations, beyond which lies no mass that matters. A poor
// map can reach far past it, where a model is slow or fails, so the model is asked no further out.
const farthest = 7

// clamped returns a copy of standard normal points, none of them beyond farthest.
func clamped(points dense.Matrix) dense.Matrix {
	near := dense.Stack(points)
	for i, x := range near.Data {
		if math.Abs(x) > farthest {
			near.Data[i] = math.Copysign(farthest, x)
		}
	}
	return near
}

// The stretch starts at the quantile that leaves tailPerPoint in one tail over all coordinates, or
// tailPerCoordinate in each if that is less. So it costs the bulk of a sample next to nothing.
const tailPerPoint, tailPerCoordinate = 0.02, 0.005

// Stretch pushes the outermost coordinates of standard normal points further out, in place, and
// returns the logarithms of the weights that undo that. A map's tails are Gaussian and a
// posterior's may be heavier; without the stretch, one rare point could take much of the weight.
func Stretch(reference dense.Matrix) (logWeight []float64) {
	edge := -mathext.NormalQuantile(min(tailPerPoint/float64(reference.Cols), tailPerCoordinate))
	logWeight = make([]float64, reference.Rows)
	for i := range logWeight {
		row := dense.Row(reference, i)
		for k, r := range row {
			if past := math.Abs(r) - edge; past > 0 {
				row[k] += math.Copysign(past*past, r)
				logWeight[i] += math.Log1p(2*past) + (r*r-row[k]*row[k])/2
			}
		}
	}
	return logWeight
}

// LogWeights returns the logarithms of the importance weights of particles against the true posterior:
// π(z)·L(z)/q(z). Those keep a map's error out of the scores.
func LogWeights(e *evaluate.Evaluator, k task.Known, p Particles) []float64 {
	logWeight, _ := e.Record(k.History).LogLikelihoods(p.Z, 0)
	for i := 0; i < len(logWeight) && k.History.Rows > 0; i++ {
		logWeight[i] += dense.LogNormal(dense.Row(p.Z, i)) - p.LogZ[i]
	}
	return logWeight
}

// DrawWeighted returns an importance sample of what is known, whose weights sum to 1.
func DrawWeighted(e *evaluate.Evaluator, k task.Known, n int, seed uint64) (z dense.Matrix, w []float64) {
	p := Particles{Z: qmc.Normal(n, e.Problem.Prior.Dim(), seed).RawMatrix()}
	logStretch := Stretch(p.Z)
	if k.Prior == nil {
		p.LogZ = logNormals(p.Z)
	} else {
		samples, logDensity := k.Prior.Sample(dense.Gonum(p.Z))
		p.Z, p.LogZ = samples.RawMatrix(), logDensity
	}
	logWeight := LogWeights(e, k, p)
	floats.Add(logWeight, logStretch)
	w, _, _ = dense.Weights(logWeight)
	return p.Z, w
}

// longHistory is the number of experiments past which their predictions are not kept, though that may
// cost a second solve.
const longHistory = 256

// Weigh returns the predictions of particles at designs, and their LogWeights.
func Weigh(e *evaluate.Evaluator, k task.Known, designs []float64, p Particles) (predicted dense.Matrix, logWeight []float64) {
	if k.History.Rows > longHistory {
		return e.PredictAt(designs, p.Z), LogWeights(e, k, p)
	}
	earlier, data := e.Problem.SplitHistory(k.History)
	whole := e.Only(nil)
	all := whole.PredictAt(slices.Concat(earlier, designs), p.Z)
	logWeight = make([]float64, all.Rows)
	if data != nil {
		l := whole.Problem.Noise.Likelihood()
		for i := range logWeight {
			logLikelihood := l.Log(data, earlier, dense.Row(all, i)[:len(data)])
			logWeight[i] = dense.LogNormal(dense.Row(p.Z, i)) - p.LogZ[i] + logLikelihood
		}
	}
	return e.Problem.SelectedColumns(dense.Columns(all, len(data), all.Cols)), logWeight
}
