package umbridge

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// reordering is how much later than another a call may be sent, and still arrive first.
const reordering = 50 * time.Millisecond

// A flight is one call that runs the model.
type flight struct {
	server *server
	sent   time.Time
	// clock is when the last call that may have stood before it in the server's queue was
	// answered, or else sent. Model.mu guards it.
	clock time.Time
	// written is closed once the request has left, or will not.
	written chan struct{}
	hangUp  context.CancelFunc

	// done is closed once the rest is set.
	done   chan struct{}
	ended  time.Time
	values []number
	err    error
}

func (f *flight) latency() time.Duration { return f.ended.Sub(f.sent) }

func (f *flight) isDone() bool {
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

// requestFor also returns the count of values in the answer.
func (m *Model) requestFor(in input, of *signature) (*request, int, error) {
	config, err := m.configFor(in.design)
	req, values := &request{Name: of.name, Input: m.vectors(in, of.inputs), Config: config}, m.options.Observations
	if in.derivative.path != "" {
		values = in.derivative.addTo(req)
	}
	return req, values, err
}

// launch starts a call, which lasts until it ends or is hung up on.
func (s *server) launch(in input, of *signature) *flight {
	now := time.Now()
	f := &flight{server: s, sent: now, clock: now, written: make(chan struct{}), done: make(chan struct{})}
	s.mu.Lock()
	ctx, hangUp := context.WithCancel(s.open)
	f.hangUp, s.flights[f] = hangUp, struct{}{}
	round := s.window.join(len(s.flights))
	s.mu.Unlock()
	go func() {
		defer hangUp()
		written := sync.OnceFunc(func() { close(f.written) })
		f.values, f.err = s.evaluate(ctx, in, of, written)
		f.ended = time.Now()
		written()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.flights, f)
		if ctx.Err() == nil {
			s.land(f, in, round)
		}
		close(f.done)
		s.broadcast()
	}()
	return f
}

func (s *server) evaluate(ctx context.Context, in input, of *signature, written func()) ([]number, error) {
	if d := in.derivative; d.path != "" && !d.of.sameDerivatives(of) {
		return nil, fmt.Errorf("%w: the servers differ in their derivatives or their vectors", forward.ErrNoGradients)
	}
	req, want, err := s.requestFor(in, of)
	if err != nil {
		return nil, err
	}
	a, err := s.call(ctx, in.path(), req, written)
	values := slices.Concat(a.Output...)
	switch {
	case err != nil || len(values) == want:
	case in.path() == evaluatePath:
		err = fmt.Errorf("it answered with %d value(s), but the job has %d observation(s)", len(values), want)
	default:
		err = fmt.Errorf("it answered /%s with %d value(s), but its sizes need %d", in.path(), len(values), want)
	}
	return values, err
}

// land learns from a call that has ended. The caller holds mu.
func (s *server) land(f *flight, in input, round int) {
	if faultOf(f.err) != noFault {
		s.window.fail()
		s.setAside(f.err, 0)
		return
	}
	if f.err != nil && s.window.size == 2 { // a model may not bear two calls at once
		s.window.fail()
	}
	s.answers++
	if s.lastHeard, s.rest = f.ended, 0; s.ready {
		s.outageAt = time.Time{}
	} else if s.outageAt.Before(f.ended) {
		s.outageAt = f.ended
	}
	for other := range s.flights {
		if f.sent.Before(other.sent.Add(reordering)) {
			other.clock = f.ended
		}
	}
	if f.sent.After(s.lastAnswered) {
		s.lastAnswered = f.sent
	}
	if f.err == nil {
		s.latency, s.longest = f.latency(), max(s.longest, f.latency())
		s.window.measure(round, f.latency())
		s.offerMarker(in, f.latency())
	}
}
