package pipe

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/printable"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Options hold what the command gives a server.
type Options struct {
	Version string
	// Work makes the process a worker of a broker, with so many slots, until the context ends.
	Work func(ctx context.Context, url string, slots int, offered *models.Set, log func(string)) error
	// IsInput reports whether an error is the user's.
	IsInput func(error) bool
}

// A server answers one client.
type server struct {
	Options
	out   *writer
	calls *calls
	pulse *jobs.Pulse

	// folder may be nil, and live is nil until a job is open.
	folder *store.Folder
	live   *jobs.Live
	// warned holds the warnings that the client has had.
	warned map[string]bool

	mu sync.Mutex
	// busy says that a request is under way, and held has the lines of the log that wait for one.
	busy bool
	held []string
}

// A request is a message with the context that a cancel ends.
type request struct {
	*message
	ctx     context.Context
	release context.CancelFunc
}

// A folder is settled after settleAfter without a request, and a request shows its progress every progressEvery.
const settleAfter, progressEvery = time.Second, 250 * time.Millisecond

// Serve answers the requests in a stream until that ends, or the context does.
func Serve(ctx context.Context, in io.Reader, out io.Writer, o Options) (err error) {
	s := &server{Options: o, out: &writer{out: out}, pulse: &jobs.Pulse{}, warned: map[string]bool{}}
	s.calls = &calls{out: s.out, open: map[int64]chan *message{}}
	defer func() { err = errors.Join(err, s.closeJob()) }()
	s.out.event(event{Event: "hello", Protocol: Protocol, Version: o.Version})
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	requests := make(chan request, 1)
	go func() { end(s.listen(ctx, bufio.NewReaderSize(in, 1<<16), requests)) }()
	idle := time.NewTimer(settleAfter)
	for {
		select {
		case r := <-requests:
			if s.answer(r); r.Op == "close" {
				return nil
			}
			idle.Reset(settleAfter)
		case <-idle.C:
			s.settle(ctx)
		case <-ctx.Done():
			select {
			case r := <-requests: // the client has not waited for its reply
				s.answer(r)
			default:
			}
			if err := context.Cause(ctx); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
				return err
			}
			return nil
		}
	}
}

// listen sorts the client's messages, and returns why they have ended.
func (s *server) listen(ctx context.Context, in *bufio.Reader, requests chan<- request) error {
	cancel := func() {}
	for {
		m, err := read(in)
		switch {
		case err != nil:
			return err
		case m.Op == "answer":
			s.calls.answer(m)
		case m.Op == "cancel":
			cancel()
		default:
			r := request{message: m}
			r.ctx, r.release = context.WithCancel(ctx)
			cancel = r.release
			select {
			case requests <- r:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func (s *server) settle(ctx context.Context) {
	if s.live == nil {
		return
	}
	if err := s.live.Settle(context.WithoutCancel(ctx)); err != nil {
		s.log("the folder is not up to date, though it has every measurement: " + err.Error())
	}
}

func (s *server) closeJob() (err error) {
	if s.live != nil {
		err = s.live.Close()
	}
	if s.folder != nil {
		err = errors.Join(err, s.folder.Close())
	}
	s.live, s.folder = nil, nil
	return err
}

// log sends a line, or keeps it for the next request: a client reads only while it waits.
func (s *server) log(line string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.held = append(s.held, line); s.busy {
		s.flushLog()
	}
}

func (s *server) flushLog() {
	for _, line := range s.held {
		s.out.event(event{Event: "log", Text: printable.Text(line)})
	}
	s.held = nil
}

// begin starts the events of a request, and end stops them.
func (s *server) begin() (end func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busy = true
	s.flushLog()
	var timer *time.Timer
	ended := false
	timer = time.AfterFunc(progressEvery, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if !ended {
			s.out.event(event{Event: "progress", Text: printable.Text(s.pulse.Line())})
			timer.Reset(progressEvery)
		}
	})
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.busy, ended = false, true
		timer.Stop()
	}
}

// A reply answers a request.
type reply struct {
	ID       int64           `json:"id"`
	Result   json.RawMessage `json:"result,omitempty"`
	Error    *failure        `json:"error,omitempty"`
	Warnings []string        `json:"warnings,omitempty"`
	Bytes    int             `json:"bytes,omitempty"`

	matrix *mat.Dense
}

type failure struct {
	Kind    string `json:"kind"`
	Message string `json:"message"`
	Field   string `json:"field,omitempty"`
	Problem string `json:"problem,omitempty"`
	Cure    string `json:"cure,omitempty"`
}

// A refusal is the fault of a request.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == oed.ErrInput }

func (s *server) answer(r request) {
	defer r.release()
	end := s.begin()
	a, err := s.do(r)
	end()
	if s.live != nil {
		a.Warnings = append(a.Warnings, s.unheard(s.live.Warnings())...)
	}
	if err != nil {
		a = reply{Error: s.failureOf(r.ctx, err), Warnings: a.Warnings}
	}
	a.ID = r.ID
	var matrices []*mat.Dense
	if a.matrix != nil {
		rows, columns := a.matrix.Dims()
		a.Bytes, matrices = 8*rows*columns, append(matrices, a.matrix)
	}
	line, _ := json.Marshal(a) // its result is JSON already
	s.out.send(line, matrices...)
}

// unheard returns the warnings that the client has not had, and takes it to have them now.
func (s *server) unheard(warnings []string) (fresh []string) {
	for _, w := range warnings {
		if !s.warned[w] {
			fresh, s.warned[w] = append(fresh, w), true
		}
	}
	return fresh
}

func (s *server) failureOf(ctx context.Context, err error) *failure {
	f := &failure{Kind: "failed", Message: err.Error()}
	switch {
	case ctx.Err() != nil:
		f.Kind, f.Message = "cancelled", "cancelled"
	case errors.Is(err, oed.ErrModel), jobs.IsModelError(err):
		f.Kind = "model"
	case s.IsInput(err):
		f.Kind = "input"
		if errors.Is(err, store.ErrOtherUse) {
			f.Message += "; choose another folder"
		}
	}
	if bad, ok := errors.AsType[*jobfile.Error](err); ok && f.Kind == "input" {
		f.Field, f.Problem, f.Cure = bad.Field, bad.Problem, bad.Cure
		if bad.File == inlineJob || bad.File == jobfile.RowsKey { // its lines mean nothing to the user
			f.Message = strings.TrimPrefix((&jobfile.Error{Field: bad.Field, Problem: bad.Problem, Cure: bad.Cure}).Error(), ": ")
		}
	}
	return f
}

// ops holds the handler of each request, and whether it needs an open job.
var ops = map[string]struct {
	do    func(*server, request) (reply, error)
	onJob bool
}{
	"open":         {(*server).open, false},
	"work":         {(*server).work, false},
	"close":        {(*server).close, false},
	"ask":          {(*server).ask, true},
	"tell":         {(*server).tell, true},
	"amend":        {(*server).amend, true},
	"measurements": {(*server).measurements, true},
	"posterior":    {(*server).posterior, true},
	"eval":         {(*server).eval, true},
	"rehearse":     {(*server).rehearse, true},
	"run":          {(*server).run, true},
	"check":        {(*server).check, true},
	"report":       {(*server).report, true},
}

func (s *server) do(r request) (reply, error) {
	switch op, known := ops[r.Op]; {
	case !known:
		return reply{}, refusal(fmt.Sprintf("protocol %d of sonde %s has no op %q", Protocol, s.Version, r.Op))
	case op.onJob && s.live == nil:
		return reply{}, refusal(r.Op + " needs a job; send open first")
	default:
		return op.do(s, r)
	}
}

// keysOf reads those of a request.
func keysOf[T any](r request) (keys T, err error) {
	if err := json.Unmarshal(r.line, &keys); err != nil {
		return keys, refusal(fmt.Sprintf("%s: %v", r.Op, err))
	}
	return keys, nil
}

// replyWith returns the reply that has a result.
func replyWith[T any](result T) (a reply, err error) {
	a.Result, err = json.Marshal(result)
	return a, err
}
