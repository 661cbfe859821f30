package queue

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// ErrRefused marks a Handler's error as a task of a version that it does not know.
var ErrRefused = errors.New("a worker cannot do this version of a task")

// ErrDeclined marks a Handler's error as a task that is for another worker on its route.
var ErrDeclined = errors.New("the task is for another worker")

// A Task is one piece of a session's work.
type Task struct {
	// Session identifies the task's session, and Ended is done once that is over.
	Session string
	Ended   context.Context
	// Job is the digest under which Fetch finds the session's job.
	Job     string
	Payload []byte

	conn *Conn
	msg  *nats.Msg
}

// Local reports whether the task's session is open on the worker's own connection.
func (t *Task) Local() bool { return t.conn.local(t.Session, t.Job) != nil }

// A Handler computes the answer to a task, and should give up when ctx ends.
// An error means that the task could not be read, and that another attempt may
// do better. A task that fails by its nature needs an answer that says so.
type Handler func(ctx context.Context, task *Task) ([]byte, error)

// A crew is the slots of one call of Serve.
type crew struct {
	conn    *Conn
	handle  Handler
	origins *origins
	routes  []route
	gate    exclusiveGate
	busy    atomic.Int32
	// work ends when running tasks must stop.
	work context.Context
	// closing counts the abandoned inboxes that may still get a task.
	closing sync.WaitGroup
}

// Serve handles tasks in the given number of slots until ctx ends. Tasks that
// are then running get grace to finish; the rest are cancelled and handed back.
// It takes the tasks that are for any worker, and those for one of the keys.
func (c *Conn) Serve(ctx context.Context, slots int, grace time.Duration, handle Handler, keys ...string) error {
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWork()
	w := &crew{conn: c, handle: handle, origins: newOrigins(work, c), routes: []route{anyWorker}, work: work}
	if len(keys) >= maxRoutes {
		return fmt.Errorf("a worker can serve %d routing keys, not %d", maxRoutes-1, len(keys))
	}
	for _, key := range keys {
		on, err := routeOf(key)
		if err != nil {
			return err
		}
		if !slices.Contains(w.routes, on) {
			w.routes = append(w.routes, on)
		}
	}

	name := rand.Text()
	var announcing sync.Mutex // the word that it is leaving must come last
	announce := func() {
		announcing.Lock()
		defer announcing.Unlock()
		p := presence{Name: name, Protocol: protocol, Routes: w.routes}
		if ctx.Err() == nil {
			p.Slots, p.Busy = slots, int(w.busy.Load())
		}
		if text, err := json.Marshal(p); err == nil && c.Health() == nil {
			c.signal(presenceSubject, string(text))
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
		running.Go(func() { (&slot{crew: w}).run(ctx) })
	}
	announce()
	helpers.Go(func() {
		c.everyBeat(ctx, announce)
		announce()
		c.pause(work, grace)
		stopWork()
	})
	running.Wait()
	w.closing.Wait()
	stopWork()
	helpers.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(c.closed)
}

// take deals with one delivery.
func (w *crew) take(msg *nats.Msg) {
	if redelivered(msg) {
		w.reply(msg, Lost, nil)
		return
	}
	if v := msg.Header.Get(protocolHeader); v != protocol {
		w.reply(msg, Refused, fmt.Appendf(nil, "a worker speaks protocol %s, not %.20q", protocol, v))
		return
	}
	w.busy.Add(1)
	defer w.busy.Add(-1)
	ctx, ended, release := w.origins.hold(address(msg.Subject))
	defer release()
	defer w.keepAlive(ctx, msg)()

	alone := msg.Header.Get(aloneHeader) == yes
	leave, ok := w.gate.enter(ctx, alone)
	if !ok {
		w.reply(msg, Returned, nil)
		return
	}
	defer leave()
	if alone && ctx.Err() == nil {
		w.deliver(ctx, answerTo(msg, started))
	}
	start := time.Now()
	answer, err := w.compute(ctx, ended, msg)
	switch {
	case ctx.Err() != nil: // whatever the handler made of that is not an answer
		w.reply(msg, Returned, nil)
	case errors.Is(err, ErrDeclined):
		w.reply(msg, Declined, nil)
	case errors.Is(err, ErrUnavailable):
		w.reply(msg, Unavailable, []byte(err.Error()))
	case errors.Is(err, ErrRefused):
		w.reply(msg, Refused, []byte(err.Error()))
	case err != nil:
		w.reply(msg, Unreadable, []byte(err.Error()))
	case alone || time.Since(start) > w.conn.beat:
		w.send(msg, Answered, answer, func(answer *nats.Msg) { w.deliver(ctx, answer) })
	default:
		w.reply(msg, Answered, answer)
	}
}

func (w *crew) compute(ctx, ended context.Context, msg *nats.Msg) (answer []byte, err error) {
	session, _ := address(msg.Subject)
	task := &Task{Session: session, Ended: ended, Job: msg.Header.Get(jobHeader), conn: w.conn, msg: msg}
	if task.Payload, err = w.conn.unpack(ctx, session, msg); err != nil || ctx.Err() != nil {
		return nil, err
	}
	return w.handle(ctx, task)
}

// keepAlive sends heartbeats for a task until it is told to stop. They succeed
// even for a purged task, so each also asks whether the task is still wanted.
func (w *crew) keepAlive(ctx context.Context, msg *nats.Msg) (stop func()) {
	beating, cancel := context.WithCancel(context.WithoutCancel(ctx))
	beat := func() {
		_ = msg.InProgress() // if too many are lost, the task is tried again
		w.origins.checkTask(address(msg.Subject))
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
	w.send(task, outcome, payload, func(answer *nats.Msg) { _ = w.conn.nc.PublishMsg(answer) })
}

func (w *crew) send(task *nats.Msg, outcome Outcome, payload []byte, publish func(answer *nats.Msg)) {
	answer := answerTo(task, outcome)
	session, _ := address(task.Subject)
	pack := func(ctx context.Context) error { return w.conn.pack(ctx, session, answer, payload) }
	switch {
	case outcome != Answered:
		answer.Data = payload[:min(len(payload), maxReason)]
	case len(payload) <= w.conn.inlineLimit():
		answer.Data = payload
	default:
		tries := 0
		if err := w.conn.retry(w.work, pack, func(err error) bool { tries++; return w.conn.away(err) && tries < patience }); err != nil {
			w.reply(task, Unreadable, fmt.Appendf(nil, "a worker could not store its answer: %v", err))
			return
		}
	}
	publish(answer)
	_ = task.Ack()
}

// deliver repeats a message until its session confirms it, or ctx ends. It is for
// answers that cost too much to lose while the broker or the coordinator reconnects.
func (w *crew) deliver(ctx context.Context, msg *nats.Msg) {
	_ = w.conn.retry(ctx, func(ctx context.Context) error { // the session sends the task again if this fails
		if err := w.conn.Health(); err != nil {
			return err
		}
		_, err := w.conn.nc.RequestMsgWithContext(ctx, msg)
		return err
	}, w.conn.away)
}

func answerTo(task *nats.Msg, outcome Outcome) *nats.Msg {
	session, id := address(task.Subject)
	return &nats.Msg{
		Subject: answerPrefix + session + "." + id,
		Header:  nats.Header{outcomeHeader: {string(outcome)}, copyHeader: {task.Header.Get(copyHeader)}},
	}
}
