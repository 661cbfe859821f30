package queue

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A presence is what a worker says of itself at each beat. Its form is the same
// in every protocol, so that a job can say why it waits.
type presence struct {
	Name     string `json:"name"`
	Protocol string `json:"protocol"`
	// Slots is 0 once the worker is leaving.
	Slots  int     `json:"slots"`
	Busy   int     `json:"busy"`
	Routes []route `json:"routes"`

	heard time.Time
}

// maxPresence bounds the bytes of a presence.
const maxPresence = 32 << 10

func parsePresence(data []byte) (p presence, ok bool) {
	ok = len(data) <= maxPresence && json.Unmarshal(data, &p) == nil
	return p, ok && 0 <= p.Busy && p.Busy <= p.Slots && p.Slots <= maxSlots
}

// A roster lists the workers that have been heard from lately.
type roster struct {
	life time.Duration

	mu      sync.Mutex
	workers map[string]presence
	totals  map[route]int // remembered, since every task asks
	swept   time.Time
}

func newRoster(life time.Duration) *roster {
	return &roster{life: life, workers: map[string]presence{}, totals: map[route]int{}}
}

func (r *roster) hear(msg *nats.Msg) {
	if p, ok := parsePresence(msg.Data); ok {
		r.note(p)
	}
}

func (r *roster) note(p presence) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.workers[p.Name].Slots != p.Slots {
		clear(r.totals)
	}
	if p.heard = time.Now(); p.Slots > 0 {
		r.workers[p.Name] = p
	} else {
		delete(r.workers, p.Name)
	}
	r.sweep()
}

// sweep forgets the workers that have gone silent.
func (r *roster) sweep() {
	now := time.Now()
	if now.Sub(r.swept) < r.life/patience {
		return
	}
	r.swept = now
	clear(r.totals)
	for name, p := range r.workers {
		if now.Sub(p.heard) > r.life {
			delete(r.workers, name)
		}
	}
}

// slots counts the slots that can take our tasks on a route.
func (r *roster) slots(on route) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sweep()
	total, known := r.totals[on]
	if !known {
		for _, p := range r.workers {
			if p.Protocol == protocol && slices.Contains(p.Routes, on) {
				total += p.Slots
			}
		}
		r.totals[on] = total
	}
	return total
}

func (r *roster) census() (c Census) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sweep()
	for _, p := range r.workers {
		c.Workers, c.Slots, c.Busy = c.Workers+1, c.Slots+p.Slots, c.Busy+p.Busy
	}
	return c
}
