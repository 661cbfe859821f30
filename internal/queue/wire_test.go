package queue

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
)

// allocated returns the bytes that f allocates. It takes the least of some tries,
// since the count is the whole process's.
func allocated(limit uint64, f func()) (least uint64) {
	least = 1 << 62
	for try := 0; try < 5 && least > limit; try++ {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		f()
		runtime.ReadMemStats(&after)
		least = min(least, after.TotalAlloc-before.TotalAlloc)
	}
	return least
}

// FuzzWire gives bytes to all that reads a message without the broker's help.
func FuzzWire(f *testing.F) {
	f.Add("sonde.task.workers.S.1", "answered", []byte(`{"name":"a","protocol":"2","slots":4,"busy":1,"routes":["workers"]}`))
	f.Add("sonde.task.", "refused", []byte(`{"slots":-1}`))
	f.Add("..", "", []byte(`{"routes":[`+strings.Repeat(`"",`, 10_000)+`""]}`))
	f.Fuzz(func(t *testing.T, subject, outcome string, data []byte) {
		msg := &nats.Msg{Subject: subject, Header: nats.Header{outcomeHeader: {outcome}}, Data: data}
		r := newRoster(time.Hour)
		p := &pursuit{Session: &Session{conn: &Conn{}}, accept: func([]byte) error { return nil }}
		limit := uint64(64<<10 + 64*(len(subject)+len(data)))
		if n := allocated(limit, func() {
			r.hear(msg)
			answerTo(msg, Returned)
			if _, err := p.read(t.Context(), msg); err != nil && len(err.Error()) > maxReason {
				t.Errorf("a reason of %d bytes", len(err.Error()))
			}
		}); n > limit {
			t.Errorf("%d bytes allocated for a message of %d", n, len(data))
		}
		if c := r.census(); c.Busy < 0 || c.Busy > c.Slots || c.Slots > maxSlots {
			t.Errorf("census %+v", c)
		}
	})
}

func TestAForgedSpillTouchesNoSharedBlob(t *testing.T) {
	r := newRig(t)
	wait := r.start(t.Context(), "a")
	task := r.steal()
	forged := answerTo(task, Answered)
	forged.Header.Set(spillHeader, r.job.Digest)
	must(t, r.conn.nc.PublishMsg(forged))
	must(t, task.Ack())
	r.worker(1, 0, upper)
	r.expect(wait, "A")
	r.expectResent(Unreadable)
}
