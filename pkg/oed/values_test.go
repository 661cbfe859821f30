package oed_test

import (
	"math"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestDescribeInput(t *testing.T) {
	for _, c := range []struct {
		parameters string // a letter for each
		input      []float64
		want       string
	}{
		{"abc", []float64{math.Pi, -1e-7 / 3, 123456789, 250000}, "x=3.14159 a=-3.33333e-08 b=1.23457e+08 c=250000"},
		{"abcdefghijk", make([]float64, 12), "x=0 a=0 b=0 c=0 d=0 e=0 f=0 g=0 h=0 i=0 j=0 k=0"},
		{"abcdefghijkl", make([]float64, 13), "x=0 a=0 b=0 c=0 d=0 e=0 f=0 g=0 h=0 i=0 j=0 k=0 …"},
	} {
		p := oed.Problem{Design: []oed.Variable{{Name: "x"}}}
		for _, name := range c.parameters {
			p.Parameters = append(p.Parameters, oed.Parameter{Name: string(name)})
		}
		if got := p.DescribeInput(c.input); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
