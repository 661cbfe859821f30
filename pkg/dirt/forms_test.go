package dirt

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kalman"
	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/internal/mdn"
	"github.com/sonde-oed/sonde/pkg/internal/qmc"
)

// A chain is the target in which each variable is a wave of the one before it, plus noise.
type chain struct{ evaluations *int }

const chainNoise = 0.3

func chainMean(before float64) float64 { return math.Sin(4 * before) }

type chainSample struct{ x *mat.Dense }

func (s chainSample) Gentle() float64 { return 1 }

func (s chainSample) At(float64) (x *mat.Dense, logDensity, logWeight []float64) {
	for _, row := range dense.ToRows(s.x.RawMatrix()) {
		sum := 0.0
		for k, v := range row[1:] {
			sum += dense.LogNormal([]float64{(v - chainMean(row[k])) / chainNoise}) - math.Log(chainNoise)
		}
		logDensity = append(logDensity, sum)
	}
	return s.x, logDensity, nil
}

func (c chain) Draw(_ context.Context, m *Map, n int, seed uint64) (Sample, error) {
	x := qmc.Mixed(n, 1, m.Dim, seed)
	for _, row := range dense.ToRows(x.RawMatrix()) {
		for k := range m.Dim {
			row[k+1] = chainMean(row[k]) + chainNoise*row[k+1]
		}
	}
	*c.evaluations += n
	return chainSample{x}, nil
}

func (c chain) LogRatio(_ context.Context, m *Map, _ float64, reference *mat.Dense) ([]float64, error) {
	x, logQ := m.Forward(reference)
	_, logP, _ := chainSample{x}.At(1)
	*c.evaluations += len(logP)
	return floats.SubTo(logP, logP, logQ), nil
}

func TestNetworkFollowsAChainAndResumes(t *testing.T) {
	if !kernel.Vectorised() {
		t.Skip("networks are trained only with vector instructions")
	}
	var states []State
	target, settings := chain{new(int)}, Settings{Networks: true, MaxEvaluations: 120_000, Seed: 1}
	settings.Layer = func(s State) error { states = append(states, s); return nil }
	end, err := Build(t.Context(), target, State{Map: &Map{Given: 1, Dim: 7}}, settings)
	if err != nil || end.Map.lastNetwork() == nil || len(states) < 2 {
		t.Fatalf("%+v, %v", end, err)
	}
	if end.Evaluations != *target.evaluations || end.Evaluations > settings.MaxEvaluations {
		t.Errorf("counted %d evaluations of %d", end.Evaluations, *target.evaluations)
	}
	// Both densities are normalised, so H² is 1 - E√(q/p).
	sample, _ := target.Draw(t.Context(), end.Map, 1<<15, 99)
	x, logP, _ := sample.At(1)
	_, logQ := end.Map.Inverse(x)
	overlap := 0.0
	for i, l := range logQ {
		overlap += math.Exp((l-logP[i])/2) / float64(len(logQ))
	}
	if want := math.Sqrt(1 - overlap); want > 0.15 || math.Abs(end.Hellinger-want) > 0.025 {
		t.Errorf("distance %g, by the overlap %g", end.Hellinger, want)
	}
	again, err := Build(t.Context(), target, states[0], settings)
	if err != nil || !reflect.DeepEqual(again.Map.Layers[0].Arrays(), end.Map.Layers[0].Arrays()) || !slices.Equal(again.Steps, end.Steps) {
		t.Errorf("resumed, the steps are %v and not %v; %v", again.Steps, end.Steps, err)
	}
}

// lineResponse returns a, J and σ of two outputs on two parameters.
func lineResponse(u float64) (a []float64, j *mat.Dense, sd []float64) {
	return []float64{u, 2}, mat.NewDense(2, 2, []float64{1, u * u, -u, 3}), []float64{0.1 * math.Exp(u), 0.02}
}

const lineCorrelation = 0.6

// linearMap is fitted to two experiments of lineResponse, each with its own setting.
func linearMap(tb testing.TB) *Map {
	x := qmc.Mixed(256, 1, 2, 1).RawMatrix()
	s := kalman.Samples{
		Settings: dense.Columns(x, 0, 1), Parameters: dense.Columns(x, 1, 3),
		Predictions: dense.New(x.Rows, 2), Deviations: dense.New(x.Rows, 2),
	}
	for i, row := range dense.ToRows(x) {
		a, j, sd := lineResponse(row[0])
		for o := range a {
			dense.Row(s.Predictions, i)[o], dense.Row(s.Deviations, i)[o] = a[o]+floats.Dot(j.RawRowView(o), row[1:]), sd[o]
		}
	}
	response, ok := kalman.Fit(s, 15)
	root, err := dense.NewRoot([][]float64{{1, lineCorrelation}, {lineCorrelation, 1}}, []int{0, 1})
	if !ok || err != nil {
		tb.Fatal("no fit", err)
	}
	m := &kalman.Model{Parameters: 2, Outputs: 2, Experiments: []int{0, 0}, Responses: []kalman.Response{response}, Whitener: root.Inverse}
	return &Map{Given: 2, Dim: 6, Layers: []*Layer{{given: 2, dim: 6, whole: linear{m}}}}
}

func TestLinearLayerHasTheGaussianDensity(t *testing.T) {
	x, logQ := linearMap(t).Forward(qmc.Mixed(300, 2, 6, 2))
	for i, row := range dense.ToRows(x.RawMatrix()) {
		z := row[6:]
		want := dense.LogNormal(z)
		for e, u := range row[:2] {
			mean, j, sd := lineResponse(u)
			for o := range mean {
				mean[o] += floats.Dot(j.RawRowView(o), z)
			}
			c := lineCorrelation * sd[0] * sd[1]
			noise, _ := distmv.NewNormal(mean, mat.NewSymDense(2, []float64{sd[0] * sd[0], c, c, sd[1] * sd[1]}), nil)
			want += noise.LogProb(row[2+2*e:][:2])
		}
		if math.Abs(logQ[i]-want) > 1e-8 {
			t.Fatalf("point %d: log density %g, want %g", i, logQ[i], want)
		}
	}
}

func TestFormsAreTriangularMaps(t *testing.T) {
	model := mdn.New(qmc.Mixed(64, 2, 6, 1).RawMatrix(), 2, 1)
	for name, m := range map[string]*Map{
		"linear":  linearMap(t),
		"network": {Given: 2, Dim: 6, Layers: []*Layer{{given: 2, dim: 6, whole: &network{model: model}}}},
	} {
		t.Run(name, func(t *testing.T) {
			// Neighbours share their first variables, so they move as one and then branch.
			reference := qmc.Mixed(block+70, 2, 6, 3)
			for i := 1; i < block+70; i++ {
				copy(reference.RawRowView(i)[:i%7], reference.RawRowView(i-1))
			}
			x, forward := m.Forward(reference)
			back, inverse := m.Inverse(x)
			if !mat.EqualApprox(back, reference, 1e-8) || !floats.EqualApprox(forward, inverse, 1e-8) {
				t.Error("Inverse does not undo Forward")
			}
			for i, row := range dense.ToRows(reference.RawMatrix()) {
				if alone, _ := m.Forward(mat.NewDense(1, 8, row)); !slices.Equal(alone.RawRowView(0), x.RawRowView(i)) {
					t.Fatalf("point %d depends on its neighbours", i)
				}
			}
			// The density is the reference's, over the diagonal of the Jacobian.
			const h = 1e-5
			want := dense.LogNormal(reference.RawRowView(0)[2:])
			for k := 2; k < 8; k++ {
				moved := mat.DenseCopyOf(reference.RowView(0).T())
				moved.RawRowView(0)[k] += h
				y, _ := m.Forward(moved)
				want -= math.Log((y.At(0, k) - x.At(0, k)) / h)
			}
			if math.Abs(forward[0]-want) > 1e-3 {
				t.Errorf("log density %g, by differences %g", forward[0], want)
			}

			arrays := m.Layers[0].Arrays()
			read, err := LayerFromArrays(arrays)
			if err != nil {
				t.Fatal(err)
			}
			if same, _ := (&Map{Given: 2, Dim: 6, Layers: []*Layer{read}}).Forward(reference); !mat.Equal(same, x) {
				t.Error("the stored layer gives other values")
			}
			for i := range arrays {
				cut := slices.Clone(arrays)
				cut[i] = cut[i][1:]
				if _, err := LayerFromArrays(cut); err == nil {
					t.Errorf("array %d may be cut short", i)
				}
			}
		})
	}
}
