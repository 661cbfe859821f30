package dirt

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/cross"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/kalman"
	"github.com/sonde-oed/sonde/pkg/internal/mdn"
	"github.com/sonde-oed/sonde/pkg/internal/mixture"
	"github.com/sonde-oed/sonde/pkg/internal/sparse"
)

// A Layer is one triangular map Q_ℓ of a composition. It never changes.
type Layer struct {
	given, dim int
	// Either part may be missing. The regression is nearer to the target.
	regression *regression
	squared    *squared
	// whole, if set, is the only part.
	whole form
}

// A form is a kind of map that makes up a layer by itself.
type form interface {
	stepper() stepper
	// arrays returns the flat form of its layer.
	arrays(given, dim int) [][]float64
}

// NewLayer returns the layer with the density g² + tau·|g|² in the unit cube,
// conditional on the first given variables. The grids of the other variables
// must not reach 0 or 1, and tau must be positive.
func NewLayer(g cross.Train, given int, tau float64) (*Layer, error) {
	if err := checkTrain(g, given, tau); err != nil {
		return nil, fmt.Errorf("dirt: %w", err)
	}
	if g = orthonormalised(g); g == nil {
		return nil, errZero
	}
	return &Layer{given: given, dim: len(g) - given, squared: newSquared(g, tau, given)}, nil
}

var errZero = errors.New("dirt: the tensor train is zero")

// Limits on a layer, far above real use, that bound the memory of a stored one.
const (
	maxVariables = 1 << 14
	maxRank      = 512
	// A linear model takes memory only for its parameters, so it may have more variables.
	maxLinearVariables = 1 << 24
	// maxTables bounds the numbers in the distribution tables of one layer.
	maxTables = 1 << 25
)

func checkTrain(g cross.Train, given int, tau float64) error {
	if given < 0 || len(g) <= given || !(tau > 0) {
		return errors.New("a layer needs a free variable and a positive defensive term")
	}
	left, tables := 1, 0
	for k, c := range g {
		n := len(c.Grid)
		if c.Left != left || c.Right < 1 || c.Right > maxRank || n < 2 || len(c.Data) != n*c.Left*c.Right {
			return fmt.Errorf("core %d has the wrong size", k+1)
		}
		rising := slices.IsSorted(c.Grid) && len(slices.Compact(slices.Clone(c.Grid))) == n
		first, last := c.Grid[0], c.Grid[n-1]
		// A free variable needs an end cell for each tail of the reference.
		hasTails := first > 0 && first < 0.5 && last > 0.5 && last < 1
		if !rising || first < 0 || last > 1 || k >= given && !hasTails {
			return fmt.Errorf("core %d has an unusable grid", k+1)
		}
		left = c.Right
		tables += (n + 2) * c.Left * c.Left
	}
	if left != 1 || tables > maxTables {
		return errors.New("the ranks are unusable")
	}
	return nil
}

func (l *Layer) rank() int {
	if l.squared == nil {
		return 1
	}
	return l.squared.train.Rank()
}

func (l *Layer) appendSteppers(s []stepper) []stepper {
	if l.whole != nil {
		s = append(s, l.whole.stepper())
	}
	if l.regression != nil {
		s = append(s, l.regression.stepper())
	}
	if l.squared != nil {
		s = append(s, l.squared.stepper())
	}
	return s
}

// The number of arrays in the flat form of a component and of a core.
const componentArrays, coreArrays = 5, 2

// Arrays returns the layer as plain numbers, which must not be changed:
//
//	given, dim, 1 if there is a regression, τ or 0 if there is no train
//	for each component: the terms and the coefficients of the mean, the same of the
//	    log scale, and its two bounds followed by the shape's median and slopes
//	for each core: the grid, and the matrices
//
// A mixture has only two: its dim, and then each part's weight, mean and Cholesky factor.
// A network or a linear model starts with its tag, given and dim, and goes on with its own arrays.
func (l *Layer) Arrays() [][]float64 {
	if l.whole != nil {
		return l.whole.arrays(l.given, l.dim)
	}
	head := []float64{float64(l.given), float64(l.dim), 0, 0}
	arrays := [][]float64{head}
	if l.regression != nil {
		head[2] = 1
		for _, u := range l.regression.components {
			meanTerms, mean := u.mean.Arrays()
			scaleTerms, scale := u.logScale.Arrays()
			rest := []float64{u.low, u.high}
			if u.shape.slopes != nil {
				rest = append(append(rest, u.shape.median), u.shape.slopes...)
			}
			arrays = append(arrays, meanTerms, mean, scaleTerms, scale, rest)
		}
	}
	if l.squared != nil {
		head[3] = l.squared.tau
		for _, c := range l.squared.train {
			arrays = append(arrays, c.Grid, c.Data)
		}
	}
	return arrays
}

// LayerFromArrays is the inverse of Arrays. It keeps the arrays.
func LayerFromArrays(arrays [][]float64) (*Layer, error) {
	l, err := parseLayer(arrays)
	if err != nil {
		return nil, fmt.Errorf("dirt: damaged layer: %w", err)
	}
	return l, nil
}

func parseLayer(arrays [][]float64) (*Layer, error) {
	if len(arrays) == 2 && len(arrays[0]) == 1 {
		return parseMixture(arrays[0][0], arrays[1])
	}
	notFinite := func(a []float64) bool { return !dense.Finite(a) }
	if len(arrays) == 0 || len(arrays[0]) != 3 && len(arrays[0]) != 4 || slices.ContainsFunc(arrays, notFinite) {
		return nil, errors.New("no header, or a number that is not finite")
	}
	if len(arrays[0]) == 3 {
		return parseTagged(arrays[0], arrays[1:])
	}
	head, arrays := arrays[0], arrays[1:]
	given, ok1 := sparse.Index(head[0], 0, maxVariables)
	dim, ok2 := sparse.Index(head[1], 1, maxVariables)
	regressed, ok3 := sparse.Index(head[2], 0, 1)
	split, size := regressed*dim*componentArrays, 0
	if head[3] != 0 {
		size = (given + dim) * coreArrays
	}
	if !ok1 || !ok2 || !ok3 || len(arrays) != split+size {
		return nil, errors.New("the header does not match the arrays")
	}
	l := &Layer{given: given, dim: dim}
	if regressed == 1 {
		components, degrees := make([]component, dim), maxDegrees(given, dim)
		for k := range components {
			if err := components[k].parse(arrays[k*componentArrays:], degrees[:given+k]); err != nil {
				return nil, err
			}
		}
		l.regression = newRegression(given, components)
	}
	if size > 0 {
		var g cross.Train
		left := 1
		for a := range slices.Chunk(arrays[split:], coreArrays) {
			right := len(a[1]) / max(len(a[0])*left, 1)
			g = append(g, cross.Core{Grid: a[0], Left: left, Right: right, Data: a[1]})
			left = right
		}
		if err := checkTrain(g, given, head[3]); err != nil {
			return nil, err
		}
		l.squared = newSquared(g, head[3], given)
	}
	return l, nil
}

func parseMixture(size float64, rows []float64) (*Layer, error) {
	dim, ok := sparse.Index(size, 1, maxVariables)
	if !ok {
		return nil, errors.New("a mixture has no dimension")
	}
	m, err := mixture.FromRows(dim, rows)
	if err == nil && len(m.Parts) > maxRank {
		err = errors.New("a mixture has too many parts")
	}
	return &Layer{dim: dim, whole: &mixtureMap{Mixture: m}}, err
}

// The tags of forms. A form whose arrays change their meaning needs a new one.
const networkTag, linearTag = 1, 2

func tagged(tag, given, dim int, arrays [][]float64) [][]float64 {
	return append([][]float64{{float64(tag), float64(given), float64(dim)}}, arrays...)
}

func parseTagged(head []float64, arrays [][]float64) (*Layer, error) {
	given, ok1 := sparse.Index(head[1], 0, maxVariables)
	dim, ok2 := sparse.Index(head[2], 1, maxLinearVariables)
	switch {
	case !ok1 || !ok2:
		return nil, errors.New("the header has impossible sizes")
	case head[0] == networkTag:
		m, err := mdn.FromArrays(given, dim, arrays)
		return &Layer{given: given, dim: dim, whole: &network{model: m}}, err
	case head[0] == linearTag:
		m, err := kalman.FromArrays(given, dim, arrays)
		return &Layer{given: given, dim: dim, whole: linear{m}}, err
	}
	return nil, fmt.Errorf("no form has the tag %g", head[0])
}

func (u *component) parse(a [][]float64, degrees []int) (err error) {
	u.mean, err = sparse.FromArrays(a[0], a[1], 1, degrees)
	if err != nil {
		return err
	}
	u.logScale, err = sparse.FromArrays(a[2], a[3], 1, degrees)
	if err != nil {
		return err
	}
	rest := a[4]
	switch {
	case len(rest) == 3+knots && floats.Min(rest[3:]) > 0:
		u.shape = newShape(rest[2], rest[3:])
	case len(rest) != 2:
		return errors.New("malformed shape")
	}
	u.low, u.high = rest[0], rest[1]
	return nil
}
