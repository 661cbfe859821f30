package codec

import "gonum.org/v1/gonum/mat"

// Solves holds some rows of an oed.OpSolve request, and their answers.
type Solves struct {
	// Designs is the request's, and may be nil.
	Designs *mat.Dense
	// Rows, Answers and Counts have a row for each input. Counts has two columns:
	// the calls of the model, and how many of those were retries.
	Rows, Answers, Counts *mat.Dense
}

const matricesOfSolves = 4

func solveMatrices(list []Solves) (all []**mat.Dense) {
	for i := range list {
		s := &list[i]
		all = append(all, &s.Designs, &s.Rows, &s.Answers, &s.Counts)
	}
	return all
}

type solvesHeader struct {
	Shapes []shape `json:"shapes"`
}

func (solvesHeader) kind() kind { return kindSolves }

// EncodeSolves returns the form of a list of solves.
func EncodeSolves(list []Solves) ([]byte, error) {
	shapes, arrays := flatten(solveMatrices(list)...)
	return encode(solvesHeader{shapes}, arrays)
}

// DecodeSolves is the inverse of EncodeSolves.
func DecodeSolves(frame []byte) ([]Solves, error) {
	var h solvesHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	list := make([]Solves, len(arrays)/matricesOfSolves)
	if err := unflatten(h.Shapes, arrays, solveMatrices(list)...); err != nil {
		return nil, err
	}
	for i := range list {
		s := h.Shapes[i*matricesOfSolves:]
		if rows, answers, counts := s[1], s[2], s[3]; rows[0] == 0 || answers[0] != rows[0] || counts != (shape{rows[0], 2}) {
			return nil, damaged("solves with %v inputs, %v answers and %v counts", rows, answers, counts)
		}
	}
	return list, nil
}
