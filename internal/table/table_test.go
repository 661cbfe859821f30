package table

import (
	"math"
	"testing"
)

func TestTextStaysText(t *testing.T) {
	table := New("a", "=b", "c,d")
	table.Add([]float64{-0.1, math.NaN()}, "-1+2")
	if got, want := string(table.CSV()), "a,'=b,\"c,d\"\n-0.1,,'-1+2\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
