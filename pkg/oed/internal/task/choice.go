package task

import "slices"

// A Choice is a design, and the places of the observations that each of its experiments measures.
type Choice struct {
	Design   []float64 `json:"design"`
	Selected []int     `json:"selected"`
}

// Row returns the design, followed by the places.
func (c Choice) Row() []float64 {
	row := slices.Grow(slices.Clone(c.Design), len(c.Selected))
	for _, o := range c.Selected {
		row = append(row, float64(o))
	}
	return row
}

// ChoiceIn is the inverse of Row, for a design of so many values.
func ChoiceIn(row []float64, size int) Choice {
	c := Choice{Design: row[:size:size]}
	for _, o := range row[size:] {
		c.Selected = append(c.Selected, int(o))
	}
	return c
}
