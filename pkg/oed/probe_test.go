package oed

import (
	"testing"

	"github.com/sonde-oed/sonde/internal/dense"
)

func TestProbeWithoutWeightTellsNothing(t *testing.T) {
	if telling(dense.New(16, 3)) {
		t.Error("its means would be 0/0")
	}
	sums := dense.View(2, 3, []float64{1, 2, 1, 3, 6, 3})
	if change, doubt, divergence := probeMeans(sums); !telling(sums) || change != 1 || doubt != 0 || divergence != 2 {
		t.Errorf("change %g ± %g, divergence %g; want 1 ± 0 and 2", change, doubt, divergence)
	}
}
