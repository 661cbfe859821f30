package queue

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrGaveUp is matched when a task has used up MaxAttempts.
var ErrGaveUp = errors.New("gave up")

// A pending task has no accepted answer yet. Session.mu guards its fields.
type pending struct {
	news chan *nats.Msg
	// queued is the number of the copy that should now be in the stream, or
	// empty while there is none.
	queued string
	// absences counts the consecutive watches that did not find that copy.
	absences int
}

// post drops what does not fit, which watch then makes up for.
func (p *pending) post(msg *nats.Msg) {
	select {
	case p.news <- msg:
	default:
	}
}

// Do queues a task and waits for its answer, for as long as that takes. The
// task may be run more than once, but accept sees answers only until it
// returns nil; an error from it means that the answer was damaged.
func (s *Session) Do(ctx context.Context, payload []byte, accept func(answer []byte) error) error {
	p := &pending{news: make(chan *nats.Msg, 2*MaxAttempts)}
	s.mu.Lock()
	s.lastID++
	id := strconv.FormatUint(s.lastID, 10)
	s.pending[id] = p
	s.mu.Unlock()

	copies, err := s.pursue(ctx, id, p, payload, accept)

	s.mu.Lock()
	delete(s.pending, id)
	s.mu.Unlock()
	if err != nil || copies > 1 {
		s.conn.signal(cancelPrefix+s.id, id)
	}
	return err
}

// pursue sends copies of a task until one is answered, and returns how many.
func (s *Session) pursue(ctx context.Context, id string, p *pending, payload []byte, accept func([]byte) error) (int, error) {
	for copies, attempts := 1, 0; ; copies++ {
		current := strconv.Itoa(copies - 1)
		if err := s.insist(ctx, func() error { return s.send(ctx, id, current, payload) }); err != nil {
			return copies, fmt.Errorf("queue a task: %w", err)
		}
		s.setQueued(p, current)
		outcome, err := s.await(ctx, p, current, accept)
		s.setQueued(p, "")
		switch outcome {
		case "", Answered:
			return copies, err
		case Returned, Vanished:
		default:
			if attempts++; attempts == MaxAttempts {
				return copies, fmt.Errorf("%w on a task after %d attempts: %w", ErrGaveUp, attempts, err)
			}
			s.conn.log(fmt.Sprintf("trying a task again: %v", err))
			if outcome == Unreadable {
				if err := s.insist(ctx, func() error { return s.restore(ctx) }); err != nil {
					return copies, err
				}
			}
		}
		s.resent(outcome)
	}
}

func (s *Session) setQueued(p *pending, number string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p.queued, p.absences = number, 0
}

// send queues one copy of a task. It sets no message id, which would make the
// broker drop later copies. The first copy goes without a receipt, since watch
// would miss it; later ones wait to hear why the broker does not take them.
func (s *Session) send(ctx context.Context, id, number string, payload []byte) error {
	msg := &nats.Msg{
		Subject: taskPrefix + s.id + "." + id,
		Header:  nats.Header{protocolHeader: {protocol}, jobHeader: {s.job.Digest}, copyHeader: {number}},
	}
	if err := s.conn.pack(ctx, s.id, msg, payload); err != nil {
		return err
	}
	if number == "0" {
		return s.conn.nc.PublishMsg(msg)
	}
	_, err := s.conn.js.PublishMsg(ctx, msg)
	return err
}

// await waits for an answer to any copy, or for the end of the current one.
// The outcome is empty if ctx or the connection ends first.
func (s *Session) await(ctx context.Context, p *pending, current string, accept func([]byte) error) (Outcome, error) {
	for {
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-s.conn.closed.Done():
			return "", s.conn.whyEnded(ctx)
		case msg := <-p.news:
			outcome, err := s.read(ctx, msg, accept)
			if ctx.Err() != nil {
				return "", ctx.Err()
			}
			if outcome == Answered || msg.Header.Get(copyHeader) == current {
				return outcome, err
			}
		}
	}
}

func (s *Session) read(ctx context.Context, msg *nats.Msg, accept func([]byte) error) (Outcome, error) {
	switch outcome := Outcome(msg.Header.Get(outcomeHeader)); outcome {
	case Answered:
		payload, err := s.conn.unpack(ctx, s.id, msg)
		if err == nil {
			err = accept(payload)
		}
		if err != nil {
			return Unreadable, fmt.Errorf("its answer is unreadable: %w", err)
		}
		return Answered, nil
	case Returned, Vanished:
		return outcome, nil
	case Lost:
		return Lost, errors.New("its worker died or lost the broker")
	default:
		return Unreadable, errors.New(string(msg.Data))
	}
}

// watch finds the tasks that are neither answered nor in the stream. One look
// is not enough, for an answer may be on its way.
func (s *Session) watch(ctx context.Context) {
	if s.conn.Health() != nil {
		return
	}
	var held map[string]uint64
	stream, err := s.conn.js.Stream(ctx, streamName)
	if err == nil {
		var info *jetstream.StreamInfo
		if info, err = stream.Info(ctx, jetstream.WithSubjectFilter(taskPrefix+s.id+".*")); err == nil {
			held = info.State.Subjects
		}
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = s.restore(ctx)
	}
	if err != nil {
		return // the next beat looks again
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, p := range s.pending {
		if p.queued == "" || held[taskPrefix+s.id+"."+id] > 0 {
			p.absences = 0
		} else if p.absences++; p.absences >= 2 {
			p.post(&nats.Msg{Header: nats.Header{outcomeHeader: {string(Vanished)}, copyHeader: {p.queued}}})
		}
	}
}
