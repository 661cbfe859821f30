package umbridge

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"
)

const (
	// A server in trouble is probed after shortestRest, and then ever more slowly.
	shortestRest, longestRest = 20 * time.Millisecond, time.Second
	// quietLimit is how long a solve waits for a probe without saying so.
	quietLimit = 2 * time.Second
	// staleAfter is the gap after which new trouble is a new outage.
	staleAfter = 5 * time.Second
	// unfitFor is how long a failed check stands.
	unfitFor = 10 * time.Second
	// leastGrace is the least of Model.grace.
	leastGrace = 5 * time.Second
)

// A server is one URL. Model.mu guards its state.
type server struct {
	*Model
	url string
	// sending holds a token while two calls must reach the server with none between them.
	sending chan struct{}

	// signature is nil until the sizes have been checked.
	signature *signature
	// ready says that solves may call it. If not, it is probed from probeAt on.
	ready, probing bool
	probeAt        time.Time
	rest           time.Duration
	// unfit is the error of the last check, if the server answered it.
	unfit error
	// trouble says why it is not ready, and is nil at first. Patience runs from outageAt,
	// which only an answer to a solve clears.
	trouble  error
	outageAt time.Time
	// occupied says that a call which was given up may still hold the server.
	occupied bool
	// unanswered counts the probes in a row that were given up.
	unanswered int

	window window
	// busy counts the places of the window that solves hold. While reserved is set, only
	// that solve may take more.
	busy     int
	reserved *solve

	flights map[*flight]struct{}
	// Of the calls that it has answered, lastAnswered is when the last was sent, and lastHeard
	// when the last ended. The latest took latency, and the slowest longest.
	lastAnswered, lastHeard time.Time
	latency, longest        time.Duration
	// shared says that a call has passed the timeout through no fault of its input.
	shared bool
}

// label is the address without its password.
func (s *server) label() string {
	if u, err := url.Parse(s.url); err == nil {
		return u.Redacted()
	}
	return s.url
}

// named makes an error the server's.
func (s *server) named(err error) error { return fmt.Errorf("UM-Bridge server %s: %w", s.label(), err) }

// grace is how long a server that is up may be busy before it counts as unavailable.
func (m *Model) grace() time.Duration { return max(3*m.options.Timeout, leastGrace) }

// setAside keeps solves from the server until a probe finds it well. It counts as
// unavailable after grace. The caller holds mu.
func (s *server) setAside(why error, grace time.Duration) {
	now := time.Now()
	if from := now.Add(grace); s.outageAt.IsZero() || from.Before(s.outageAt) || s.ready && now.Sub(s.probeAt) > staleAfter {
		s.outageAt = from
	}
	if s.ready {
		s.rest = min(max(2*s.rest, shortestRest), longestRest)
		s.probeAt = now.Add(s.rest)
	}
	s.ready, s.trouble = false, why
	s.broadcast()
}

// tend starts a probe if one is due. Only solves call it, so nothing polls a server that
// nobody needs. The caller holds mu.
func (s *server) tend(design []float64) {
	now := time.Now()
	if s.ready || s.probing || now.Before(s.probeAt) {
		return
	}
	if now.Sub(s.probeAt) > staleAfter {
		s.trouble, s.outageAt = nil, time.Time{}
	}
	s.probing, s.unfit = true, nil
	go s.probe(s.open, s.signature, design)
}

// probe finds out whether the server can take solves. It outlasts the solve that began it,
// so a server has one at a time however many solves come and go.
func (s *server) probe(ctx context.Context, known *signature, design []float64) {
	found, err := s.check(ctx, known, design)
	s.mu.Lock()
	occupied, marker := s.occupied, s.marker
	s.mu.Unlock()
	if err == nil && occupied {
		// Only a solve goes through the server's queue. Any answer shows that it moves.
		req, _, _ := s.requestFor(marker.input, found) // it has been sent before
		if _, failure := s.ask(ctx, marker.path(), req, s.grace()); faultOf(failure) != noFault {
			err = failure
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.broadcast()
	s.probing, s.probeAt = false, time.Now()
	switch fault := faultOf(err); {
	case ctx.Err() != nil:
	case err == nil:
		s.ready, s.signature, s.trouble, s.occupied, s.unanswered = true, found, nil, false, 0
		if occupied || s.outageAt.After(time.Now()) {
			s.outageAt = time.Time{}
		}
	case fault == noFault:
		s.unfit, s.trouble, s.signature, s.probeAt = err, nil, nil, time.Now().Add(unfitFor)
	case fault == unanswered:
		s.unanswered++
	default:
		s.setAside(err, 0)
		s.rest = min(max(2*s.rest, shortestRest), longestRest)
		s.occupied, s.probeAt = false, time.Now().Add(s.rest)
	}
}

// ask makes a call of a probe, and has solves say so if it takes long. A balancer may have
// sent it to a server that hangs, so it is given up after grace, and after twice as long
// each further time: few pile up in the queue of a server that is only busy.
func (s *server) ask(ctx context.Context, path string, req *request, grace time.Duration) (answer, error) {
	silence := &transportError{unanswered, fmt.Errorf("it has not answered /%s", path)}
	s.mu.Lock()
	limit := grace << min(s.unanswered, 10)
	s.mu.Unlock()
	ctx, cancel := context.WithTimeoutCause(ctx, max(limit, grace, dialer.Timeout+time.Second), silence)
	defer cancel()
	defer time.AfterFunc(quietLimit, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if ctx.Err() == nil && s.probing && !s.occupied && (s.trouble == nil || path != "Info") {
			s.outageAt = time.Time{}
			s.setAside(silence, grace)
		}
	}).Stop()
	a, err := s.call(ctx, path, req, nil)
	if errors.Is(err, context.Canceled) {
		return a, silence
	}
	return a, err
}
