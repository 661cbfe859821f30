package formula_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
)

func Example() {
	m, err := formula.New([]string{"t"}, []string{"dose", "half_life"}, []string{"dose * 2^(-t / half_life)"})
	if err != nil {
		log.Fatal(err)
	}
	out := make([]float64, 1)
	if err := m.Solve(context.Background(), []float64{6}, []float64{100, 3}, out); err != nil {
		log.Fatal(err)
	}
	fmt.Println(out)
	// Output: [25]
}

func TestBatch(t *testing.T) {
	m, err := formula.New([]string{"e"}, []string{"a", "b"}, []string{"a * sin(e) + exp(b)", "b"})
	if err != nil {
		t.Fatal(err)
	}
	const n = 150
	all := mat.NewDense(n, 5, nil)
	for i := range n {
		all.SetRow(i, []float64{float64(i / 10), float64(i), 1 - float64(i)/50, 0, 0})
	}
	columns := func(from, to int) *mat.Dense { return all.Slice(0, n, from, to).(*mat.Dense) }
	m.Batch(t.Context(), columns(0, 1), columns(1, 3), columns(3, 5))
	for i := range n {
		if r := all.RawRowView(i); !(math.Abs(r[3]-r[1]*math.Sin(r[0])-math.Exp(r[2])) < 1e-12) || r[4] != r[2] {
			t.Fatalf("row %d is %v", i, r)
		}
	}
}

func TestConcurrentSolves(t *testing.T) {
	m, err := formula.New([]string{"e"}, []string{"m"}, []string{"e^2 * m^3 + m * exp(-abs(0.2 - e))", "e - m"})
	if err != nil {
		t.Fatal(err)
	}
	var wg sync.WaitGroup
	for _, e := range []float64{0, 0.2, 1} {
		wg.Go(func() {
			out := make([]float64, 2)
			for p := 0.0; p < 1; p += 1e-3 {
				err := m.Solve(t.Context(), []float64{e}, []float64{p}, out)
				if want := e*e*p*p*p + p*math.Exp(-math.Abs(0.2-e)); err != nil || math.Abs(out[0]-want) > 1e-15 || out[1] != e-p {
					t.Errorf("e = %g, m = %g: got %v, %v", e, p, out, err)
				}
			}
		})
	}
	wg.Wait()
	if m.Solve(t.Context(), []float64{1}, nil, make([]float64, 2)) == nil {
		t.Error("a missing parameter is accepted")
	}
}

func TestBadModels(t *testing.T) {
	for _, c := range []struct {
		param       string
		expressions []string
		want        string
	}{
		{"x", []string{"x"}, `two variables are named "x"`},
		{"a b", []string{"x"}, "cannot be a name"},
		{"a", nil, "no expressions"},
		{"a", []string{"a", "x + b"}, `expression 2: column 5: unknown name "b"`},
	} {
		if _, err := formula.New([]string{"x"}, []string{c.param}, c.expressions); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
