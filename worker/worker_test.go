package worker

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/cross"
	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A simulator adds its inputs, and reports when it is closed.
type simulator struct{ closed chan<- struct{} }

func (simulator) Solve(_ context.Context, design, params, out []float64) error {
	out[0] = design[0] + params[0]
	return nil
}

func (s simulator) Close() error {
	s.closed <- struct{}{}
	return nil
}

type rig struct {
	t      *testing.T
	conn   *queue.Conn
	loads  atomic.Int32
	closed chan struct{}
	stop   func()
}

func newRig(t *testing.T) *rig {
	t.Helper()
	conn, err := queue.Connect(queue.Config{})
	must(t, err)
	t.Cleanup(conn.Close)
	r := &rig{t: t, conn: conn, closed: make(chan struct{}, 100)}
	parts := link.Parts{Queue: conn, Metrics: metrics.New(), Models: r, Log: func(line string) { t.Error(line) }}
	ctx, cancel := context.WithCancel(t.Context())
	var working sync.WaitGroup
	working.Go(func() { _ = Run(ctx, (*broker.Conn)(link.New(parts)), Config{Slots: 4}) })
	r.stop = func() { cancel(); working.Wait() }
	t.Cleanup(r.stop)
	return r
}

func (*rig) Keys() []string { return nil }

func (r *rig) Load(source []byte, _ bool) (*oed.Study, error) {
	if string(source) != "sum" {
		return nil, errors.New("no such model")
	}
	r.loads.Add(1)
	return &oed.Study{Problem: oed.Problem{
		Model:        simulator{r.closed},
		Parameters:   []oed.Parameter{{Name: "m"}},
		Design:       []oed.Variable{{Name: "e"}},
		Observations: []oed.Observation{{Name: "d"}},
	}}, nil
}

func (r *rig) open(source string) *queue.Session {
	s, err := r.conn.Open(r.t.Context(), store.Job{Source: []byte(source)}.Bytes(), func(queue.Outcome) {})
	must(r.t, err)
	r.t.Cleanup(s.Close)
	return s
}

// solve asks for 2 + 3, after changing the task if spoil is set.
func (r *rig) solve(s *queue.Session, spoil func([]byte)) (err error) {
	task, err := codec.EncodeRequest(&oed.Request{Spec: oed.Spec{Op: oed.OpSolve}, Rows: mat.NewDense(1, 2, []float64{2, 3})}, nil)
	if err != nil {
		return err
	}
	if spoil != nil {
		spoil(task)
	}
	var resp *oed.Response
	if lost := s.Do(r.t.Context(), task, func(answer []byte) error {
		resp, _, err = codec.DecodeResponse(answer, 1)
		return nil
	}); lost != nil {
		return lost
	}
	if err == nil && resp.Rows.At(0, 0) != 5 {
		return errors.New("a wrong sum")
	}
	return err
}

func TestAModelIsBuiltOnceAndClosed(t *testing.T) {
	r := newRig(t)
	first, second := r.open("sum"), r.open("sum")
	var tasks sync.WaitGroup
	for range 20 {
		tasks.Go(func() {
			if err := errors.Join(r.solve(first, nil), r.solve(second, nil)); err != nil {
				t.Error(err)
			}
		})
	}
	tasks.Wait()
	if r.loads.Load() != 2 || len(r.closed) != 0 {
		t.Fatalf("for two jobs, %d models were built and %d closed", r.loads.Load(), len(r.closed))
	}
	first.Close()
	<-r.closed
	must(t, r.solve(second, nil))
	r.stop()
	if len(r.closed) != 1 {
		t.Errorf("stopping closed %d models, want 1", len(r.closed))
	}
}

func TestBadTasksDoNotStopAWorker(t *testing.T) {
	r := newRig(t)
	if err := r.solve(r.open("other"), nil); !errors.As(err, new(*codec.RemoteError)) || !strings.Contains(err.Error(), "no such model") {
		t.Errorf("an unknown model: %v", err)
	}
	s := r.open("sum")
	if err := r.solve(s, func(task []byte) { task[200] ^= 1 }); !errors.Is(err, queue.ErrGaveUp) || !strings.Contains(err.Error(), "checksum") {
		t.Errorf("a damaged task: %v", err)
	}
	must(t, r.solve(s, nil))
}

func TestPartCache(t *testing.T) {
	layer, err := dirt.NewLayer(cross.Train{{Grid: cross.Grid{0.1, 0.5, 0.9}, Left: 1, Right: 1, Data: []float64{1, 2, 1}}}, 0, 0.01)
	must(t, err)
	frame, err := codec.EncodePart(layer)
	must(t, err)
	cache, fetched := newPartCache(2*len(frame)), ""
	get := func(names string) {
		for _, name := range strings.Split(names, "") {
			_, err := cache.get(partKey{"job", name}, func() ([]byte, error) {
				if fetched += name; name == "x" {
					return frame[1:], nil
				}
				return frame, nil
			})
			if (err != nil) != (name == "x") {
				t.Errorf("layer %s: %v", name, err)
			}
		}
	}
	get("abacabxx") // c pushes out b, and a damaged layer is not kept
	cache.forget("job")
	get("a")
	if fetched != "abcbxxa" || cache.size != len(frame) {
		t.Errorf("fetched %s, and holds %d bytes", fetched, cache.size)
	}
}
