package queue

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// A slot pulls one task at a time, and only when it is free: a task that is
// fetched ahead waits while other workers idle. The pull is spelled out because
// the client's own drop a task that arrives as they are cancelled, and the
// loss would count as an attempt.
type slot struct {
	*crew
	inbox *nats.Subscription // nil if the last one was abandoned
	turn  int                // the route that is asked first
}

func (s *slot) run(ctx context.Context) {
	// A job on this process's broker makes the queue within a moment.
	delay := 100 * time.Microsecond
	for ctx.Err() == nil && s.conn.closed.Err() == nil {
		if !s.gate.awaitOpen(ctx) {
			break
		}
		start := time.Now()
		if task := s.next(ctx); task != nil {
			s.take(task)
		} else if time.Since(start) < s.conn.beat { // there is no queue yet, or it is moving
			s.conn.pause(ctx, delay)
			delay = min(delay*3/2, s.conn.beat/10)
		}
	}
	s.abandon()
}

// next returns a task, or nil if none came. Waiting on several routes can bring
// several tasks, so it first asks them in turn for one that is there already.
func (s *slot) next(ctx context.Context) *nats.Msg {
	if len(s.routes) > 1 {
		for range s.routes {
			s.turn = (s.turn + 1) % len(s.routes)
			if task := s.pull(ctx, s.routes[s.turn:][:1], []byte(`{"batch":1,"no_wait":true}`)); task != nil {
				return task
			}
		}
	}
	return s.pull(ctx, s.routes, fmt.Appendf(nil, `{"batch":1,"expires":%d}`, 2*s.conn.beat))
}

// pull asks each route for a task, and returns the first that comes. Each request
// ends in one message, a task or a status. An inbox that may get more is abandoned.
func (s *slot) pull(ctx context.Context, routes []route, request []byte) (task *nats.Msg) {
	nc := s.conn.nc
	if ctx.Err() != nil || !nc.IsConnected() {
		return nil
	}
	if s.inbox == nil {
		var err error
		if s.inbox, err = nc.SubscribeSync(nc.NewInbox()); err != nil {
			return nil
		}
	}
	open := 0
	for _, r := range routes {
		if nc.PublishRequest(r.pullSubject(), s.inbox.Subject, request) == nil {
			open++
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 3*s.conn.beat)
	defer cancel()
	for ; open > 0 && task == nil; open-- {
		msg, err := s.inbox.NextMsgWithContext(ctx)
		if err != nil && !errors.Is(err, nats.ErrNoResponders) {
			break
		}
		if err == nil && isTask(msg) {
			task = msg
		}
	}
	if open > 0 {
		s.abandon()
	}
	return task
}

// abandon closes the inbox, and hands back any task that was on its way there.
func (s *slot) abandon() {
	inbox := s.inbox
	if s.inbox = nil; inbox == nil {
		return
	}
	if s.conn.Health() != nil || inbox.Drain() != nil {
		subscriptions{inbox}.end()
		return
	}
	s.closing.Go(func() {
		for {
			msg, err := inbox.NextMsg(callTimeout)
			switch {
			case err != nil && !errors.Is(err, nats.ErrNoResponders):
				return
			case err != nil || !isTask(msg):
			case redelivered(msg):
				s.reply(msg, Lost, nil)
			default:
				s.reply(msg, Returned, nil)
			}
		}
	})
}

func isTask(msg *nats.Msg) bool { return strings.HasPrefix(msg.Subject, taskPrefix) }

// redelivered reports whether a task has been with another worker, which has not answered.
func redelivered(msg *nats.Msg) bool {
	meta, err := msg.Metadata()
	return err == nil && meta.NumDelivered > 1
}
