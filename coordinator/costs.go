package coordinator

import (
	"math"
	"sync"
	"time"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// shortestPart is the least work that repays a trip over the queue.
	shortestPart = 250 * time.Microsecond
	// longestPart bounds the work that is lost with a worker, and the time for
	// which slots wait on the last part of a request.
	longestPart = 200 * time.Millisecond
	// partPerSlot lengthens that with many slots, so that together they ask the
	// coordinator for about a thousand parts a second at most.
	partPerSlot = time.Millisecond
	// widestPart is the bytes that the rows of a task or an answer should stay
	// within. It leaves room for the rest of the message.
	widestPart = queue.MaxInline * 3 / 4
)

// A class holds requests whose rows cost about the same.
type class struct {
	op                          oed.Op
	density                     oed.Density
	search                      oed.Search
	criterion                   oed.Criterion
	estimator                   oed.Estimator
	outer, inner, pool          int
	surrogate, reduced, probe   bool
	snapshot, linearised, ridge bool
	layers, history, target     int
}

func classOf(req *oed.Request) class {
	c := class{
		op: req.Op, density: req.Density, search: req.Search, criterion: req.Criterion, estimator: req.Estimator,
		outer: req.Outer, inner: req.Inner, pool: req.Pool, surrogate: req.Surrogate != nil, probe: req.Probe,
		reduced: req.Reduction != nil, snapshot: req.Snapshot, linearised: req.Linearised, ridge: req.Ridge,
		history: matrix.Rows(req.History), target: min(req.Target, 1),
	}
	for _, m := range []*dirt.Map{req.Map, req.Prior} {
		if m != nil {
			c.layers += len(m.Layers)
		}
	}
	return c
}

// kin keeps what decides whether a class runs the true model, which may be a million
// times slower than what stands in for it.
func (c class) kin() class {
	return class{op: c.op, surrogate: c.surrogate, reduced: c.reduced, snapshot: c.snapshot, probe: c.probe}
}

// cellsPerRow returns the number of designs at which each row is evaluated, or of its gradients.
func cellsPerRow(req *oed.Request) float64 {
	if req.Op == oed.OpScore || req.Op == oed.OpSearch {
		return float64(max(req.Chunk, 1))
	}
	if req.Op == oed.OpGradient {
		return float64(max(len(req.Outputs), 1))
	}
	if req.Density == oed.Move { // its Designs hold the proposal
		return 1
	}
	return float64(max(matrix.Rows(req.Designs), 1))
}

// A cost is what one row takes at one design.
type cost struct {
	seconds float64 // of a slot
	answers float64 // numbers in the answer
}

// costs learns what rows cost from the answers so far.
type costs struct {
	mu      sync.Mutex
	byClass map[class]cost
	byKin   map[class]cost // the latest, which is the guess for a new class
}

// measure learns from a part that kept a slot busy for the given time.
func (cs *costs) measure(req *oed.Request, resp *oed.Response, busy time.Duration) {
	rows, width := resp.Rows.Dims()
	cells := cellsPerRow(req)
	now := cost{busy.Seconds() / (float64(rows) * cells), float64(width) / cells}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.byClass == nil {
		cs.byClass, cs.byKin = map[class]cost{}, map[class]cost{}
	}
	c := classOf(req)
	if before, ok := cs.byClass[c]; ok {
		now.seconds = (before.seconds + now.seconds) / 2
	}
	cs.byClass[c], cs.byKin[c.kin()] = now, now
}

// of returns the cost of a request's class if that was measured, or else a guess, which may be 0.
func (cs *costs) of(req *oed.Request) (c cost, measured bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c, measured = cs.byClass[classOf(req)]; !measured {
		c = cs.byKin[classOf(req).kin()]
	}
	return c, measured
}

// rowTime returns about the time of one row of a request, or 0.
func (cs *costs) rowTime(req *oed.Request) time.Duration {
	c, _ := cs.of(req)
	return time.Duration(c.seconds * cellsPerRow(req) * float64(time.Second))
}

// partSize returns the number of rows for each of the next parts of a request
// that has left rows to go.
func (cs *costs) partSize(req *oed.Request, left, slots int) int {
	c, measured := cs.of(req)
	if c.answers == 0 {
		return 1 // one row may take hours
	}
	n, cells := float64(left), cellsPerRow(req)
	seconds := n * cells * c.seconds
	bytes := n * 8 * max(float64(req.Rows.RawMatrix().Cols), cells*c.answers)

	// Equal parts in whole rounds of the slots end together.
	longest := max(longestPart, time.Duration(slots)*partPerSlot)
	rounds := math.Ceil(max(seconds/longest.Seconds(), bytes/widestPart) / float64(slots))
	parts := rounds * float64(slots)
	if measured {
		parts = min(parts, max(math.Floor(seconds/shortestPart.Seconds()), math.Ceil(bytes/widestPart)))
	}
	return int(math.Ceil(n / parts))
}
