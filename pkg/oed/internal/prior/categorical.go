package prior

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
)

// Categories cut the standard normal line into a cell for each of the values 0, 1, and so on.
type Categories struct {
	// edges holds the upper end of each cell, and middles its median.
	edges, middles []float64
}

// NewCategories takes the probabilities, which must be above 0.
func NewCategories(probabilities []float64) *Categories {
	c, below, total := &Categories{}, 0.0, floats.Sum(probabilities)
	for _, p := range probabilities {
		c.middles = append(c.middles, mathext.NormalQuantile((below+p/2)/total))
		below += p
		c.edges = append(c.edges, mathext.NormalQuantile(min(below/total, 1)))
	}
	c.edges[len(c.edges)-1] = math.Inf(1)
	return c
}

// Count returns the number of values.
func (c *Categories) Count() int { return len(c.edges) }

func (c *Categories) cell(z float64) int { return min(sort.SearchFloat64s(c.edges, z), len(c.edges)-1) }

// FromNormal returns the value whose cell holds z.
func (c *Categories) FromNormal(z float64) float64 { return float64(c.cell(z)) }

// Other returns the middle of a cell that does not hold z. Successive turns go through all of those.
func (c *Categories) Other(z float64, turn int) float64 {
	return c.middles[(c.cell(z)+1+turn%(c.Count()-1))%c.Count()]
}

// Categorical lists the parameters that are. None of them is correlated with another.
func (p *Joint) Categorical() []int { return p.categorical }

// Categories returns those of parameter k, or nil.
func (p *Joint) Categories(k int) *Categories { return p.marginals[k].Categories }

// Snapped returns points with each categorical coordinate in the middle of its cell. A model is a
// polynomial in those, where it is a step function of z.
func (p *Joint) Snapped(z dense.Matrix) dense.Matrix {
	if p.categorical == nil {
		return z
	}
	z = dense.Stack(z)
	for row := range slices.Chunk(z.Data, z.Cols) {
		for _, k := range p.categorical {
			c := p.marginals[k].Categories
			row[k] = c.middles[c.cell(row[k])]
		}
	}
	return z
}
