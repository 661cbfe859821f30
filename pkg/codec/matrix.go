package codec

import "gonum.org/v1/gonum/mat"

// A shape is the rows and columns of a matrix; a nil matrix has none of either.
type shape [2]int

// flatten returns the shape and the entries of each matrix.
func flatten(matrices ...**mat.Dense) (shapes []shape, arrays [][]float64) {
	for _, field := range matrices {
		m := *field
		if m == nil || m.IsEmpty() {
			shapes, arrays = append(shapes, shape{}), append(arrays, nil)
			continue
		}
		raw := m.RawMatrix()
		if raw.Stride != raw.Cols {
			raw = mat.DenseCopyOf(m).RawMatrix()
		}
		shapes, arrays = append(shapes, shape{raw.Rows, raw.Cols}), append(arrays, raw.Data[:raw.Rows*raw.Cols])
	}
	return shapes, arrays
}

// unflatten is the inverse of flatten.
func unflatten(shapes []shape, arrays [][]float64, matrices ...**mat.Dense) error {
	if len(shapes) != len(matrices) || len(arrays) != len(matrices) {
		return damaged("%d shapes and %d arrays for %d matrices", len(shapes), len(arrays), len(matrices))
	}
	for i, s := range shapes {
		rows, cols, n := s[0], s[1], len(arrays[i])
		switch {
		case s == shape{} && n == 0:
			*matrices[i] = nil
		case rows > 0 && cols > 0 && n%rows == 0 && n/rows == cols:
			*matrices[i] = mat.NewDense(rows, cols, arrays[i])
		default:
			return damaged("%d numbers for a matrix of %d by %d", n, rows, cols)
		}
	}
	return nil
}
