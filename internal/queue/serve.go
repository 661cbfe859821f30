package queue

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A Task is one piece of a session's work.
type Task struct {
	// Session identifies the task's session, and Ended is done once that is over.
	Session string
	Ended   context.Context
	// Job is the digest under which Fetch finds the session's job.
	Job     string
	Payload []byte

	conn *Conn
}

// A Handler computes the answer to a task, and should give up when ctx ends.
// An error means that the task could not be read, and that another attempt may
// do better. A task that fails by its nature needs an answer that says so.
type Handler func(ctx context.Context, task *Task) ([]byte, error)

// A crew is the slots of one call of Serve.
type crew struct {
	conn    *Conn
	handle  Handler
	origins *origins
}

// Serve handles tasks in the given number of slots until ctx ends. Tasks that
// are then running get grace to finish; the rest are cancelled and handed back.
func (c *Conn) Serve(ctx context.Context, slots int, grace time.Duration, handle Handler) error {
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWork()
	w := &crew{c, handle, newOrigins(work, c)}

	name := rand.Text()
	announce := func() {
		n := slots
		if ctx.Err() != nil {
			n = 0
		}
		if c.Health() == nil {
			c.signal(presenceSubject, fmt.Sprintf(presenceFormat, name, n))
		}
	}
	subs, err := c.subscribe(map[string]nats.MsgHandler{
		rollCallSubject:    func(*nats.Msg) { announce() },
		cancelPrefix + "*": w.origins.hearCancel,
	})
	if err != nil {
		return err
	}
	defer subs.end()

	var running, helpers sync.WaitGroup
	for range slots {
		running.Go(func() { w.runSlot(ctx) })
	}
	announce()
	helpers.Go(func() {
		c.everyBeat(ctx, announce)
		announce()
		c.pause(work, grace)
		stopWork()
	})
	running.Wait()
	stopWork()
	helpers.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(c.closed)
}

// runSlot pulls one task at a time, and only when it is free: a task that is
// fetched ahead waits while other workers idle. The pull is spelled out because
// the client's own drop a task that arrives as they are cancelled, and the
// loss would count as an attempt.
func (w *crew) runSlot(ctx context.Context) {
	nc, beat := w.conn.nc, w.conn.beat
	inbox, err := nc.SubscribeSync(nc.NewInbox())
	if err != nil {
		<-w.conn.closed.Done() // the one reason for it to fail
		return
	}
	pull := fmt.Appendf(nil, `{"batch":1,"expires":%d}`, 2*beat)
	// A job on this process's broker makes the queue within a moment.
	delay := 100 * time.Microsecond
	backOff := func() {
		w.conn.pause(ctx, delay)
		delay = min(delay*3/2, beat/10)
	}
	for ctx.Err() == nil && w.conn.closed.Err() == nil {
		if !nc.IsConnected() || nc.PublishRequest(pullSubject, inbox.Subject, pull) != nil {
			backOff()
			continue
		}
		wait, cancel := context.WithTimeout(ctx, 3*beat)
		msg, err := inbox.NextMsgWithContext(wait)
		cancel()
		const expired = "408"
		switch {
		case err == nil && isTask(msg):
			w.take(msg)
		case err == nil && msg.Header.Get("Status") == expired, errors.Is(err, context.DeadlineExceeded):
		default: // there is no queue yet, or it is moving
			backOff()
		}
	}
	w.closeInbox(inbox)
}

// closeInbox hands back a task that was on its way when the slot closed.
func (w *crew) closeInbox(inbox *nats.Subscription) {
	if w.conn.Health() != nil || inbox.Drain() != nil {
		subscriptions{inbox}.end()
		return
	}
	for {
		msg, err := inbox.NextMsg(callTimeout)
		if err == nil && isTask(msg) {
			w.reply(msg, Returned, nil)
		} else if err != nil && !errors.Is(err, nats.ErrNoResponders) {
			return
		}
	}
}

func isTask(msg *nats.Msg) bool { return strings.HasPrefix(msg.Subject, taskPrefix) }

func address(task *nats.Msg) (session, id string) {
	session, id, _ = strings.Cut(strings.TrimPrefix(task.Subject, taskPrefix), ".")
	return session, id
}

// take deals with one delivery.
func (w *crew) take(msg *nats.Msg) {
	if meta, err := msg.Metadata(); err == nil && meta.NumDelivered > 1 {
		w.reply(msg, Lost, nil)
		return
	}
	if v := msg.Header.Get(protocolHeader); v != protocol {
		w.reply(msg, Unreadable, fmt.Appendf(nil, "a worker speaks protocol %s, not %.20q: use one version of sonde everywhere", protocol, v))
		return
	}
	session, id := address(msg)
	ctx, ended, release := w.origins.hold(session, id)
	defer release()
	defer w.keepAlive(ctx, msg)()

	task := &Task{Session: session, Ended: ended, Job: msg.Header.Get(jobHeader), conn: w.conn}
	var answer []byte
	var err error
	if task.Payload, err = w.conn.unpack(ctx, session, msg); err == nil && ctx.Err() == nil {
		answer, err = w.handle(ctx, task)
	}
	switch {
	case ctx.Err() != nil: // whatever the handler made of that is not an answer
		w.reply(msg, Returned, nil)
	case err != nil:
		w.reply(msg, Unreadable, fmt.Appendf(nil, "%.2000v", err))
	default:
		w.reply(msg, Answered, answer)
	}
}

// keepAlive sends heartbeats for a task until it is told to stop. They succeed
// even for a purged task, so each also asks whether the task is still wanted.
func (w *crew) keepAlive(ctx context.Context, msg *nats.Msg) (stop func()) {
	beating, cancel := context.WithCancel(context.WithoutCancel(ctx))
	beat := func() {
		_ = msg.InProgress() // if too many are lost, the task is tried again
		w.origins.checkTask(address(msg))
	}
	// Most tasks end before the first beat, and never need the goroutine.
	first := time.AfterFunc(w.conn.beat, func() {
		beat()
		w.conn.everyBeat(beating, beat)
	})
	return func() {
		first.Stop()
		cancel()
	}
}

// reply tells the session what became of a task, and removes it from the
// queue. If either message is lost, the session sends the task again.
func (w *crew) reply(task *nats.Msg, outcome Outcome, payload []byte) {
	session, id := address(task)
	msg := &nats.Msg{
		Subject: answerPrefix + session + "." + id,
		Header:  nats.Header{outcomeHeader: {string(outcome)}, copyHeader: {task.Header.Get(copyHeader)}},
	}
	if err := w.conn.pack(context.Background(), session, msg, payload); err != nil {
		w.reply(task, Unreadable, fmt.Appendf(nil, "a worker could not store its answer: %.500v", err))
		return
	}
	_ = w.conn.nc.PublishMsg(msg)
	_ = task.Ack()
}
