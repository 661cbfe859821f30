package umbridge

import (
	"context"
	"fmt"
	"time"
)

// UM-Bridge does not say when a call leaves the server's queue, and has no way to cancel one.
// So a call that passes the timeout only makes its input overdue. The input is then sent again
// right behind a marker, an input known to be quick. Queues are first in, first out, so the
// marker's answer shows when the input's own time begins.
const (
	// longestQueue is the number of ordinary solves that may explain a wait.
	longestQueue = 64
)

// A marker is the quickest input so far. It never changes.
type marker struct {
	input
	// service bounds the time that a server spends on it.
	service time.Duration
}

// offerMarker takes an input that has been solved. The caller holds mu.
func (m *Model) offerMarker(in input, service time.Duration) {
	if m.marker == nil || service < m.marker.service {
		m.marker = &marker{in, service}
	}
}

// A timeoutHistory says how the calls at one input have passed the timeout.
type timeoutHistory struct {
	overdue bool
	// first is a call that was left open, since there was no marker yet.
	first *flight
	// timeouts counts the trials behind the marker that took too long, and overtakes those
	// that showed nothing.
	timeouts, overtakes int
}

func (v *solve) errTimeout() error {
	return fmt.Errorf("/%s gave no answer within the timeout of %v", v.in.path(), v.options.Timeout)
}

// allowance is the time that a call is likely to spend behind those of other clients. The
// caller holds mu.
func (s *server) allowance() time.Duration {
	if !s.shared {
		return 0
	}
	return min(2*max(s.latency-s.marker.service, 0), longestQueue*s.marker.service)
}

// callPlain returns a call that has ended, or errAgain if the input has become overdue.
func (v *solve) callPlain(p permit) (*flight, error) {
	s := p.server
	s.sending <- struct{}{}
	f := s.launch(v.in, p.signature)
	<-s.sending
	if v.options.Timeout == 0 {
		return f, v.await(f, nil)
	}
	for !f.isDone() {
		v.mu.Lock()
		deadline := f.clock.Add(v.options.Timeout + s.allowance())
		unmarked := v.marker == nil
		v.mu.Unlock()
		if time.Now().Before(deadline) {
			if err := v.awaitUntil(f, deadline); err != nil {
				return nil, err
			}
			continue
		}
		if v.overdue = true; unmarked {
			v.first = f
		} else {
			v.abandon(f)
		}
		return nil, errAgain
	}
	return f, nil
}

func (v *solve) awaitUntil(f *flight, deadline time.Time) error {
	timer, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	return v.await(f, timer.Done())
}

// abandon hangs up on a call that the server will go on with. Unless it has answered a later
// one, it gets no more until it is seen to be free.
func (v *solve) abandon(f *flight) {
	defer f.hangUp()
	s := f.server
	v.mu.Lock()
	slowMarker := v.marker.service > v.options.Timeout
	v.mu.Unlock()
	if slowMarker { // the call itself is the cheaper probe
		_ = v.awaitUntil(f, time.Now().Add(v.grace())) // a cancelled solve ends at its next step
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if s.ready && s.lastAnswered.Before(f.sent.Add(reordering)) {
		s.occupied = true
		s.setAside(fmt.Errorf("it is still busy after the timeout of %v; restart it if it hangs", v.options.Timeout), v.grace())
	}
}

// awaitFirstAnswer waits for a marker, if the input became overdue before there was one. It
// returns the call that was left open if that has ended in an error.
func (v *solve) awaitFirstAnswer() (*flight, error) {
	for f := v.first; f != nil; {
		v.mu.Lock()
		marked, changed := v.marker != nil, v.changed
		v.mu.Unlock()
		if failed := f.isDone() && f.err != nil; failed || marked {
			f.hangUp()
			if v.first = nil; failed {
				return f, nil
			}
			break
		}
		why := fmt.Errorf("it is busy, hangs or needs longer: %w", v.errTimeout())
		v.say(f.server.named(why))
		if err := v.giveUp(v.failure(f.server, why), f.sent.Add(v.options.Timeout+v.grace())); err != nil {
			return nil, err
		}
		select {
		case <-changed:
		case <-time.After(pollEvery):
		case <-v.ctx.Done():
			return nil, v.ctx.Err()
		}
	}
	return nil, nil
}
