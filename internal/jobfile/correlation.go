package jobfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// A block is the correlation within one entry of parameters, from the one at start.
type block struct {
	prior       field
	start       int
	correlation [][]float64
}

// maxCorrelated bounds the parameters of a job that correlates any, since the matrix joins them all.
const (
	maxCorrelated     = 1000
	tooManyCorrelated = "a job with correlated priors can have at most 1000 parameters"
	independentCure   = "give the model independent ones, such as the weights of a field's modes"
)

func (b *builder) readPriorCorrelation() {
	f, n := b.root.get("prior_correlation"), len(b.parameters.all)
	switch {
	case len(b.blocks) == 0:
		b.study.PriorCorrelation = readCorrelation(f, n)
	case n > maxCorrelated:
		b.blocks[0].prior.fail(tooManyCorrelated, independentCure)
	case f.given():
		f.fail(b.blocks[0].prior.path+" has a correlation too", "give all correlations in one of the two places")
	default:
		b.study.PriorCorrelation = equicorrelation(n, 0)
		for _, k := range b.blocks {
			for i, row := range k.correlation {
				copy(b.study.PriorCorrelation[k.start+i][k.start:], row)
			}
		}
	}
}

func (b *builder) readNoiseCorrelation() {
	b.study.NoiseCorrelation = readCorrelation(b.root.get("noise_correlation"), len(b.observations.all))
}

// readCorrelation reads an n×n matrix, or one number for every pair. It returns nil
// if f is absent.
func readCorrelation(f field, n int) [][]float64 {
	var c [][]float64
	switch {
	case !f.given():
		return nil
	case n > maxCorrelated:
		f.fail(tooManyCorrelated, independentCure)
	case f.kind == listKind:
		c = f.matrix(n)
	case n == 1:
		f.fail("there is only one variable to correlate", "remove it, or give the entry a size")
	default:
		c = equicorrelation(n, f.number())
	}
	checkCorrelation(f, c)
	return c
}

// readCovariance returns the standard deviations and correlations of an n×n matrix.
func readCovariance(f field, n int) (sds []float64, c [][]float64) {
	if c = f.matrix(n); f.failed() {
		return nil, nil
	}
	for i := range c {
		if c[i][i] <= 0 {
			f.fail(fmt.Sprintf("row %d has the variance %g", i+1, c[i][i]), "put numbers above 0 on the diagonal")
		}
		sds = append(sds, math.Sqrt(c[i][i]))
	}
	for i, row := range c {
		for j := range row {
			row[j] /= sds[i] * sds[j]
		}
		row[i] = 1
	}
	checkCorrelation(f, c)
	return sds, c
}

func equicorrelation(n int, rho float64) [][]float64 {
	c := make([][]float64, n)
	for i := range c {
		c[i] = slices.Repeat([]float64{rho}, n)
		c[i][i] = 1
	}
	return c
}

func checkCorrelation(f field, c [][]float64) {
	if f.failed() {
		return
	}
	for i, row := range c {
		for j, x := range row {
			switch {
			case i == j && x != 1:
				f.fail(fmt.Sprintf("row %d has %g on the diagonal", i+1, x), "a correlation matrix has 1 there")
			case i != j && !(math.Abs(x) < 1):
				f.fail(fmt.Sprintf("row %d, column %d is a correlation of %g", i+1, j+1, x), "keep it above -1 and below 1")
			case math.Abs(x-c[j][i]) > 1e-12:
				f.fail(fmt.Sprintf("row %d, column %d differs from row %[2]d, column %[1]d", i+1, j+1), "make the matrix symmetric")
			default:
				continue
			}
			return
		}
	}
	if !new(mat.Cholesky).Factorize(mat.NewSymDense(len(c), slices.Concat(c...))) {
		f.fail("the correlations contradict each other: the matrix is not positive definite", "check their signs, or weaken them")
	}
}
