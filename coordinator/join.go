package coordinator

import (
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// A joiner puts the answers to a request together. It copies each part as it comes, so that a large
// answer is in memory only once.
type joiner struct {
	rows int
	all  *oed.Response
	// tallies holds that of each part that was copied, by its first row.
	tallies map[int]oed.Tally
}

func (j *joiner) add(p *part) error {
	if p.to-p.from == j.rows {
		j.all = p.resp
		return nil
	}
	_, width := p.resp.Rows.Dims()
	if j.all == nil {
		j.all, j.tallies = &oed.Response{Rows: mat.NewDense(j.rows, width, nil)}, map[int]oed.Tally{}
	}
	if _, w := j.all.Rows.Dims(); w != width {
		return fmt.Errorf("workers answered one request with %d and with %d columns", w, width)
	}
	sliceRows(j.all.Rows, p.from, p.to).Copy(p.resp.Rows)
	j.tallies[p.from] = p.resp.Tally
	return nil
}

// whole returns the answer once all parts are in. Its failures are in the order of their rows.
func (j *joiner) whole() *oed.Response {
	for _, from := range slices.Sorted(maps.Keys(j.tallies)) {
		j.all.Add(j.tallies[from])
	}
	return j.all
}
