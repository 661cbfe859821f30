package queue

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A Session is a coordinator's use of the queue for one job. Its methods may
// be called concurrently.
type Session struct {
	conn   *Conn
	id     string
	job    *Blob
	resent func(Outcome)
	stream jetstream.Stream // for Close; watch has its own
	subs   subscriptions
	roster roster

	stopWatch context.CancelFunc
	watching  sync.WaitGroup
	restoring sync.Mutex

	mu      sync.Mutex
	lastID  uint64
	pending map[string]*pending
	blobs   []*Blob
}

// Open starts a session whose tasks all refer to job. It calls resent whenever
// it queues a task again, possibly from several goroutines.
func (c *Conn) Open(ctx context.Context, job []byte, resent func(Outcome)) (*Session, error) {
	s := &Session{
		conn:    c,
		id:      rand.Text(),
		resent:  resent,
		roster:  roster{life: patience * c.beat},
		pending: map[string]*pending{},
	}
	var err error
	if s.stream, _, err = c.provide(ctx, s.id); err != nil {
		return nil, err
	}
	watchCtx, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.stopWatch = stop
	s.subs, err = c.subscribe(map[string]nats.MsgHandler{
		answerPrefix + s.id + ".*": s.receive,
		wantedPrefix + s.id:        s.sayIfWanted,
		presenceSubject:            s.roster.hear,
	})
	if err == nil {
		c.signal(rollCallSubject, "")
		s.job, err = s.Share(ctx, func() ([]byte, error) { return job, nil })
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.watching.Go(func() { c.everyBeat(watchCtx, func() { s.watch(watchCtx) }) })
	return s, nil
}

// Slots returns the number of slots of all live workers.
func (s *Session) Slots() int { return s.roster.slots() }

// Close tells the workers that the job has ended, and removes its tasks and
// blobs. If the broker is away, workers discard the tasks and the blobs expire.
func (s *Session) Close() {
	s.stopWatch()
	s.watching.Wait()
	s.subs.end()
	if s.conn.Health() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	err := s.stream.Purge(ctx, jetstream.WithPurgeSubject(taskPrefix+s.id+".*"))
	s.conn.signal(cancelPrefix+s.id, "")
	if err == nil {
		err = s.conn.js.DeleteObjectStore(ctx, bucketPrefix+s.id)
	}
	if err != nil {
		s.conn.log(fmt.Sprintf("could not clear the job from the broker: %v", err))
	}
}

// receive hands an answer to its task. Nobody waits for a late or repeated one.
func (s *Session) receive(msg *nats.Msg) {
	id := msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:]
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.pending[id]; p != nil {
		p.post(msg)
	}
}

// sayIfWanted answers a worker that may have missed a cancel signal.
func (s *Session) sayIfWanted(msg *nats.Msg) {
	s.mu.Lock()
	reply := wanted
	if len(msg.Data) > 0 && s.pending[string(msg.Data)] == nil {
		reply = unwanted
	}
	s.mu.Unlock()
	s.conn.signal(msg.Reply, reply)
}

// insist calls f until it succeeds, and restores the session between calls.
// Time without a broker does not count against it.
func (s *Session) insist(ctx context.Context, f func() error) error {
	for failures := 0; ; {
		err := f()
		if err == nil {
			return nil
		}
		if s.conn.Health() == nil {
			failures++
		}
		if failures == patience {
			return err
		}
		if !s.conn.pause(ctx, s.conn.beat/2) {
			return s.conn.whyEnded(ctx)
		}
		_ = s.restore(ctx) // f meets the same trouble, and reports it
	}
}

// whyEnded returns the reason that ctx or the connection has ended.
func (c *Conn) whyEnded(ctx context.Context) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return context.Cause(c.closed)
}
