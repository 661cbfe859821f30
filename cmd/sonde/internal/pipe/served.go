package pipe

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// calls holds the solves that the client has yet to answer.
type calls struct {
	out *writer

	mu   sync.Mutex
	last int64
	open map[int64]chan *message
}

// answer hands an answer to its call, if that still waits.
func (c *calls) answer(m *message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if waiting := c.open[m.Call]; waiting != nil {
		waiting <- m
		delete(c.open, m.Call)
	}
}

// make sends the event whose other keys are given, and waits for its answer.
func (c *calls) make(ctx context.Context, keys []byte, inputs ...*mat.Dense) (*message, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	answered := make(chan *message, 1)
	c.mu.Lock()
	c.last++
	call := c.last
	c.open[call] = answered
	c.mu.Unlock()
	var rows, numbers int
	for _, m := range inputs {
		rows = m.RawMatrix().Rows
		numbers += rows * m.RawMatrix().Cols
	}
	c.out.send(fmt.Appendf(nil, `{"event":"solve","call":%d,"rows":%d,"bytes":%d,%s}`, call, rows, 8*numbers, keys), inputs...)
	select {
	case m := <-answered:
		return m, nil
	case <-ctx.Done():
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.open, call)
		return nil, ctx.Err()
	}
}

// A served is a model that the client solves.
type served struct {
	calls *calls
	// keys names the model, its inputs and its outputs.
	keys []byte
}

// model returns the maker of the client's model of a name.
func (c *calls) model(name string) func(*oed.Problem) forward.Model {
	return func(p *oed.Problem) forward.Model {
		object, _ := json.Marshal(struct { // it holds only text
			Model   string   `json:"model"`
			Inputs  []string `json:"inputs"`
			Outputs []string `json:"outputs"`
		}{name, slices.Concat(p.DesignNames(), p.ParameterNames()), p.ObservationNames()})
		return served{c, object[1 : len(object)-1]}
	}
}

func (s served) solve(ctx context.Context, out *mat.Dense, inputs ...*mat.Dense) error {
	m, err := s.calls.make(ctx, s.keys, inputs...)
	rows, outputs := out.Dims()
	switch {
	case err != nil:
		return err
	case m.Error != "":
		return errors.New(m.Error)
	case m.Bytes != 8*rows*outputs:
		return fmt.Errorf("the answer has %d bytes, but %d row(s) of %d observation(s) need %d", m.Bytes, rows, outputs, 8*rows*outputs)
	}
	setColumns(out, m.matrix)
	return nil
}

// Solve implements forward.Model.
func (s served) Solve(ctx context.Context, design, params, out []float64) error {
	input := slices.Concat(design, params)
	return s.solve(ctx, mat.NewDense(1, len(out), out), mat.NewDense(1, len(input), input))
}

// Batch implements forward.Batcher.
func (s served) Batch(ctx context.Context, designs, params, out *mat.Dense) {
	_ = s.solve(ctx, out, designs, params) // Solve finds the rows at fault
}

// A model that takes less than cheapRow for each row of a batch needs no surrogate: a million solves then take
// at most 20 s, and a surrogate would only add its error.
const cheapRow = 20 * time.Microsecond

// Batches grow through trialSizes, while the next is likely to take at most trialTime. A first call of up to warmUp
// may have loaded or compiled something.
var trialSizes = [...]int{1, 16, 1024}

const trialTime, warmUp = 200 * time.Millisecond, 2 * time.Second

// isCheap times a model at some of a study's inputs. Each size gets a second try, as the machine may have been busy.
func isCheap(ctx context.Context, model forward.Batcher, study *oed.Study) (bool, error) {
	inputs, settings := study.TrialInputs(trialSizes[len(trialSizes)-1]), len(study.Design)
	all := mat.NewDense(len(inputs), len(inputs[0]), slices.Concat(inputs...)).RawMatrix()
	part := func(rows, from, to int) *mat.Dense {
		raw, m := all, &mat.Dense{}
		raw.Rows, raw.Cols, raw.Data = rows, to-from, all.Data[from:]
		m.SetRawMatrix(raw)
		return m
	}
	var before time.Duration
	for k, rows := range trialSizes {
		took, limit := time.Duration(0), trialTime/4
		if k == len(trialSizes)-1 {
			limit = time.Duration(rows) * cheapRow
		}
		for try := 0; try < 3 && (try == 0 || took > limit && took < warmUp && (try < 2 || took < trialTime)); try++ {
			began := time.Now()
			model.Batch(ctx, part(rows, 0, settings), part(rows, settings, all.Cols), mat.NewDense(rows, len(study.Observations), nil))
			took = time.Since(began)
		}
		if took > limit || ctx.Err() != nil {
			return false, ctx.Err()
		}
		// What further rows add shows the time of a row, without that of the call.
		if k > 0 && k+1 < len(trialSizes) && (took-before)*time.Duration(trialSizes[k+1]/rows) > warmUp/2 {
			return false, nil
		}
		before = took
	}
	return true, nil
}
