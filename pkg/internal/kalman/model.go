// Package kalman holds the joint density of standard normal parameters z and of data that are linear in
// them. An experiment with the settings u in the unit cube observes
//
//	y = a(u) + J(u)·z + σ(u)∘ε,
//
// where a, J and log σ are polynomials, and ε is Gaussian with unit variances. A Kalman filter takes the
// data in one at a time. It compresses all before each into one number for each parameter, the
// posterior mean, so its work is linear in the data.
package kalman

import (
	"errors"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/sparse"
)

// A Model describes some experiments. Its variables are their data in turn, and then the parameters.
type Model struct {
	Parameters int
	// Outputs is the number of data of one experiment.
	Outputs int
	// Experiments holds the place of each one's response in Responses.
	Experiments []int
	Responses   []Response
	// Whitener is the lower triangular matrix that makes ε independent. It is empty if ε is already.
	Whitener dense.Matrix
}

// A Response holds the polynomials of one kind of experiment.
type Response struct {
	settings, degree int
	terms            []sparse.Term
	// coefficients has a row for each term. There each output has a run with a, its row of J, and log σ.
	coefficients dense.Matrix
}

// Limits on a model. A filter keeps a square matrix for each distinct setting in a block of points, so
// fewer parameters are allowed where there are settings.
const (
	maxDegree, maxTerms                      = 12, 512
	maxParameters, maxParametersWithSettings = 512, 64
)

// Holds reports whether a model can have so many settings in all, and parameters.
func Holds(settings, parameters int) bool {
	return parameters <= maxParametersWithSettings || settings == 0 && parameters <= maxParameters
}

// termCount returns the number of terms up to a total degree, or more than maxTerms.
func termCount(settings, degree int) int {
	n := 1
	for k := 1; k <= degree && n <= maxTerms; k++ {
		n = n * (settings + k) / k
	}
	return n
}

// termsUpTo returns the products of Legendre polynomials up to a total degree, the constant first.
func termsUpTo(settings, degree int) []sparse.Term {
	terms, degrees := []sparse.Term{{}}, []int{0}
	for v := range settings {
		for i, t := range terms {
			for d := 1; degrees[i]+d <= degree; d++ {
				terms = append(terms, append(slices.Clip(t), sparse.Factor{Variable: v, Degree: d}))
				degrees = append(degrees, degrees[i]+d)
			}
		}
	}
	return terms
}

// basis returns a row for each term, at settings that have a row for each variable.
func (r *Response) basis(u dense.Matrix) dense.Matrix {
	table := make(sparse.Table, r.settings)
	for v := range table {
		table[v] = dense.New(r.degree, u.Cols)
		sparse.Legendre(table[v], dense.Row(u, v))
	}
	values := dense.New(len(r.terms), u.Cols)
	for i, t := range r.terms {
		t.Eval(dense.Row(values, i), table)
	}
	return values
}

// Arrays returns the parameters and outputs, the experiments, the whitener, and then two arrays for each
// response: its settings and degree, and its coefficients.
func (m *Model) Arrays() [][]float64 {
	experiments := make([]float64, len(m.Experiments))
	for i, r := range m.Experiments {
		experiments[i] = float64(r)
	}
	arrays := [][]float64{{float64(m.Parameters), float64(m.Outputs)}, experiments, m.Whitener.Data}
	for _, r := range m.Responses {
		arrays = append(arrays, []float64{float64(r.settings), float64(r.degree)}, r.coefficients.Data)
	}
	return arrays
}

var errMalformed = errors.New("malformed linear model")

// FromArrays is the inverse of Arrays, for a model with so many settings and variables in all. It keeps
// the arrays.
func FromArrays(settings, dim int, arrays [][]float64) (*Model, error) {
	if len(arrays) < 3 || len(arrays)%2 == 0 || len(arrays[0]) != 2 {
		return nil, errMalformed
	}
	parameters, ok1 := sparse.Index(arrays[0][0], 1, dim)
	outputs, ok2 := sparse.Index(arrays[0][1], 1, dim)
	if !ok1 || !ok2 || !Holds(settings, parameters) || len(arrays[1])*outputs+parameters != dim {
		return nil, errMalformed
	}
	m := &Model{Parameters: parameters, Outputs: outputs}
	if w := arrays[2]; len(w) == outputs*outputs {
		m.Whitener = dense.View(outputs, outputs, w)
	} else if len(w) > 0 {
		return nil, errMalformed
	}
	for o := range m.Whitener.Rows {
		if dense.Row(m.Whitener, o)[o] <= 0 {
			return nil, errMalformed
		}
	}
	for pair := range slices.Chunk(arrays[3:], 2) {
		r, ok := parseResponse(pair[0], pair[1], settings, outputs*(parameters+2))
		if !ok {
			return nil, errMalformed
		}
		m.Responses = append(m.Responses, r)
	}
	for _, v := range arrays[1] {
		r, ok := sparse.Index(v, 0, len(m.Responses)-1)
		if !ok {
			return nil, errMalformed
		}
		m.Experiments, settings = append(m.Experiments, r), settings-m.Responses[r].settings
	}
	if settings != 0 {
		return nil, errMalformed
	}
	return m, nil
}

func parseResponse(head, coefficients []float64, maxSettings, columns int) (Response, bool) {
	if len(head) != 2 {
		return Response{}, false
	}
	settings, ok1 := sparse.Index(head[0], 0, maxSettings)
	degree, ok2 := sparse.Index(head[1], 0, maxDegree)
	n := termCount(settings, degree)
	if !ok1 || !ok2 || n > maxTerms || len(coefficients) != n*columns {
		return Response{}, false
	}
	return Response{settings, degree, termsUpTo(settings, degree), dense.View(n, columns, coefficients)}, true
}
