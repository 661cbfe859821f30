package queue

import (
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const presenceFormat = "%s %d" // worker, slots

// A roster lists the workers that have been heard from lately.
type roster struct {
	life time.Duration

	mu      sync.Mutex
	workers map[string]presence
}

type presence struct {
	slots int
	heard time.Time
}

func (r *roster) hear(msg *nats.Msg) {
	var name string
	p := presence{heard: time.Now()}
	if _, err := fmt.Sscanf(string(msg.Data), presenceFormat, &name, &p.slots); err != nil || p.slots < 0 || p.slots > maxSlots {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.workers == nil {
		r.workers = map[string]presence{}
	}
	r.workers[name] = p
}

func (r *roster) slots() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	total, oldest := 0, time.Now().Add(-r.life)
	for name, p := range r.workers {
		if p.heard.Before(oldest) {
			delete(r.workers, name)
		} else {
			total += p.slots
		}
	}
	return total
}
