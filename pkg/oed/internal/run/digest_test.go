package run

import (
	"crypto/sha256"
	"fmt"
	"math"
	"testing"
)

func TestDigestIsThatOfStoredCheckpoints(t *testing.T) {
	all := []float64{1.5, -0.25, math.NaN(), 1e-5, 1e-4, 123456, 1234567, 1e20, 1e21, 2.5e22, 0.1 + 0.2, math.Inf(1), math.Inf(-1), 0}
	var d historyDigest
	for _, numbers := range [][]float64{nil, all[:1], all[:5], all[:5], all, all[:3], all[2:], nil} {
		d = d.extended(numbers)
		if want := fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, numbers))); d.String() != want {
			t.Errorf("the digest of %v is %s, want %s", numbers, d, want)
		}
	}
}
