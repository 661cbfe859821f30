package queue

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// watch finds the tasks that are neither answered nor in the stream. One look
// is not enough, for an answer may be on its way.
func (s *Session) watch(ctx context.Context) {
	s.conn.shares.age(s.claim)
	s.mu.Lock()
	idle := len(s.pending) == 0
	s.mu.Unlock()
	if idle || s.conn.Health() != nil {
		return
	}
	held, err := s.inStream(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrConsumerNotFound) {
		restoring, cancel := context.WithTimeout(ctx, blobTimeout)
		defer cancel()
		err = s.restore(restoring)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.trouble = err; err != nil {
		return // the next beat looks again
	}
	for id, p := range s.pending {
		if p.queued == "" || held[s.route.subject(s.id, id)] > 0 {
			p.absences = 0
		} else if p.absences++; p.absences >= 2 {
			p.post(&nats.Msg{Header: nats.Header{outcomeHeader: {string(Vanished)}, copyHeader: {p.queued}}})
		}
	}
}

// inStream counts the session's messages by subject, if workers can pull them.
func (s *Session) inStream(ctx context.Context) (map[string]uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, s.conn.firstTimeout())
	defer cancel()
	stream, err := s.conn.js.Stream(ctx, streamName)
	if err != nil {
		return nil, err
	}
	if _, err := stream.Consumer(ctx, string(s.route)); err != nil {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(s.route.subject(s.id, "*")))
	if err != nil {
		return nil, err
	}
	return info.State.Subjects, nil
}

// Waiting says what keeps the session's tasks from being done, as in "waiting for
// workers", or nothing if they only wait their turn.
func (s *Session) Waiting() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn.Health() != nil || s.trouble != nil {
		return "waiting for the broker"
	}
	for _, p := range s.pending {
		if p.refusal != nil {
			return fmt.Sprintf("waiting for workers of this version: %v", p.refusal)
		}
	}
	switch {
	case s.Slots() > 0:
		return ""
	case s.route != anyWorker:
		return "waiting for workers that have " + s.route.key()
	}
	return "waiting for workers"
}
