package dense

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// cosine returns a unit vector. Those of different frequencies are orthogonal.
func cosine(n, frequency int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = math.Sqrt(2/float64(n)) * math.Cos(math.Pi*float64(frequency)*(float64(i)+0.5)/float64(n))
	}
	return x
}

func TestLeadingFindsKnownSingularVectors(t *testing.T) {
	const rank = 8
	for _, shape := range [][2]int{{10, 300}, {300, 10}, {200, 300}} {
		a := New(shape[0], shape[1])
		for k := 1; k <= rank; k++ {
			floats.AddScaled(a.Data, math.Pow(3, -float64(k)), Mul(OneColumn(cosine(a.Rows, k)), OneRow(cosine(a.Cols, k))).Data)
		}
		for most, want := range map[int]int{3: 3, 9: rank} {
			values, directions := Leading(a, most)
			if len(values) != want {
				t.Fatalf("%v: asked for %d, it gives %v", shape, most, values)
			}
			for k, v := range values {
				if along := floats.Dot(Row(directions, k), cosine(a.Cols, k+1)); math.Abs(v*math.Pow(3, float64(k+1))-1) > 1e-4 || math.Abs(along) < 1-1e-4 {
					t.Errorf("%v: value %d is %g, and its direction has the cosine %g", shape, k, v, along)
				}
			}
		}
	}
	if values, _ := Leading(New(40, 50), 3); len(values) > 0 {
		t.Errorf("zeros have the values %v", values)
	}
}
