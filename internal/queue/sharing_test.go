package queue

import (
	"context"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
)

func TestShareLimits(t *testing.T) {
	for _, c := range []struct {
		slots  int
		rivals []int
		want   int
	}{
		{64, nil, math.MaxInt},
		{64, []int{0}, math.MaxInt},
		{64, []int{128}, 32},
		{64, []int{1}, 63},
		{64, []int{128, 4}, 30},
		{64, []int{4, 25}, 35},
		{3, []int{6}, 2},
		{0, []int{2, 2}, 1},
	} {
		s := shares{slots: func(route) int { return c.slots }}
		s.join("elsewhere").peaks[0] = 1000
		for _, demand := range c.rivals {
			s.join(anyWorker).peaks[1] = demand
		}
		if got := s.limit(s.join(anyWorker)); got != c.want {
			t.Errorf("%d slots, beside demands of %v: %d, want %d", c.slots, c.rivals, got, c.want)
		}
	}
}

// In a plain queue, the tasks that never end would take every slot.
func TestASlowJobLeavesSlotsForAQuickOne(t *testing.T) {
	slow := newRig(t)
	quick := openRig(t, slow.conn, slow.url)
	census := slow.conn.Census()
	gate := make(chan struct{})
	h, started := stall()
	slow.worker(4, 0, func(ctx context.Context, task *Task) ([]byte, error) {
		if task.Session == slow.id {
			return h(ctx, task)
		}
		<-gate
		return upper(ctx, task)
	})
	eventually(t, "the worker is known", func() bool { return slow.Slots() == 4 })
	var waits []func() (string, error)
	for range 8 {
		waits = append(waits, quick.start(t.Context(), "a"))
	}
	eventually(t, "the quick job has the slots", func() bool { return census() == Census{4, 4, 1, 4, 4} })
	for range 8 {
		slow.start(t.Context(), "a")
	}
	eventually(t, "the slow job has queued", func() bool { return census().Waiting == 12 })
	close(gate)
	for _, wait := range waits {
		quick.expect(wait, "A")
	}
	quick.expect(quick.start(t.Context(), "b"), "B")
	quick.Close()
	eventually(t, "the slow job has every slot", func() bool { return len(started) == 4 })
}

func TestTasksGoOnlyToWorkersWithTheirKey(t *testing.T) {
	r := newRig(t)
	hire := func(name string, keys ...string) {
		c := connect(t, Config{URL: r.url})
		var serving sync.WaitGroup
		serving.Go(func() {
			_ = c.Serve(t.Context(), 2, 0, func(context.Context, *Task) ([]byte, error) { return []byte(name), nil }, keys...)
		})
		t.Cleanup(serving.Wait)
	}
	open := func(key string) *rig {
		s, err := r.conn.OpenFor(t.Context(), key, nil, func(Outcome) {})
		must(t, err)
		t.Cleanup(s.Close)
		return &rig{Session: s, t: t}
	}
	heat, wave, flow := open("heat"), open("wave"), open("flow")
	hire("both", "heat", "wave", "unused")
	r.expect(r.start(t.Context(), ""), "both")
	hire("plain")
	stranded := flow.start(t.Context(), "")
	for range 20 {
		first, second := heat.start(t.Context(), ""), wave.start(t.Context(), "")
		heat.expect(first, "both")
		wave.expect(second, "both")
	}
	eventually(t, "both workers are known", func() bool { return r.Slots() == 4 && heat.Slots() == 2 })
	eventually(t, "the job names its key", func() bool { return flow.Waiting() == "waiting for workers that have flow" })
	hire("late", "flow")
	flow.expect(stranded, "late")
	if _, err := r.conn.OpenFor(t.Context(), "a.>", nil, nil); err == nil {
		t.Error("a wildcard was taken as a key")
	}
}

func TestARefusedTaskWaitsForANewerWorker(t *testing.T) {
	r := newRig(t)
	var refusals atomic.Int32
	r.worker(2, 0, func(context.Context, *Task) ([]byte, error) {
		refusals.Add(1)
		return nil, fmt.Errorf("%w: version 7", ErrRefused)
	})
	wait := r.start(t.Context(), "a")
	eventually(t, "refusals outnumber attempts", func() bool { return refusals.Load() > 2*MaxAttempts })
	eventually(t, "the job says why it waits", func() bool { return strings.HasSuffix(r.Waiting(), "version 7") })
	r.worker(1, 0, upper)
	r.expect(wait, "A")
}

func TestATaskThatLostTwoWorkersRunsAlone(t *testing.T) {
	r := newRig(t)
	suspect := r.start(t.Context(), "suspect")
	lose := func() { (&crew{conn: r.conn}).reply(r.steal(), Lost, nil) }
	var running, beside atomic.Int32
	// Workers that die before it has begun alone do not count against it.
	for range MaxAttempts + 1 {
		lose()
	}
	last := r.steal()
	r.worker(4, 0, func(ctx context.Context, task *Task) ([]byte, error) {
		before := running.Add(1)
		defer running.Add(-1)
		if time.Sleep(testBeat / 2); string(task.Payload) == "suspect" {
			beside.Store(max(before, running.Load()) - 1)
		}
		return upper(ctx, task)
	})
	var waits []func() (string, error)
	for i := range 12 {
		if waits = append(waits, r.start(t.Context(), "a")); i == 3 {
			eventually(t, "others run", func() bool { return running.Load() > 0 })
			(&crew{conn: r.conn}).reply(last, Returned, nil)
			r.expect(waits[0], "A")
		}
	}
	r.expect(suspect, "SUSPECT")
	for _, wait := range waits[1:] {
		r.expect(wait, "A")
	}
	if beside.Load() != 0 {
		t.Errorf("%d tasks ran beside it", beside.Load())
	}
}

func TestALongTasksAnswerOutlastsTheCoordinatorsAbsence(t *testing.T) {
	r := newRig(t)
	var calls atomic.Int32
	r.worker(1, 0, func(ctx context.Context, task *Task) ([]byte, error) {
		if calls.Add(1) == 1 {
			_, _ = r.conn.subscribe(map[string]nats.MsgHandler{wantedPrefix + r.id: r.sayIfWanted})
			r.subs.end() // it hears no answers, as while it reconnects
			time.AfterFunc(4*testBeat, func() {
				_, _ = r.conn.subscribe(map[string]nats.MsgHandler{answerPrefix + r.id + ".*": r.receive})
			})
			time.Sleep(2 * testBeat)
		}
		return upper(ctx, task)
	})
	r.expect(r.start(t.Context(), "a"), "A")
	r.expectResent()
}
