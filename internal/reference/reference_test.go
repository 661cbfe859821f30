package reference

import (
	"math"
	"os"
	"testing"
)

// The rod is linear and Gaussian, so its answers have a closed form.
func TestRodAnswersMatchClosedForm(t *testing.T) {
	rod := Load(t).Poisson1D
	for _, s := range append(rod.Scores, rod.Best) {
		x := s.Design[0]
		g1 := 9.0 / 16 * (math.Sin(4*x/3) - x*math.Sin(8*math.Pi/3)/(2*math.Pi))
		g2 := (math.Cos(2*x) - 1) / 4
		snr := (g1*g1 + g2*g2) / 0.01
		if d, a := math.Log1p(snr)/2, 1+1/(1+snr); math.Abs(s.D-d) > 1e-4 || math.Abs(s.A-a) > 1e-4 {
			t.Errorf("x = %g: D, A = %g, %g; want %g, %g", x, s.D, s.A, d, a)
		}
	}
}

func TestExampleIsFoundFromAnyDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	if _, err := os.Stat(Example(t, "seir.yaml")); err != nil {
		t.Error(err)
	}
}
